"""The joint tail of two variables or more."""
