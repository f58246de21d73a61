"""The true risk of a trend filter, which only a simulation knows."""

import numpy as np

import graphfission as gf
from experiments.graphs import Vector


def risk(fitted: Vector, truth: Vector) -> float:
    return float(np.mean((fitted - truth) ** 2))


def least_risk(graph: gf.Graph, y: Vector, truth: Vector, order: int) -> float:
    """The risk at the best lam, for noise of sd near 1: a coarse grid, then a fine one about its best."""

    def at(powers: Vector) -> dict[float, float]:
        return {p: risk(gf.TrendFilter(order=order, lam=2.0**p).fit(graph, y).fitted_, truth) for p in powers}

    coarse = at(np.arange(-8.0, 6.0))
    fine = at(min(coarse, key=coarse.__getitem__) + np.array([-0.75, -0.5, -0.25, 0.25, 0.5, 0.75]))
    return min(*coarse.values(), *fine.values())
