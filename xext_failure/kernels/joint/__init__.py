"""Kernels for two variables or more."""
