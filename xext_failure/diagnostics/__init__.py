"""Public calls that check a fit."""
