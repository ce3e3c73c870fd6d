"""The tail of one variable."""
