"""Ready-made problems, each scoring a whole population at once, and readers for their files."""
