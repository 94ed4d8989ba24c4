"""One reader for each file format. `ceopt.problems.read` chooses among them."""
