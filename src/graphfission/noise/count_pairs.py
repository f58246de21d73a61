"""Pairs of neighbouring counts, with covariates folded in, and few enough to simulate."""

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.nearest import nearest_of
from graphfission.data.binding import at_nodes
from graphfission.data.margins import Margins
from graphfission.data.node_data import NodeData, is_at_bound
from graphfission.data.sorting import refuse_unlisted_arrays
from graphfission.families.base import Family, pooled_value
from graphfission.graph.operators import upper_triangle

_FEWEST_PAIRS = 10
_MOST_PAIRS = 20_000  # Evenly spaced edges stand for the rest.
_MOST_IN_PATCHES, _N_PATCHES = 5_000, 8  # Edges, for the slower look inside regions.


def without_covariates(data: NodeData) -> tuple[FloatArray, Family, IntArray] | None:
    """Counts and their family, with covariates folded into the exposure, and the edges that have data."""
    counts, family, edges = data.y, data.family, _edges_with_counts(data)
    if len(edges) < _FEWEST_PAIRS:
        return None
    if (in_time := successive_pairs(data)) is not None:
        return in_time
    if data.design is None:
        return counts, family, edges
    adjusted = family.without_offset(counts, _covariate_offsets(data, data.design, edges))
    return None if adjusted is None else (*adjusted, edges)


def _edges_with_counts(data: NodeData) -> IntArray:
    has_data, edges = data.has_data, data.graph.edges
    if not data.family.is_count or not np.nansum(data.y):
        return edges[:0]
    refuse_unlisted_arrays(data)
    return edges if has_data.all() else edges[has_data[edges].all(axis=1)]


def successive_pairs(data: NodeData) -> tuple[FloatArray, Family, IntArray] | None:
    """A place's own periods, less the overall trend. Lasting differences between places are no noise."""
    if data.graph.periods is None:
        return None
    margins, family = Margins.of(np.arange(len(data.y)), len(data.graph.periods)), data.family
    edges = _edges_with_counts(data)
    edges = edges[margins.places[edges[:, 0]] == margins.places[edges[:, 1]]]
    if len(edges) < _FEWEST_PAIRS or is_at_bound(data):
        return None
    flat = family.link(np.full(len(data.y), pooled_value(family, data.y)))
    design = None if data.design is None else margins.within(data.design, data.pooling_weights)
    adjusted = family.without_offset(
        data.y, np.clip(margins.fit(family, data.y, flat, design) - flat, -30, 30)
    )
    return None if adjusted is None else (*adjusted, edges)


def neighbouring_steps(data: NodeData, steps: IntArray) -> IntArray:
    """Rows of four nodes: a place in two successive periods, and a neighbour in the same two."""
    is_start = np.zeros(len(data.y), dtype=bool)
    is_start[steps[:, 0]] = True
    edges = data.graph.edges[is_start[data.graph.edges].all(axis=1)]
    edges = evenly_spaced(edges[edges[:, 1] - edges[:, 0] > 1])  # A place's own periods are consecutive.
    return edges[:, [0, 0, 1, 1]] + np.array([0, 1, 0, 1])


def some_pairs(counts: FloatArray, family: Family, edges: IntArray) -> tuple[FloatArray, Family, IntArray]:
    return on_rows(counts, family, evenly_spaced(edges))


def evenly_spaced(edges: IntArray) -> IntArray:
    return edges[:: 1 + len(edges) // _MOST_PAIRS]


def some_patches(
    counts: FloatArray, family: Family, edges: IntArray, rng: np.random.Generator
) -> tuple[FloatArray, Family, IntArray]:
    """The edges nearest to a few random ones."""
    if len(edges) > _MOST_IN_PATCHES:
        seeds = np.zeros(len(counts), dtype=bool)
        seeds[rng.choice(edges[:, 0], _N_PATCHES)] = True
        links = upper_triangle(len(counts), edges, np.ones(len(edges)))
        steps = nearest_of(seeds, links + links.T)[1][edges].max(axis=1)
        edges = edges[np.sort(np.argsort(steps, kind="stable")[:_MOST_IN_PATCHES])]
    return on_rows(counts, family, edges)


def on_rows(counts: FloatArray, family: Family, edges: IntArray) -> tuple[FloatArray, Family, IntArray]:
    nodes, pairs = np.unique(edges, return_inverse=True)
    return counts[nodes], at_nodes(family, nodes), pairs.reshape(edges.shape)


def _covariate_offsets(data: NodeData, design: FloatArray, edges: IntArray) -> FloatArray:
    """``Xγ``, with γ from how each pair shares its total, which no smooth trend affects."""
    first, second = edges.T
    sizes = data.pooling_weights
    offsets, contrasts = np.log(sizes[first] / sizes[second]), design[first] - design[second]
    totals = data.y[first] + data.y[second]

    def loss_and_gradient(coef: FloatArray) -> tuple[float, FloatArray]:
        logits = offsets + contrasts @ coef
        softplus = np.logaddexp(0, logits)
        loss = totals @ softplus - data.y[first] @ logits
        return loss, contrasts.T @ (totals * np.exp(logits - softplus) - data.y[first])

    from scipy import optimize  # Slow to load, and most runs need none of it.

    bounds = [(-10, 10)] * design.shape[1]
    best = optimize.minimize(loss_and_gradient, np.zeros(design.shape[1]), jac=True, bounds=bounds)
    return np.clip(design @ best.x, -30, 30)
