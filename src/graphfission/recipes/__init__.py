"""The public functions that put the layers together. Each reads from top to bottom."""
