"""The span of a fit's basis at order 1 and up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.graph.graph import Graph
from graphfission.solvers.identification import identified
from graphfission.solvers.null_space import NullSpace
from graphfission.solvers.projection import NullSpaceProjector
from graphfission.solvers.system import TrendSystem
from graphfission.trend.matrix_span import MatrixSpan
from graphfission.trend.span import Projector, Span


class TrendSpan:
    """The trends that bend only where a fit does: Algorithm 1 of Leiner and Ramdas, held implicitly.

    At odd order it has one column more than `df` on each component with some, but not all, nodes active.
    ``active`` says for each row of Δ whether the fit's ``Δβ`` is not zero there.
    """

    def __init__(self, system: TrendSystem, active: BoolArray) -> None:
        self._system = system
        self._active = active

    @cached_property
    def _null_space(self) -> NullSpace:
        return NullSpace(self._system, self._active, loaded=True)

    @property
    def df(self) -> int:
        """The nullity of Δ without its active rows."""
        return self._null_space.dimension - int(np.count_nonzero(self._null_space.loaded))

    @property
    def shape(self) -> tuple[int, int]:
        return self._system.n_nodes, self._null_space.dimension

    def toarray(self) -> FloatArray:
        """The basis: the indicator of each component, then the bends."""
        bends = self._null_space.bends()
        return np.hstack([self._system.component_groups.indicators.T.toarray(), bends])

    def at(self, rows: IntArray) -> Span:
        return self if (np.diff(rows) > 0).all() else _Reordered(self, rows)

    def settled(self, observed: BoolArray, graph: Graph) -> "TrendSpan":
        """A subspace that takes the same values on the observed nodes, and is settled by them."""
        space = identified(self._null_space, observed)
        if space is self._null_space:
            return self
        span = TrendSpan(self._system, space.active)
        span._null_space = space
        return span

    def projector(self, weights: FloatArray) -> Projector:
        return NullSpaceProjector(self._null_space, weights)


@dataclass(frozen=True)
class _Reordered:
    """A fit's span as its user sees it. Inference sorts it back, and so needs no dense matrix."""

    span: TrendSpan
    rows: IntArray

    @property
    def shape(self) -> tuple[int, int]:
        return self.span.shape

    def toarray(self) -> FloatArray:
        return self.span.toarray()[self.rows]

    def at(self, rows: IntArray) -> Span:
        return self.span.at(self.rows[rows])

    def settled(self, observed: BoolArray, graph: Graph) -> Span:
        return MatrixSpan(self.toarray()).settled(observed, graph)

    def projector(self, weights: FloatArray) -> Projector:
        return MatrixSpan(self.toarray()).projector(weights)
