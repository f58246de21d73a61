"""A user's y, family and covariates, checked and in node order."""
