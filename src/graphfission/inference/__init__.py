"""One split: fission, and intervals that hold after selection."""
