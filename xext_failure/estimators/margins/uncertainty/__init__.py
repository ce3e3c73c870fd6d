"""Confidence limits of a margin, from its likelihood or from mirrored replicates."""
