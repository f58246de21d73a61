"""Simulation studies and reproductions of the paper. They use the library's public names only."""
