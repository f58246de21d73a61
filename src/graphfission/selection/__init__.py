"""Choosing a model: cross-validation by thinning, and its baselines."""
