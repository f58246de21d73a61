"""Whether neighbouring counts differ more than their law allows, and by how much."""

import zlib

import numpy as np
from scipy import optimize

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.notices import Notice
from graphfission.core.seeding import Purpose, stream
from graphfission.data.binding import at_nodes
from graphfission.data.node_data import NodeData
from graphfission.families.base import Family, pooled_value
from graphfission.noise.sd import trimmed_sd

_FEWEST_PAIRS = 10
_MOST_PAIRS = 20_000  # Evenly spaced edges stand for the rest.
_BOOTSTRAP_DRAWS = 199
_MOST_AS_LARGE = 1  # So that clean data fire the check with probability 2/200.
_JUMP = 4.0  # A standardised difference above this is taken for a change of rate.


def check_overdispersion(data: NodeData) -> Notice | None:
    found = _neighbouring_counts(data)
    if found is None:
        return None
    counts, family, pairs = found
    dispersion = _dispersion(counts, family, pairs)
    if dispersion <= 1:
        return None

    # No fixed threshold suits both grids and graphs with hubs, so it is simulated.
    rng = stream(zlib.crc32(counts.tobytes()), Purpose.CHECK)
    flat = np.full(len(counts), pooled_value(family, counts))
    as_large = 0
    for _ in range(_BOOTSTRAP_DRAWS):
        as_large += _dispersion(family.draw_data(flat, rng), family, pairs) >= dispersion
        if as_large > _MOST_AS_LARGE:
            return None
    size = _size(counts, family.pooling_weights(counts), pairs)
    words = family.wording
    text = (
        f"Neighbouring counts vary {dispersion:.2f} times as much as the {words.law} law allows. Either "
        f"they are overdispersed, and the intervals are too short, or the {words.quantity} changes from "
        "node to node: one graph cannot tell which."
    )
    if not np.isfinite(size):
        return Notice("overdispersed", text)
    return Notice("overdispersed", text, words.if_overdispersed.format(size=size), {"law": words.law})


def negative_binomial_size(data: NodeData) -> float:
    found = _neighbouring_counts(data)
    if found is None:
        return np.inf
    counts, family, pairs = found
    return _size(counts, family.pooling_weights(counts), pairs)


def _neighbouring_counts(data: NodeData) -> tuple[FloatArray, Family, IntArray] | None:
    """Counts and their family, with covariates folded into the exposure, and the pairs to compare."""
    counts, family = data.y, data.family
    edges = data.graph.edges[data.has_data[data.graph.edges].all(axis=1)]
    if not family.is_count or len(edges) < _FEWEST_PAIRS or not np.nansum(data.y):
        return None
    if data.design is not None:
        adjusted = family.without_offset(counts, _covariate_offsets(data, data.design, edges))
        if adjusted is None:
            return None
        counts, family = adjusted
    nodes, pairs = np.unique(edges[:: 1 + len(edges) // _MOST_PAIRS], return_inverse=True)
    return counts[nodes], at_nodes(family, nodes), pairs.reshape(-1, 2)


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

    bounds = [(-10, 10)] * design.shape[1]
    best = optimize.minimize(loss_and_gradient, np.zeros(design.shape[1]), jac=True, bounds=bounds)
    return np.clip(design @ best.x, -30, 30)


def _dispersion(counts: FloatArray, family: Family, pairs: IntArray) -> float:
    """The trimmed variance of the differences between neighbours, standardised at their pooled value."""
    first, second = pairs.T
    sizes = family.pooling_weights(counts)
    pooled = (counts[first] + counts[second]) / (sizes[first] + sizes[second])
    variances = sum(at_nodes(family, end).variance_of(pooled) / sizes[end] ** 2 for end in (first, second))
    differences = counts[first] / sizes[first] - counts[second] / sizes[second]
    informative = variances > 0
    if not np.any(informative):
        return 0.0
    return trimmed_sd(differences[informative] / np.sqrt(variances)[informative], 3.0) ** 2


def _size(counts: FloatArray, exposures: FloatArray, pairs: IntArray) -> float:
    """The size at which the pairs' standardised differences have mean square 1.

    Given its total N, a pair's first count is close to beta-binomial, with variance
    ``N p q (1 + (N − 1) ρ)``, where ``ρ = 2pq / (size + 2pq)``.
    """
    first, second = pairs[counts[pairs].sum(axis=1) > 1].T
    totals = counts[first] + counts[second]
    shares = exposures[first] / (exposures[first] + exposures[second])
    spread = shares * (1 - shares)
    squares = (counts[first] - totals * shares) ** 2 / (totals * spread)

    def excess(log_size: float) -> float:
        scaled = squares / (1 + (totals - 1) * 2 * spread / (np.exp(log_size) + 2 * spread))
        return float(np.sum(scaled[scaled <= max(_JUMP**2, 20 * np.median(scaled))] - 1))

    least, most = np.log(1e-3), np.log(1e12)
    if len(totals) == 0 or excess(most) <= 0:
        return np.inf
    return float(np.exp(least if excess(least) >= 0 else optimize.brentq(excess, least, most, xtol=1e-4)))
