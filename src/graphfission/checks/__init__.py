"""Checks of the family against the data."""
