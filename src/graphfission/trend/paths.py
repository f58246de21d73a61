"""Fits of several data sets along many lams, with warm starts."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.parallel import thread_map
from graphfission.solvers.admm import FEWEST_NODES_FOR_ADMM
from graphfission.solvers.paths import FoldPaths
from graphfission.trend.problem import TrendProblem
from graphfission.trend.solver_input import SolverInput

Scorer = Callable[[int, FloatArray], float]
_Step = tuple[int, int, FloatArray, bool]

# The numbers of nodes at which the best way to share out the folds changes.
_THREADS_FROM, _LANES_UP_TO = 5_000, 25_000


class Paths:
    """Each fit is scored and dropped, so memory does not grow with the number of lams.

    The folds are grouped by the problem alone, never by ``n_jobs``, which so cannot change a result.
    """

    def __init__(self, problem: TrendProblem, inputs: Sequence[SolverInput]) -> None:
        self._inputs = inputs
        self._cuts = [path for given in inputs if (path := problem.cut_path(given)) is not None]
        folds = list(range(len(inputs)))
        size = 1 if self._cuts else _folds_per_thread(problem, inputs)
        self._groups = [folds[start : start + size] for start in range(0, len(folds), size)]
        self._interior = [
            FoldPaths(
                problem.system,
                [inputs[fold].loss() for fold in group],
                l1_ratio=problem.l1_ratio,
                covariates=problem.design,
            )
            for group in ([] if self._cuts else self._groups)
        ]

    @property
    def is_exact(self) -> bool:
        return bool(self._cuts)

    def errors(
        self, lams: Sequence[float], score: Scorer, n_jobs: int | None
    ) -> tuple[FloatArray, BoolArray]:
        """``score(fold, fitted)`` by lam and fold, and whether all of each lam's fits converged."""
        errors = np.empty((len(lams), len(self._inputs)))
        converged = np.empty(errors.shape, dtype=bool)

        def run(group: int) -> None:
            for fold, index, fitted, met_tolerance in self._steps(group, lams):
                errors[index, fold], converged[index, fold] = score(fold, fitted), met_tolerance

        thread_map(run, range(len(self._groups)), n_jobs)
        return errors, np.asarray(converged.all(axis=1))

    def _steps(self, group: int, lams: Sequence[float]) -> Iterator[_Step]:
        if self._cuts:
            for index in np.argsort(lams)[::-1]:
                levels = self._cuts[group].solve(lams[index])
                yield group, int(index), self._inputs[group].fitted_from_squares(levels), True
            return
        for member, index, eta, converged in self._interior[group].solve(lams):
            fold = self._groups[group][member]
            yield fold, index, self._inputs[fold].fitted_from_eta(eta), converged


def _folds_per_thread(problem: TrendProblem, inputs: Sequence[SolverInput]) -> int:
    """Folds that stay together share vector lanes on a small graph, and one factor on a huge one."""
    n_nodes = problem.graph.n_nodes
    if n_nodes < _THREADS_FROM or (n_nodes >= FEWEST_NODES_FOR_ADMM and inputs[0].family.is_square_loss):
        return len(inputs)
    return 5 if n_nodes < _LANES_UP_TO else 1
