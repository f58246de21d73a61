"""Newton's method where the penalty is smooth: for pure L2, and for L1 once the signs are known."""

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.solvers.cholesky.lanes import lane_of
from graphfission.solvers.newton import INVERSE_L2, L1, L2, REACH, SOFTNESS, STEP, Newton

_MOST_ROUNDS = 8
_MOST_REFINEMENTS = 30
_ZERO_JUMP = 1e-13  # Relative to the size of the terms that make up the jump.
_DUAL_SLACK = 1e-9


def _step_rows(newton: Newton, weights: FloatArray, shift: FloatArray, *, refactor: bool = True) -> None:
    """A full Newton step, given ``change of dual = weights · (change of jump + shift)``."""
    n_nodes = newton.problem.n_nodes
    newton.weights[n_nodes:] = weights
    newton.forces[n_nodes:] = -newton.dual - weights * shift
    if refactor:
        newton.factor.refactor(newton.weights)
    newton.solve()
    newton.numbers[STEP] = 1.0
    newton.advance()
    newton.dual += newton.numbers[STEP] * weights * (newton.change[n_nodes:] + shift)


class Ridge:
    """Drives a `Newton` for the pure L2 penalty, as `Barrier` does for L1. Square loss takes one step."""

    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        per_row = (-1,) if newton.lanes == 1 else (-1, 1)
        self._row_weights = newton.problem.row_weights.reshape(per_row)
        self._stiffness = newton.problem.system.row_stiffness.reshape(per_row)

    def start(self, lane: int, lam: float, earlier: "RidgeStart | None" = None) -> None:
        """Start a lane's fit from its loss's start, or from another fit."""
        self.newton.place(lane, lam, *(earlier[1:] if earlier else (0.0, 0.0)))

    def save(self, lane: int, lam: float) -> "RidgeStart":
        """A copy of a lane's iterate."""
        return lam, lane_of(self.newton.variables, lane).copy(), lane_of(self.newton.dual, lane).copy()

    def iterate(self) -> None:
        """One step in every lane."""
        newton = self.newton
        give = newton.numbers[INVERSE_L2] / self._row_weights
        weights = 1 / (give + newton.numbers[SOFTNESS] * self._stiffness)
        _step_rows(newton, weights, newton.jumps - give * newton.dual)


RidgeStart = tuple[float, FloatArray, FloatArray]


def polish(newton: Newton, signs: IntArray) -> tuple[IntArray, bool]:
    """Turn a near-optimal iterate in one lane into the exact solution, starting from guessed signs.

    Solve with the rows of sign 0 held at zero. Then release the held rows whose dual has left its box,
    hold those whose jump has the wrong sign, and repeat. Returns the signs, with 0 where a jump is zero,
    and whether they satisfy the optimality conditions.
    """
    problem = newton.problem
    bound = newton.numbers[L1] * problem.row_weights
    for _ in range(_MOST_ROUNDS):
        _solve_with_signs(newton, signs)
        zero = _ZERO_JUMP * _size_of_trend(newton) * problem.system.row_norms
        released = (signs == 0) & (np.abs(newton.dual) > bound * (1 + _DUAL_SLACK))
        held = signs * newton.jumps < -zero
        if not (released.any() or held.any()):
            return signs * (np.abs(newton.jumps) > zero), True
        signs = np.where(released, np.sign(newton.dual), signs * ~held).astype(np.int8)
    return signs, False


def _size_of_trend(newton: Newton) -> float:
    return float(np.abs(newton.variables).max() + newton.numbers[REACH])


def _solve_with_signs(newton: Newton, signs: IntArray) -> None:
    """Iterate until the steps stop shrinking. Held rows follow the method of multipliers."""
    problem, numbers = newton.problem, newton.numbers
    active = signs != 0
    pull = signs * numbers[L1] * problem.row_weights
    give = active * numbers[INVERSE_L2] / problem.row_weights
    weights = 1 / (give + numbers[SOFTNESS] * problem.system.row_stiffness)
    if numbers[L2] == 0:
        weights[active] = 0.0
        newton.dual[active] = pull[active]
    previous = np.inf
    newton.measure()
    for count in range(_MOST_REFINEMENTS):
        shift = newton.jumps - give * (newton.dual - pull)
        _step_rows(newton, weights, shift, refactor=count == 0)
        newton.measure()
        moved = float(np.abs(newton.step).max())
        if not 1e-14 * _size_of_trend(newton) < moved < 0.9 * previous:
            break
        previous = moved
