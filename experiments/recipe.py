"""The paper's own procedure for intervals, in place of the library's defaults."""

import numpy as np

import graphfission as gf
from experiments.graphs import Vector


def papers_split(graph: gf.Graph, y: Vector, order: int, seed: int) -> gf.Split:
    """Add noise of the sd that equation 2 estimates, and bracket the sd as the paper does."""
    added_sd = gf.estimate_noise(graph, y, order=order, method="paper")
    return gf.fission(graph, y, order=order, noise="paper", added_sd=added_sd, rng=seed)


def papers_basis(graph: gf.Graph, split: gf.Split, order: int, rng: np.random.Generator) -> gf.Basis:
    """Ten folds of the selection part, and the one-standard-error rule."""
    return gf.TrendFilterCV(order=order, rule="1se", rng=rng).fit(graph, *split.selection).basis_
