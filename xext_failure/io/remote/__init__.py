"""Inputs that are given by URL."""
