"""Maps: where the cells lie, and how they are drawn."""
