"""One data set as the solvers see it, and the way back from their answer to a fit."""

from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.families.base import Family
from graphfission.graph.graph import Graph
from graphfission.solvers.loss import Loss, SquareLoss


class SolverInput:
    """A component that has no data, or only zero counts, has no finite best ``eta``.

    Such components are hidden from the solvers, and get their pooled value afterwards: NaN, or 0.
    """

    def __init__(self, graph: Graph, y: FloatArray, family: Family) -> None:
        self.y = y
        self.family = family
        pooled = family.pool_groups(y, graph.components, graph.n_components)
        with np.errstate(all="ignore"):
            start = family.link(pooled)
        is_free = np.isfinite(start)
        self.start = np.where(is_free, start, 0.0)[graph.components]
        self.observed = family.has_data(y) & is_free[graph.components]
        self._pinned = np.flatnonzero(~is_free[graph.components])
        self._pinned_values = pooled[graph.components[self._pinned]]

    def loss(self) -> Loss:
        squares = self.squares() if self.family.is_square_loss else None
        if squares is not None:
            return SquareLoss(*squares, self.start)
        with np.errstate(all="ignore"):
            least = np.sum(np.where(self.observed, self.family.least_loss(self.y), 0.0))
        return _FamilyLoss(self.y, self.family, self.observed, self.start, float(least))

    def squares(self) -> tuple[FloatArray, FloatArray] | None:
        """Values and weights for the minimum-cut solver, where the family has them."""
        squares = self.family.as_squares(self.y)
        if squares is None:
            return None
        return np.where(self.observed, squares[0], 0.0), np.where(self.observed, squares[1], 0.0)

    def fitted_from_eta(self, eta: FloatArray) -> FloatArray:
        return self._pin(np.array(self.family.inverse_link(eta)))

    def fitted_from_squares(self, fit: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return self._pin(self.family.from_squares(fit))

    def eta_of(self, fitted: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            eta = np.array(self.family.link(fitted))
        eta[self._pinned] = 0.0
        return eta

    def _pin(self, fitted: FloatArray) -> FloatArray:
        fitted[self._pinned] = self._pinned_values
        return fitted


@dataclass(frozen=True)
class _FamilyLoss:
    y: FloatArray
    family: Family
    observed: BoolArray
    flat_fit: FloatArray
    least: float

    def start(self) -> FloatArray:
        return self.flat_fit

    def value(self, eta: FloatArray) -> float:
        with np.errstate(all="ignore"):
            total = float(np.sum(self.family.loss(self.y, eta), where=self.observed))
        return np.inf if np.isnan(total) else total - self.least

    def derivatives(self, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(all="ignore"):
            gradient, curvature = self.family.gradient(self.y, eta), self.family.curvature(self.y, eta)
        return np.where(self.observed, gradient, 0.0), np.where(self.observed, curvature, 0.0)
