"""`radius=`: which cells are neighbours, and the two passes in which they borrow from each other."""
