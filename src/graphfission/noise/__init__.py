"""The level of the noise, and the checks of a family against the data."""
