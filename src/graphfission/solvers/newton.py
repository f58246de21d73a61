"""Newton steps on the optimality conditions, for one problem or for one per lane.

The conditions are ``gradient + Δᵀ dual = 0`` and one relation per row between its dual and its jump
``Δβ``. Each method (`barrier`, `active_set`) linearises that relation in its own way, as
``change of dual = weight · (change of jump + shift)``. What is left is one solve with
``H + Δᵀ diag(weight) Δ``, and all that concerns the loss. Those are here.
"""

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.compiled import kernel
from graphfission.solvers.certificate import typical_residual
from graphfission.solvers.cholesky.factor import Factor
from graphfission.solvers.cholesky.lanes import (
    lane_of,
    larger,
    load,
    magnitude,
    smaller,
    store,
    zero_like,
    zeros,
)
from graphfission.solvers.cholesky.substitution import multiply
from graphfission.solvers.loss import Loss, SquareLoss
from graphfission.solvers.problem import Problem

# The rows of the table of numbers that each lane has one of. The kernels of `barrier` compile these in,
# and Numba's cache of them does not see a change here.
L1, L2, INVERSE_L2, SOFTNESS, LEAST_CURVATURE, REACH, DAMPING, NEGLIGIBLE = range(8)
VALUE, OBJECTIVE, IMBALANCE, GAP, STEP = range(8, 13)

# No row may outweigh the loss's curvature by more than this, or rounding would wipe the loss out of the
# Newton matrix. The cap is a proximal term on the dual, so it changes the path but not the limit.
STIFFEST = 1e14
_HUGE = 1e200
_FLATTEST = 1e-10
_DAMPING = 1.0
_MOST_BACKTRACKS = 40


class Newton:
    """The iterate and the workspace. Arrays have shape (k,) for one lane, and (k, lanes) for more.

    Attributes
    ----------
    variables, step
        See `Problem`.
    image, change
        The operator A times those: eta less its start at the nodes, then the jumps at the rows.
    multipliers
        The loss's gradient at the nodes, then the dual at the rows.
    weights, forces
        The Newton system is ``Aᵀ diag(weights) A step = Aᵀ forces``.
    """

    def __init__(self, problem: Problem, lanes: int = 1, *, square: bool) -> None:
        self.problem, self.lanes, self.square = problem, lanes, square
        n_nodes, analysis = problem.n_nodes, problem.analysis
        self.factor = Factor(analysis, lanes)
        self.variables, self.step, self._residual = (zeros(analysis.size, lanes) for _ in range(3))
        self.image, self.change, self.multipliers, self.weights, self.forces = (
            zeros(analysis.n_rows, lanes) for _ in range(5)
        )
        self.numbers = zeros(STEP + 1, lanes)
        self.table = self.numbers.reshape(-1, lanes)
        self.curvature = zeros(n_nodes, lanes)
        self.gradient, self.dual = self.multipliers[:n_nodes], self.multipliers[n_nodes:]
        self.jumps = self.image[n_nodes:]
        self._targets = zeros(n_nodes if square else 0, lanes)
        self._losses: list[Loss | None] = [None] * lanes
        self._starts = [np.zeros(0)] * lanes
        self.null_value, self.typical_curvature = np.zeros(lanes), np.ones(lanes)

    def set_loss(self, lane: int, loss: Loss) -> bool:
        """Give a lane its loss. Return False if ``loss.start()`` is already the fit at every lam."""
        start = loss.start()
        gradient, curvature = loss.derivatives(start)
        rounding = 1e-15 * (np.abs(start) + (0.0 if self.square else 1.0))
        if np.all(np.abs(gradient) <= curvature * rounding):
            return False
        squared_slope = float(gradient @ gradient)
        value = loss.value(start)
        if not value > 0:  # Rounding, where the data are all but constant.
            value = squared_slope / (2 * float(curvature.max()))
        self._losses[lane], self._starts[lane] = loss, start
        if self.square and isinstance(loss, SquareLoss):
            lane_of(self._targets, lane)[:] = loss.values - start
            lane_of(self.curvature, lane)[:] = loss.weights
        # For square loss this is the weight. Unlike a mean second derivative, it is never zero.
        typical = squared_slope / (2 * value)
        self.null_value[lane], self.typical_curvature[lane] = value, typical
        numbers = self.table[:, lane]
        numbers[SOFTNESS] = 1 / (STIFFEST * typical)
        numbers[LEAST_CURVATURE] = _FLATTEST * typical
        numbers[REACH] = typical_residual(value, gradient)
        numbers[DAMPING] = 0.0 if self.square else _DAMPING
        numbers[NEGLIGIBLE] = 1e-15 * value + (0.0 if self.square else 1e10 * float(curvature @ rounding**2))
        return True

    def release(self, lane: int) -> None:
        """Stop evaluating a lane's loss. Its iterate stays where it is."""
        self._losses[lane] = None

    def place(self, lane: int, lam: float, variables: FloatArray | float, dual: FloatArray | float) -> None:
        """Set a lane's lam and iterate. `measure` must follow before the next step."""
        ridge = lam * (1 - self.problem.l1_ratio)
        self.table[L1 : INVERSE_L2 + 1, lane] = (
            lam * self.problem.l1_ratio,
            ridge,
            1 / ridge if ridge else 0.0,
        )
        lane_of(self.variables, lane)[:] = variables
        lane_of(self.dual, lane)[:] = dual
        multiply(self.problem.analysis.rows, self.variables, self.image)
        if not self.square:
            self._accept(lane, *self._evaluate(lane, lane_of(self.image, lane)[: self.problem.n_nodes]))

    def measure(self) -> FloatArray:
        """Each lane's relative gap. Also sets the nodes' weights and forces for the next step."""
        problem = self.problem
        if self.square:
            _square_loss(self.image, self._targets, self.curvature, self.gradient, self.numbers)
        multiply(problem.analysis.columns, self.multipliers, self._residual)
        _measure(
            self.image,
            self.multipliers,
            self.curvature,
            self._residual,
            problem.analysis.position,
            problem.row_weights,
            self.numbers,
            self.weights,
            self.forces,
        )
        return self.table[GAP]

    def solve(self) -> None:
        """Find ``step`` and ``change`` from ``forces``, with the current factor."""
        self.factor.respond(self.forces, self.step, self.change)

    def advance(self) -> None:
        """Move by the lanes' step lengths, after shortening those that the loss does not bear out."""
        if not self.square:
            for lane, loss in enumerate(self._losses):
                self.table[STEP, lane] = 0.0 if loss is None else self._backtrack(lane)
        _add_step(self.variables, self.step, self.numbers)
        multiply(self.problem.analysis.rows, self.variables, self.image)

    def _evaluate(self, lane: int, departure: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        loss = self._losses[lane]
        assert loss is not None
        eta = self._starts[lane] + departure
        with np.errstate(all="ignore"):  # A trial step may overflow. It is then refused.
            return loss.value(eta), *loss.derivatives(eta)

    def _accept(self, lane: int, value: float, gradient: FloatArray, curvature: FloatArray) -> None:
        self.table[VALUE, lane] = value
        lane_of(self.gradient, lane)[:] = gradient
        lane_of(self.curvature, lane)[:] = curvature

    def _backtrack(self, lane: int) -> float:
        """A step length at which the true loss, plus the linearised rows, has descended.

        The Newton step minimises that sum with the loss replaced by its quadratic model. A length is
        taken if the error of the model uses up only part of the promised decrease (Armijo's test).
        """
        n_nodes = self.problem.n_nodes
        change = lane_of(self.change, lane)
        weighted = lane_of(self.weights, lane) * change
        move = change[:n_nodes].copy()
        decrement, modelled = float(weighted @ change), float(weighted[:n_nodes] @ move)
        slope = float(lane_of(self.gradient, lane) @ move)
        departure = lane_of(self.image, lane)[:n_nodes]
        length, before = float(self.table[STEP, lane]), self.table[VALUE, lane]
        for _ in range(_MOST_BACKTRACKS):
            value, gradient, curvature = self._evaluate(lane, departure + length * move)
            if value < _HUGE:
                # By convexity the slopes bound the rise too, and they are not lost to cancellation.
                rise = min(value - before, length * float(gradient @ move)) - length * slope
                allowed = 0.5 * length**2 * modelled + 0.5 * length * (1 - 0.5 * length) * decrement
                if rise <= allowed + 1e-13 * abs(before):
                    self._accept(lane, value, gradient, curvature)
                    return length
            length *= 0.5
        return 0.0


@kernel(fastmath={"contract", "reassoc"})
def _square_loss(
    image: FloatArray, targets: FloatArray, weights: FloatArray, gradient: FloatArray, numbers: FloatArray
) -> None:
    value = zero_like(image)
    for node in range(len(targets)):
        residual = load(image, node) - load(targets, node)
        slope = load(weights, node) * residual
        store(gradient, node, slope)
        value += slope * residual
    store(numbers, VALUE, 0.5 * value)


@kernel(fastmath={"contract", "reassoc"})
def _add_step(variables: FloatArray, step: FloatArray, numbers: FloatArray) -> None:
    length = load(numbers, STEP)
    for i in range(len(variables)):
        store(variables, i, load(variables, i) + length * load(step, i))


@kernel(fastmath={"contract", "reassoc"})
def _measure(
    image: FloatArray,
    multipliers: FloatArray,
    curvature: FloatArray,
    residual: FloatArray,
    position: IntArray,
    row_weights: FloatArray,
    numbers: FloatArray,
    weights: FloatArray,
    forces: FloatArray,
) -> None:
    """The terms of `certificate.relative_gap`, cheaply, to decide when to stop.

    A node's weight is its curvature, raised where the unbalanced force would move it further than the
    reach plus the way it has come (Levenberg's damping). That vanishes at the optimum.
    """
    n_nodes = len(curvature)
    reach, least, damping = load(numbers, REACH), load(numbers, LEAST_CURVATURE), load(numbers, DAMPING)
    gap, penalty = zero_like(image), zero_like(image)
    for node in range(n_nodes):
        force = magnitude(load(residual, load(position, node)))
        bend = load(curvature, node)
        move = smaller(force / bend, reach)
        gap += move * (force - 0.5 * bend * move)
        store(weights, node, larger(bend, damping * force / (reach + magnitude(load(image, node))) + least))
        store(forces, node, 0.0 - load(multipliers, node))
    for covariate in range(n_nodes, len(residual)):
        gap += reach * magnitude(load(residual, load(position, covariate)))
    store(numbers, IMBALANCE, gap)
    l1, l2, inverse_l2 = load(numbers, L1), load(numbers, L2), load(numbers, INVERSE_L2)
    for row in range(len(row_weights)):
        weight, jump, dual = (
            load(row_weights, row),
            load(image, n_nodes + row),
            load(multipliers, n_nodes + row),
        )
        term = weight * (l1 * magnitude(jump) + 0.5 * l2 * jump * jump)
        excess = larger(magnitude(dual) - weight * l1, 0.0)
        penalty += term
        gap += term - dual * jump + excess * excess * inverse_l2 * (0.5 / weight)
    objective = load(numbers, VALUE) + penalty + load(numbers, NEGLIGIBLE)
    store(numbers, OBJECTIVE, objective)
    store(numbers, GAP, gap / objective)
