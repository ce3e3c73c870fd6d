"""Public calls on one variable."""
