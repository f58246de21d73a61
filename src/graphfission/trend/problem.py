"""A graph, a penalty and covariates: the choice of solver, and one certified fit."""

from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError, warn
from graphfission.core.nearest import nearest_of
from graphfission.core.notices import NOT_CONVERGED
from graphfission.families.base import Family
from graphfission.graph.graph import Graph, components_over
from graphfission.solvers.certificate import relative_gap
from graphfission.solvers.cuts.fused_lasso import FusedLassoPath
from graphfission.solvers.loss import Loss, SquareLoss
from graphfission.solvers.solve import TOLERANCE, solve
from graphfission.solvers.system import TrendSystem
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.solver_cache import cut_graph, trend_system
from graphfission.trend.span import Span
from graphfission.trend.trend_span import TrendSpan


@dataclass(frozen=True)
class Fit:
    fitted: FloatArray
    coef: FloatArray  # Of the standardised covariates.
    active: BoolArray
    span: Span
    df: int
    gap: float
    converged: bool

    def warn_if_unconverged(self) -> None:
        if not self.converged:
            warn(
                NOT_CONVERGED,
                f"The fit missed its tolerance: its relative duality gap is {self.gap:.1e}, so its values "
                "and its basis may be off.",
                "A smaller lam or a lower order is easier to solve.",
            )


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


@dataclass(frozen=True)
class TrendProblem:
    graph: Graph
    order: int
    l1_ratio: float = 1.0
    design: FloatArray | None = None

    @property
    def system(self) -> TrendSystem:
        return trend_system(self.graph, self.order)

    def cut_path(self, given: SolverInput) -> FusedLassoPath | None:
        """The exact minimum-cut solver, where it applies."""
        squares = given.squares() if self.order == 0 and self.l1_ratio == 1 and self.design is None else None
        return None if squares is None else FusedLassoPath(cut_graph(self.graph), *squares, remembers=True)

    def fit(self, y: FloatArray, family: Family, lam: float) -> Fit:
        given = SolverInput(self.graph, y, family)
        if lam == 0:
            return self._unpenalised(given)
        path = self.cut_path(given)
        if path is None:
            found = solve(self.system, given.loss(), lam, l1_ratio=self.l1_ratio, covariates=self.design)
            eta = found.trend if self.design is None else found.trend + self.design @ found.coef
            return self._fit(given.fitted_from_eta(eta), found.coef, found.active, found.gap, found.converged)

        levels = path.solve(lam)
        active = levels[self.graph.edges[:, 0]] != levels[self.graph.edges[:, 1]]
        fitted = given.fitted_from_squares(levels)
        eta = given.eta_of(fitted)
        # Where the levels fall as eta rises, as the gamma's do, the flow runs the other way.
        direction = np.sign(np.diff(family.from_squares(np.array([0.25, 0.5])))[0])
        flow, graph = direction * path.dual(), self.graph
        gap = relative_gap(given.loss(), graph.difference(0), graph.weights, lam, 1.0, eta, eta, flow)
        return self._fit(fitted, np.empty(0), active, gap, gap <= TOLERANCE)

    def _unpenalised(self, given: SolverInput) -> Fit:
        if self.design is not None:
            raise InputError("With lam = 0 the trend takes up all the data, and leaves the covariates none.")
        nearest, steps = nearest_of(given.family.has_data(given.y), self.graph.adjacency)
        fitted = np.where(np.isfinite(steps), given.family.raw_estimate(given.y)[nearest.clip(0)], np.nan)
        difference = self.graph.difference(self.order)
        with np.errstate(all="ignore"):  # Zero counts are put far below every other eta.
            eta = np.nan_to_num(given.family.link(fitted), posinf=1e3, neginf=-1e3)
        active = np.abs(difference @ eta) > 8 * np.finfo(float).eps * (abs(difference) @ np.abs(eta))
        return self._fit(fitted, np.empty(0), active, 0.0, True)

    def _fit(
        self, fitted: FloatArray, coef: FloatArray, active: BoolArray, gap: float, converged: bool
    ) -> Fit:
        if self.order == 0:
            regions = RegionSpan.numbered(components_over(self.graph, ~active))
            return Fit(fitted, coef, active, regions, regions.shape[1], gap, converged)
        span = TrendSpan(self.system, active)
        return Fit(fitted, coef, active, span, span.df, gap, converged)
