"""One certified fit, with its exact active set."""

from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.solvers.active_set import Ridge, polish, unpolished_jumps
from graphfission.solvers.barrier import Barrier
from graphfission.solvers.certificate import relative_gap
from graphfission.solvers.extended.newton import needs_extended, new_newton
from graphfission.solvers.loss import Loss
from graphfission.solvers.newton import Newton
from graphfission.solvers.newton_problem import NewtonProblem
from graphfission.solvers.system import TrendSystem

TOLERANCE = 1e-7
"""The relative gap within which a fit counts as converged."""

_EXACT = 1e-9
_POLISH_AT = (1e-7, 1e-10, 1e-13, 1e-16)
_RIDGE_GAP = 1e-14
_MOST_ITERATIONS = 200
_PATIENCE, _BOLD_PATIENCE = 20, 5


@dataclass(frozen=True)
class Solution:
    """A fit: β, γ, the rows of Δ where ``Δβ ≠ 0``, and the duality gap relative to the objective."""

    trend: FloatArray
    coef: FloatArray
    active: BoolArray
    gap: float
    converged: bool


@np.errstate(all="ignore")  # A bold step may overflow. The gap then shows it, and it is not kept.
def solve(
    system: TrendSystem,
    loss: Loss,
    lam: float,
    *,
    l1_ratio: float = 1.0,
    covariates: FloatArray | None = None,
) -> Solution:
    """Minimise ``loss(β + Xγ) + lam · (l1_ratio ‖Δβ‖₁ + (1 − l1_ratio) ‖Δβ‖₂² / 2)``, for ``lam > 0``.

    With pure L2, every row that is not empty counts as active.
    """
    problem = NewtonProblem(system, l1_ratio, covariates)
    extended = needs_extended(problem, loss, lam)
    found = _solve_with(new_newton(problem, [loss], extended=extended), loss, lam)
    if found.converged or extended or not system.is_long_and_thin:
        return found
    again = _solve_with(new_newton(problem, [loss], extended=True), loss, lam)
    return again if again.gap < found.gap else found


def _solve_with(newton: Newton, loss: Loss, lam: float) -> Solution:
    problem = newton.problem
    system, l1_ratio = problem.system, problem.l1_ratio
    all_rows = np.full(problem.n_rows, l1_ratio == 0)
    if not newton.set_loss(0, loss):
        coef = problem.unpack(newton.variables, loss)[1]
        return Solution(loss.start().copy(), coef, _on_every_row(system, all_rows), 0.0, True)
    if l1_ratio == 0:
        ridge = Ridge(newton)
        ridge.start(0, lam)
        _descend(ridge, _RIDGE_GAP, _PATIENCE)
        return _certify(newton, loss, lam, all_rows)

    barrier = Barrier(newton)
    candidates = []
    for bold in (True, False):
        barrier.start(0, lam, bold=bold)
        for gap in _POLISH_AT:
            reached = _descend(barrier, gap, _BOLD_PATIENCE if bold else _PATIENCE)
            if bold and not newton.of_lane.gap[0] <= _POLISH_AT[0]:
                break
            guess, iterate = barrier.signs(), barrier.save(0, lam)
            signs, optimal = polish(newton, guess)
            if optimal:
                candidates.append(_certify(newton, loss, lam, signs != 0))
                if candidates[-1].gap <= _EXACT:
                    return candidates[-1]
            newton.place(0, lam, iterate.variables, iterate.dual)
            if not reached or gap == _POLISH_AT[-1]:
                candidates.append(_certify(newton, loss, lam, unpolished_jumps(newton, guess)))
                break
        if any(candidate.gap <= _EXACT for candidate in candidates):
            break
    barrier.start(0, lam)  # Where the objective has no minimum, the iterates may all have overflowed.
    candidates.append(_certify(newton, loss, lam, all_rows))
    return min(candidates, key=lambda candidate: candidate.gap)


def _descend(method: Barrier | Ridge, target: float, patience: int) -> bool:
    """Iterate until the gap reaches the target, which returns True, or has stopped falling."""
    newton = method.newton
    best, lowest, stalled = np.inf, np.inf, 0
    newton.measure()
    for _ in range(_MOST_ITERATIONS):
        method.iterate()
        gap, objective = newton.measure()[0], newton.of_lane.objective[0]
        if gap <= target:
            return True
        stalled = 0 if gap < 0.9 * best or objective < (1 - TOLERANCE) * lowest else stalled + 1
        best, lowest = min(best, gap), min(lowest, objective)
        if stalled >= (patience if gap > _EXACT else 2) or not np.isfinite(gap):
            break
    return False


def _certify(newton: Newton, loss: Loss, lam: float, active: BoolArray) -> Solution:
    problem, system = newton.problem, newton.problem.system
    departure, coef = problem.unpack(newton.variables, loss)
    trend = loss.start() + departure
    eta = problem.eta(trend, coef)
    penalty = system.penalised, problem.row_weights, lam, problem.l1_ratio
    gap = relative_gap(loss, *penalty, departure, eta, newton.dual, problem.covariates)
    return Solution(trend, coef, _on_every_row(system, active), gap, gap <= TOLERANCE)


def _on_every_row(system: TrendSystem, active: BoolArray) -> BoolArray:
    widened = np.zeros(system.difference.shape[0], bool)
    widened[system.penalised_rows] = active
    return widened
