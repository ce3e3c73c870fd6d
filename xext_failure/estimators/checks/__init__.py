"""Tests of a fit."""
