"""What follows from a fitted pair: joint failures, return curves, failure sets and their change."""
