"""The span of the indicators of regions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.nearest import nearest_of
from graphfission.graph.graph import Graph


@dataclass(frozen=True)
class RegionSpan:
    """``regions`` numbers each node's region from 0, and ``names`` gives what the user calls them."""

    regions: IntArray
    names: pd.Index

    @classmethod
    def numbered(cls, regions: IntArray) -> "RegionSpan":
        codes, distinct = pd.factorize(regions)
        return cls(codes.astype(np.int32), pd.RangeIndex(len(distinct)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.regions), len(self.names)

    def toarray(self) -> FloatArray:
        return self.indicators().toarray()

    def indicators(self) -> sparse.csr_array:
        n_nodes = len(self.regions)
        return sparse.csr_array((np.ones(n_nodes), (np.arange(n_nodes), self.regions)), shape=self.shape)

    def at(self, rows: IntArray) -> "RegionSpan":
        return RegionSpan(self.regions[rows], self.names)

    def settled(self, observed: BoolArray, graph: Graph) -> "RegionSpan":
        """Join each region without data to the nearest region that has some."""
        has_data = np.bincount(self.regions, observed, len(self.names)) > 0
        if has_data.all() or not has_data.any():
            return self
        nearest, steps = nearest_of(has_data[self.regions], graph.adjacency)
        stranded = np.flatnonzero(np.isfinite(steps) & (steps > 0))
        stranded = stranded[np.argsort(steps[stranded], kind="stable")]
        empty, closest = np.unique(self.regions[stranded], return_index=True)
        target = np.arange(len(self.names))
        target[empty] = self.regions[nearest[stranded[closest]]]
        codes, kept = pd.factorize(target[self.regions])
        is_numbered = isinstance(self.names, pd.RangeIndex)
        return RegionSpan(
            codes.astype(np.int32), pd.RangeIndex(len(kept)) if is_numbered else self.names[kept]
        )

    def projector(self, weights: FloatArray) -> "_RegionProjector":
        totals = np.bincount(self.regions, weights, len(self.names))
        inverse = np.divide(1.0, totals, out=np.zeros(len(totals)), where=totals > 0)
        return _RegionProjector(self.regions, self.indicators(), inverse)


@dataclass(frozen=True)
class _RegionProjector:
    regions: IntArray
    indicators: sparse.csr_array
    inverse_totals: FloatArray

    def apply(self, vectors: FloatArray) -> FloatArray:
        return ((self.indicators.T @ vectors).T * self.inverse_totals).T[self.regions]

    def diagonal(self) -> FloatArray:
        return self.inverse_totals[self.regions]

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        within = self.indicators.multiply(middle @ self.indicators).sum(axis=0)
        return (within * self.inverse_totals**2)[self.regions]
