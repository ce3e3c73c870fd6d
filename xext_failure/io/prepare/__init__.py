"""Derives, deaccumulates, resamples and selects variables while they are read."""
