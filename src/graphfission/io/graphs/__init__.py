"""Graph files: one module for each format, and read_graph to choose between them."""
