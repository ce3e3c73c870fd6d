"""Failure anywhere in an area of many cells."""
