"""Kernels for one variable at a time."""
