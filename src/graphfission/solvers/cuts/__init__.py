"""The exact solver at order 0: the fused lasso on a graph, by minimum cuts."""
