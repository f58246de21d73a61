"""Numerical solvers. Arrays in, arrays out: no pandas, no labels, no Graph."""
