"""Charts, most of them of a single cell."""
