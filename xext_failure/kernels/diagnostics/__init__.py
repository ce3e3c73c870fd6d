"""Kernels that check a fit."""
