"""Mehrotra's predictor-corrector interior-point method (SIAM J. Optim. 2, 1992) for the L1 penalty.

A row's jump is ``up − down``, both positive, and costs ``a (up + down) + b (up² + down²) / 2``. With the
row's dual t, their slacks are ``a + b·up − t`` and ``a + b·down + t``. The method follows the path on
which each part times its slack is μ, down to μ = 0. The slacks are stored, since near the end they are
far smaller than the rounding error of that sum.
"""

from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.compiled import kernel
from graphfission.solvers.cholesky.lanes import (
    if_greater,
    lane_of,
    larger,
    load,
    smaller,
    store,
    zero_like,
    zeros,
)
from graphfission.solvers.newton import DAMPING, IMBALANCE, L2, REACH, SOFTNESS, STEP, Newton

_TO_BOUNDARY = 0.99
_PACE = 0.1
_RECENTRING = 0.2  # How far a warm start is drawn towards the centre of the dual box.


class Rows(NamedTuple):
    """Per row: the iterate, and its Newton direction.

    Between the two halves of a solve, a part's change holds its value for an unchanged dual.
    """

    up: FloatArray
    down: FloatArray
    up_slack: FloatArray
    down_slack: FloatArray
    up_change: FloatArray
    down_change: FloatArray
    dual_change: FloatArray


class WarmStart(NamedTuple):
    """What a later fit needs from a finished one."""

    lam: float
    variables: FloatArray
    dual: FloatArray
    up: FloatArray
    down: FloatArray


class Barrier:
    """Drives a `Newton` along the central path."""

    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        problem = newton.problem
        self.rows = Rows(*(zeros(problem.n_rows, newton.lanes) for _ in Rows._fields))
        self._stiffness = problem.system.row_stiffness
        self._centring = zeros(2, newton.lanes)
        n_nodes = problem.n_nodes
        self._weights, self._forces = newton.weights[n_nodes:], newton.forces[n_nodes:]
        self._jump_change = newton.change[n_nodes:]

    def start(self, lane: int, lam: float, earlier: WarmStart | None = None) -> None:
        """Start a lane's fit from its loss's start, or from a fit at a smaller lam."""
        newton, problem = self.newton, self.newton.problem
        bound = lam * problem.l1_ratio * problem.row_weights
        ridge = lam * (1 - problem.l1_ratio) * problem.row_weights
        if earlier is None:
            # Each row gets an equal share of the loss to start from, unless no jump could cost that much.
            share = newton.null_value[lane] / max(problem.n_rows, 1)
            affordable = 2 * share / (bound + np.sqrt(bound**2 + 4 * ridge * share))
            up = down = np.minimum(affordable, 0.5 * newton.table[REACH, lane] * problem.system.row_norms)
            dual = np.zeros(problem.n_rows)
            newton.place(lane, lam, 0.0, dual)
        else:
            size = float(np.mean(earlier.up + earlier.down)) if problem.n_rows else 0.0
            lift = _RECENTRING * (size + 0.02 * newton.null_value[lane] / max(problem.n_rows, 1) / bound)
            up, down = earlier.up + lift, earlier.down + lift
            dual = (1 - _RECENTRING) * lam / earlier.lam * earlier.dual
            newton.place(lane, lam, earlier.variables, dual)
        lane_of(self.rows.up, lane)[:] = up
        lane_of(self.rows.down, lane)[:] = down
        lane_of(self.rows.up_slack, lane)[:] = bound + ridge * up - dual
        lane_of(self.rows.down_slack, lane)[:] = bound + ridge * down + dual

    def save(self, lane: int, lam: float) -> WarmStart:
        """A copy of a lane's iterate."""
        arrays = self.newton.variables, self.newton.dual, self.rows.up, self.rows.down
        return WarmStart(lam, *(lane_of(array, lane).copy() for array in arrays))

    def iterate(self) -> None:
        """One step in every lane: a factorisation and two solves."""
        newton = self.newton
        shared = self.rows, newton.problem.row_weights, newton.numbers, newton.jumps, newton.dual
        _predict(*shared, self._stiffness, self._weights, self._forces)
        newton.factor.refactor(newton.weights)
        newton.solve()
        _complete_direction(*shared, self._weights, self._forces, self._jump_change, self._centring)
        _correct(*shared, self._weights, self._forces, self._centring)
        newton.solve()
        _complete_direction(*shared, self._weights, self._forces, self._jump_change, self._centring)
        newton.advance()
        _move(*shared)

    def signs(self) -> IntArray:
        """The likely sign of each jump at the optimum, after a step in one lane.

        Of a part and its slack, the one that tends to zero shrinks faster (Tapia's indicator).
        """
        rows, length = self.rows, self.newton.table[STEP, 0]
        ridge = self.newton.table[L2, 0] * self.newton.problem.row_weights
        signs = np.zeros(len(ridge), np.int8)
        for sign, part, slack, change in (
            (1, rows.up, rows.up_slack, rows.up_change),
            (-1, rows.down, rows.down_slack, rows.down_change),
        ):
            slack_change = ridge * change - sign * rows.dual_change
            signs[part * (slack - length * slack_change) > slack * (part - length * change)] += sign
        return signs * (signs * (rows.up - rows.down) > 0)


@kernel(fastmath={"contract"})
def _predict(
    rows: Rows,
    row_weights: FloatArray,
    numbers: FloatArray,
    jumps: FloatArray,
    dual: FloatArray,
    stiffness: FloatArray,
    weights: FloatArray,
    forces: FloatArray,
) -> None:
    """The rows' weights and forces for a step that aims at μ = 0."""
    l2, softness = load(numbers, L2), load(numbers, SOFTNESS)
    for row in range(len(jumps)):
        ridge = l2 * load(row_weights, row)
        up, down = load(rows.up, row), load(rows.down, row)
        up_slack, down_slack = load(rows.up_slack, row), load(rows.down_slack, row)
        up_give, down_give = up / (up_slack + ridge * up), down / (down_slack + ridge * down)
        weight = 1.0 / (up_give + down_give + softness * load(stiffness, row))
        up_fall, down_fall = up_give * up_slack, down_give * down_slack
        shift = load(jumps, row) - (up - up_fall) + (down - down_fall)
        store(rows.up_change, row, 0.0 - up_fall)
        store(rows.down_change, row, 0.0 - down_fall)
        store(rows.dual_change, row, weight * shift)
        store(weights, row, weight)
        store(forces, row, 0.0 - load(dual, row) - weight * shift)


@kernel(fastmath={"contract", "reassoc"})
def _complete_direction(
    rows: Rows,
    row_weights: FloatArray,
    numbers: FloatArray,
    jumps: FloatArray,
    dual: FloatArray,
    weights: FloatArray,
    forces: FloatArray,
    jump_change: FloatArray,
    centring: FloatArray,
) -> None:
    """The rows' changes from the solved jumps, and the longest step that keeps them all positive.

    ``centring`` gets Mehrotra's target for μ, and the weight of his second-order term.
    """
    l2 = load(numbers, L2)
    steepest, products, crossed = zero_like(jumps), zero_like(jumps), zero_like(jumps)
    for row in range(len(jumps)):
        ridge = l2 * load(row_weights, row)
        up, down = load(rows.up, row), load(rows.down, row)
        up_slack, down_slack = load(rows.up_slack, row), load(rows.down_slack, row)
        dual_change = load(rows.dual_change, row) + load(weights, row) * load(jump_change, row)
        up_change = load(rows.up_change, row) + up * dual_change / (up_slack + ridge * up)
        down_change = load(rows.down_change, row) - down * dual_change / (down_slack + ridge * down)
        up_slack_change, down_slack_change = (
            ridge * up_change - dual_change,
            ridge * down_change + dual_change,
        )
        store(rows.dual_change, row, dual_change)
        store(rows.up_change, row, up_change)
        store(rows.down_change, row, down_change)
        parts = smaller(up_change / up, down_change / down)
        slacks = smaller(up_slack_change / up_slack, down_slack_change / down_slack)
        steepest = smaller(steepest, smaller(parts, slacks))
        products += up * up_slack + down * down_slack
        crossed += up_change * up_slack_change + down_change * down_slack_change
    length = 1.0 / larger(0.0 - steepest, 1.0)
    left = (1.0 - length) + length * length * crossed / products
    # A step does not settle a curved loss at once. If μ ran ahead of it, the iterate would jam.
    pace = if_greater(load(numbers, DAMPING), 0.0, _PACE * load(numbers, IMBALANCE), 0.0)
    store(centring, 0, larger(left * left * left * products, smaller(pace, products)) * (0.5 / len(jumps)))
    store(centring, 1, smaller(2.0 * length, 1.0))
    store(numbers, STEP, 1.0 / larger(steepest * (-1.0 / _TO_BOUNDARY), 1.0))


@kernel(fastmath={"contract"})
def _correct(
    rows: Rows,
    row_weights: FloatArray,
    numbers: FloatArray,
    jumps: FloatArray,
    dual: FloatArray,
    weights: FloatArray,
    forces: FloatArray,
    centring: FloatArray,
) -> None:
    """The rows' forces for a step that aims at the target μ, less the predicted step's own products."""
    l2, target, trust = load(numbers, L2), load(centring, 0), load(centring, 1)
    for row in range(len(jumps)):
        ridge = l2 * load(row_weights, row)
        up, down = load(rows.up, row), load(rows.down, row)
        up_slack, down_slack = load(rows.up_slack, row), load(rows.down_slack, row)
        up_change, down_change = load(rows.up_change, row), load(rows.down_change, row)
        dual_change = load(rows.dual_change, row)
        up_aim = target - trust * up_change * (ridge * up_change - dual_change)
        down_aim = target - trust * down_change * (ridge * down_change + dual_change)
        up_change = (up_aim - up * up_slack) / (up_slack + ridge * up)
        down_change = (down_aim - down * down_slack) / (down_slack + ridge * down)
        dual_change = load(weights, row) * (load(jumps, row) - (up + up_change) + (down + down_change))
        store(rows.up_change, row, up_change)
        store(rows.down_change, row, down_change)
        store(rows.dual_change, row, dual_change)
        store(forces, row, 0.0 - load(dual, row) - dual_change)


@kernel(fastmath={"contract"})
def _move(
    rows: Rows, row_weights: FloatArray, numbers: FloatArray, jumps: FloatArray, dual: FloatArray
) -> None:
    l2, length = load(numbers, L2), load(numbers, STEP)
    for row in range(len(jumps)):
        ridge = l2 * load(row_weights, row)
        up_change, down_change = length * load(rows.up_change, row), length * load(rows.down_change, row)
        dual_change = length * load(rows.dual_change, row)
        store(dual, row, load(dual, row) + dual_change)
        store(rows.up, row, load(rows.up, row) + up_change)
        store(rows.down, row, load(rows.down, row) + down_change)
        store(rows.up_slack, row, load(rows.up_slack, row) + (ridge * up_change - dual_change))
        store(rows.down_slack, row, load(rows.down_slack, row) + (ridge * down_change + dual_change))
