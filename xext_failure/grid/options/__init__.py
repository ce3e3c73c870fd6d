"""The options of the public calls: their declarations and their checks."""
