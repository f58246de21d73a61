"""Three ways to estimate the error of a trend filter at each lam."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData
from graphfission.families.base import total_deviance, unit_deviances
from graphfission.selection.scoring import mean_deviance, predictable
from graphfission.solvers.smoother import smoother_trace
from graphfission.thinning import Part, fold_parts, seed_for
from graphfission.trend.paths import Paths
from graphfission.trend.problem import TrendProblem
from graphfission.trend.solver_input import SolverInput

METHODS = ("thinning", "sure", "holdout")


class ErrorEstimator(Protocol):
    @property
    def is_exact(self) -> bool:
        """Whether equal fits get equal errors, so that a plateau can be seen."""

    def errors(self, lams: Sequence[float]) -> tuple[FloatArray, BoolArray]:
        """The error by lam and fold, and whether each lam's fits converged."""


def error_estimator(
    method: str, problem: TrendProblem, data: NodeData, n_folds: int, seed: int, n_jobs: int | None
) -> ErrorEstimator:
    if method == "sure":
        return _Sure(problem, data)
    if method == "holdout":
        return _HoldOut(problem, _hold_out_nodes(data, n_folds, seed), n_jobs)
    return _Folds(
        problem, list(fold_parts(Part(data.y, data.family), n_folds, seed_for(data.y, seed))), n_jobs
    )


class _Folds:
    """Fit each training part, and score it on its test part."""

    def __init__(self, problem: TrendProblem, pairs: list[tuple[Part, Part]], n_jobs: int | None) -> None:
        self._problem = problem
        self._inputs = [SolverInput(problem.graph, *train) for train, _ in pairs]
        self._tests = [predictable(problem.graph, train, test) for train, test in pairs]
        self._paths = Paths(problem, self._inputs)
        self._n_jobs = n_jobs

    @property
    def is_exact(self) -> bool:
        return self._paths.is_exact

    def errors(self, lams: Sequence[float]) -> tuple[FloatArray, BoolArray]:
        return self._paths.errors(lams, self._score, self._n_jobs)

    def _score(self, fold: int, fitted: FloatArray) -> float:
        return mean_deviance(self._tests[fold], fitted)


class WeightedFolds(_Folds):
    """Thinning on a sample of a graph, in which each node counts for ``weights`` nodes of the whole."""

    def __init__(
        self, problem: TrendProblem, data: NodeData, n_folds: int, seed: int, weights: FloatArray
    ) -> None:
        super().__init__(
            problem, list(fold_parts(Part(data.y, data.family), n_folds, seed_for(data.y, seed))), n_jobs=1
        )
        self._weights = weights

    def _score(self, fold: int, fitted: FloatArray) -> float:
        y, family = self._tests[fold]
        total = self._weights @ unit_deviances(family, y, fitted)
        return float(total / max(1.0, self._weights[family.has_data(y)].sum()))


class _HoldOut(_Folds):
    """Predict a held-out node by the mean fit of its training neighbours.

    A node keeps its own fit where it has no such neighbour, or has covariates of its own.
    """

    def _score(self, fold: int, fitted: FloatArray) -> float:
        if self._problem.design is None:
            given, adjacency = self._inputs[fold], self._problem.graph.adjacency
            trained = given.family.has_data(given.y)
            weights = adjacency @ trained.astype(float)
            totals = adjacency @ np.where(trained, fitted, 0.0)
            fitted = np.divide(totals, weights, out=fitted, where=weights > 0)
        return super()._score(fold, fitted)


def _hold_out_nodes(data: NodeData, n_folds: int, seed: int) -> list[tuple[Part, Part]]:
    with_data = np.flatnonzero(data.has_data)
    if len(with_data) < n_folds:
        raise InputError(f"Holding out nodes in {n_folds} folds needs as many nodes with data.")
    fold_of = np.full(len(data.y), -1)
    fold_of[stream(seed, Purpose.HOLDOUT).permutation(with_data)] = np.arange(len(with_data)) % n_folds
    return [
        (
            Part(np.where(fold_of == fold, np.nan, data.y), data.family),
            Part(np.where(fold_of == fold, data.y, np.nan), data.family),
        )
        for fold in range(n_folds)
    ]


class _Sure:
    """Stein's unbiased estimate of the error on new data, ``(RSS + 2σ²·df) / n``."""

    is_exact = False

    def __init__(self, problem: TrendProblem, data: NodeData) -> None:
        if not data.family.is_square_loss or data.family.gradient_covariance(data.y) is not None:
            raise InputError("SURE holds for independent Gaussian noise only. Use method='thinning'.")
        self._problem = problem
        self._data = data

    def errors(self, lams: Sequence[float]) -> tuple[FloatArray, BoolArray]:
        errors, converged = zip(*map(self._error, lams), strict=True)
        return np.array(errors)[:, None], np.array(converged)

    def _error(self, lam: float) -> tuple[float, bool]:
        problem, y, family = self._problem, self._data.y, self._data.family
        fit = problem.fit(y, family, lam)
        df: float = fit.df + len(fit.coef)
        if problem.l1_ratio < 1:
            df = smoother_trace(
                problem.system, family.pooling_weights(y), lam, problem.l1_ratio, fit.active, problem.design
            )
        risk = total_deviance(family, y, fit.fitted) + 2 * family.loss_multiple(y) * df
        return risk / np.count_nonzero(self._data.has_data), fit.converged
