"""Pairs of neighbouring counts, which should differ only by chance once known effects are allowed for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.data.binding import at_nodes
from graphfission.data.margins import Margins, fit_effects
from graphfission.data.node_data import NodeData, is_at_bound
from graphfission.data.sorting import refuse_unlisted_arrays
from graphfission.families.base import Family, pooled_value

_FEWEST_PAIRS = 10
_MOST_PAIRS = 20_000  # Evenly spaced edges stand for the rest.


@dataclass(frozen=True)
class CountPairs:
    """Known effects go into the exposure. A family without one keeps them as ``offsets`` of the link."""

    counts: FloatArray
    family: Family
    edges: IntArray
    offsets: FloatArray | None = None

    @classmethod
    def of_neighbours(cls, data: NodeData) -> "CountPairs | None":
        pairs = cls(data.y, data.family, _edges_with_counts(data))
        if len(pairs.edges) < _FEWEST_PAIRS:
            return None
        return pairs if data.design is None else pairs._beside(data.design @ pairs._coefficients(data.design))

    @classmethod
    def over_time(cls, data: NodeData) -> "CountPairs | None":
        """A place's own periods, less the overall trend. Lasting differences between places are no noise."""
        if data.graph.periods is None:
            return None
        margins, family = Margins.of(np.arange(len(data.y)), len(data.graph.periods)), data.family
        edges = _edges_with_counts(data)
        edges = edges[margins.places[edges[:, 0]] == margins.places[edges[:, 1]]]
        if len(edges) < _FEWEST_PAIRS:
            return None
        flat = family.link(np.full(len(data.y), pooled_value(family, data.y)))
        design = None if data.design is None else margins.within(data.design, data.pooling_weights)
        return cls(data.y, family, edges)._beside(margins.fit(family, data.y, flat, design) - flat)

    def on(self, edges: IntArray) -> "CountPairs":
        """These edges and their nodes alone."""
        nodes, ends = np.unique(edges, return_inverse=True)
        return replace(self._at(nodes), edges=ends.reshape(edges.shape))

    def sample(self) -> "CountPairs":
        return self.on(evenly_spaced(self.edges))

    def redrawn(self, fitted: FloatArray, rng: np.random.Generator) -> "CountPairs":
        return replace(self, counts=self.family.draw_data(fitted, rng))

    def pooled(self, groups: IntArray) -> FloatArray:
        """Each node's fit, where each group has one level."""
        family = self.family
        levels = (sum_by(groups, self.counts) / sum_by(groups, family.pooling_weights(self.counts)))[groups]
        if self.offsets is None:
            return levels
        inside = family.keep_inside(levels)
        start = (
            family.link(inside) + self.offsets - (sum_by(groups, self.offsets) / np.bincount(groups))[groups]
        )
        eta, _ = fit_effects(family, self.counts, start, [groups])
        return np.where(inside == levels, family.inverse_link(eta), levels)

    @cached_property
    def flat(self) -> FloatArray:
        return self.pooled(np.zeros(len(self.counts), dtype=np.intp))

    @property
    def exposures(self) -> FloatArray:
        """In proportion to the counts that one level would give."""
        return self.family.pooling_weights(self.counts) * (1.0 if self.offsets is None else self.flat)

    def differences(self, edges: IntArray) -> FloatArray:
        """Each pair's difference in sds at its pooled value, and NaN where it cannot vary."""
        ends, sizes = self._at(edges.ravel()), self.family.pooling_weights(self.counts)[edges.ravel()]
        fitted = ends.pooled(np.arange(edges.size) // 2)
        variances = ends.family.variance_of(fitted)
        # Each residual is divided by the slope of its mean in the pair's level, so that this level drops out.
        slopes = sizes if self.offsets is None else variances
        with np.errstate(all="ignore"):
            residuals, variances = (ends.counts - sizes * fitted) / slopes, variances / slopes**2
            spread = np.sqrt(variances[::2] + variances[1::2])
            return np.where(spread > 0, (residuals[::2] - residuals[1::2]) / spread, np.nan)

    def _at(self, nodes: IntArray) -> "CountPairs":
        offsets = None if self.offsets is None else self.offsets[nodes]
        return CountPairs(self.counts[nodes], at_nodes(self.family, nodes), self.edges[:0], offsets)

    def _beside(self, effects: FloatArray) -> "CountPairs":
        offsets = np.clip(effects, -30, 30)
        absorbed = self.family.without_offset(self.counts, offsets)
        return replace(self, offsets=offsets) if absorbed is None else CountPairs(*absorbed, self.edges)

    def _coefficients(self, design: FloatArray) -> FloatArray:
        """With a level for each pair, so that no smooth trend affects them."""
        edges = evenly_spaced(self.edges[self.counts[self.edges].sum(axis=1) > 0])
        if not len(edges):
            return np.zeros(design.shape[1])
        ends, pairs, sizes = (
            self._at(edges.ravel()),
            np.arange(edges.size) // 2,
            self.family.pooling_weights(self.counts)[edges],
        )
        shares = np.array([1, -1]) * sizes[:, ::-1] / sizes.sum(axis=1, keepdims=True)
        centred = shares.reshape(-1, 1) * (design[edges[:, 0]] - design[edges[:, 1]])[pairs]
        start = ends.family.link(ends.family.keep_inside(ends.pooled(pairs)))
        coef = fit_effects(ends.family, ends.counts, start, [pairs], centred)[1]
        if self.family.wording.out_of == "trials":  # A level fitted to t trials inflates them by t / (t − 1).
            coef *= 1 - np.mean(1 / sizes.sum(axis=1))
        return coef


def evenly_spaced(edges: IntArray) -> IntArray:
    return edges[:: 1 + len(edges) // _MOST_PAIRS]


def _edges_with_counts(data: NodeData) -> IntArray:
    has_data, edges = data.has_data, data.graph.edges
    if not data.family.is_count or not np.nansum(data.y) or is_at_bound(data):
        return edges[:0]
    refuse_unlisted_arrays(data)
    return edges if has_data.all() else edges[has_data[edges].all(axis=1)]
