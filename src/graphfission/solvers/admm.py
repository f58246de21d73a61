"""Approximate order-1 fits of many folds that share one factorisation, for very large graphs.

The alternating direction method of multipliers (Boyd et al., 2011) on the split ``z = Δβ``. Its matrix
``W + ρ ΔᵀΔ`` is the same for every fold and iteration, where the interior-point method needs a new one
for each. It levels off at a few percent of the noise, which is enough to compare lams but not for a
final fit.
"""

from collections.abc import Sequence

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.solvers.cholesky.factor import Factor
from graphfission.solvers.cholesky.lanes import (
    LANES,
    lane_kernel,
    larger,
    load,
    smaller,
    store,
    zeros,
)
from graphfission.solvers.loss import Loss, SquareLoss
from graphfission.solvers.problem import Problem

_FEWEST_NODES = 50_000
_LEAST_FLOPS_PER_BYTE = 10  # Of the factor. Below this, as on road networks, factoring is nearly free.
_RELAXATION = 1.7
_CHECK_EVERY = 10
_MOST_CHECKS = 8
_SETTLED = 0.01  # How far the fit may move between checks, relative to its residual.


class SharedFactorFits:
    """Square-loss L1 fits for losses with equal weights. Each lam starts from the one before."""

    def __init__(self, problem: Problem, losses: Sequence[SquareLoss]) -> None:
        self._problem, self._losses = problem, losses
        self._weights = losses[0].weights
        self._blocks = [losses[begin : begin + LANES] for begin in range(0, len(losses), LANES)]
        self._splits = [zeros(problem.n_rows, LANES) for _ in self._blocks]
        self._duals = [zeros(problem.n_rows, LANES) for _ in self._blocks]

        difference = problem.system.penalised
        complete = abs(difference) @ (self._weights == 0) == 0
        lengths = np.sqrt(difference.power(2).sum(axis=1))
        standardised = np.abs((difference @ losses[0].values) / lengths)[complete]
        self._noise = 1.25 * float(standardised.mean()) if complete.any() else 0.0
        self._row_length = float(lengths.mean())

    @classmethod
    def if_faster(cls, problem: Problem, losses: Sequence[Loss]) -> "SharedFactorFits | None":
        """The solver, if it applies and would beat the interior-point method."""
        squares = [loss for loss in losses if isinstance(loss, SquareLoss)]
        if not (
            problem.system.order == 1
            and problem.l1_ratio == 1
            and problem.covariates is None
            and problem.n_nodes >= _FEWEST_NODES
            and problem.analysis.flops >= _LEAST_FLOPS_PER_BYTE * problem.analysis.factor_bytes
            and len(squares) == len(losses) > 1
            and all(np.allclose(loss.weights, squares[0].weights, rtol=1e-9, atol=0) for loss in squares)
        ):
            return None
        fits = cls(problem, squares)
        return fits if fits._noise > 0 else None

    def solve(self, lam: float) -> list[FloatArray] | None:
        """Each loss's fit, or None if they did not settle."""
        problem, n_nodes = self._problem, self._problem.n_nodes
        typical = float(self._weights.mean())
        # Tuned on grids, in units where the weights and the noise are 1.
        rho = 4.6 * typical / self._row_length**2 * (lam * self._row_length / (typical * self._noise)) ** 1.2
        row_weights = np.full(problem.n_rows, rho)
        factor = Factor(problem.analysis).refactor(np.concatenate([self._weights, row_weights]))
        forces, image = zeros(problem.analysis.n_rows, LANES), zeros(problem.analysis.n_rows, LANES)
        variables = zeros(n_nodes, LANES)
        fits = []
        for block, split, dual in zip(self._blocks, self._splits, self._duals, strict=True):
            targets = np.column_stack([loss.values - loss.start() for loss in block])
            forces[:n_nodes, : len(block)] = self._weights[:, None] * targets
            forces[n_nodes:] = rho * split - np.clip(dual, -lam, lam)
            previous = None
            for count in range(1, _CHECK_EVERY * _MOST_CHECKS + 1):
                factor.respond(forces, variables, image)
                _shrink(image[n_nodes:], split, dual, forces[n_nodes:], lam, rho)
                if count % _CHECK_EVERY == 0:
                    fit = image[:n_nodes, : len(block)].copy()
                    if previous is not None and self._settled(fit, previous, targets):
                        break
                    previous = fit
            else:
                return None
            fits += [loss.start() + column for loss, column in zip(block, fit.T, strict=True)]
        return fits

    def _settled(self, fit: FloatArray, previous: FloatArray, targets: FloatArray) -> bool:
        moved, residual = self._weights @ (fit - previous) ** 2, self._weights @ (fit - targets) ** 2
        return bool(np.all(moved <= _SETTLED**2 * residual))


@lane_kernel
def _shrink(
    jumps: FloatArray, split: FloatArray, dual: FloatArray, forces: FloatArray, lam: float, rho: float
) -> None:
    """Soft-threshold the over-relaxed jumps, update the dual, and set the next solve's forces."""
    for row in range(len(jumps)):
        pushed = _RELAXATION * load(jumps, row) + (1.0 - _RELAXATION) * load(split, row)
        total = rho * pushed + load(dual, row)
        bounded = larger(smaller(total, lam), -lam)
        store(dual, row, bounded)
        store(split, row, (total - bounded) * (1.0 / rho))
        store(forces, row, total - 2.0 * bounded)
