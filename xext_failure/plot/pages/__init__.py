"""Whole pages: which pictures a result gets, and the words round them."""
