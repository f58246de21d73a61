"""Where to look for lam, in a way that does not depend on the units of y."""

from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.data.covariates import centre_within
from graphfission.data.node_data import NodeData
from graphfission.graph.graph import row_weights
from graphfission.trend.problem import TrendProblem
from graphfission.trend.solver_input import SolverInput


@dataclass(frozen=True)
class LamRange:
    """The search tries ``unit · step**k``, from the powers in ``start``, up to ``top``."""

    unit: float
    step: float
    start: tuple[int, ...]
    top: float


def lam_range(problem: TrendProblem, data: NodeData, *, needs_top: bool) -> LamRange:
    """The unit is the lam at which the penalty's pull on a node matches that of the noise."""
    given = SolverInput(data.graph, data.y, data.family)
    difference, weights = data.graph.difference(problem.order), row_weights(data.graph, problem.order)
    if not given.observed.any() or difference.count_nonzero() == 0:
        return LamRange(1.0, 2.0, (0,), 1.0)  # No lam changes the fit.

    gradient, _ = given.loss().derivatives(given.start)
    with np.errstate(all="ignore"):
        curvature = np.where(given.observed, data.family.expected_curvature(data.y, given.start), 0.0)
    mean_curvature = float(curvature[given.observed].mean()) or 1.0
    squared_norms = difference.multiply(difference).sum(axis=1) / data.graph.n_nodes
    l1_unit = np.sqrt(mean_curvature * data.family.loss_multiple(data.y) / (squared_norms @ weights**2))
    l2_unit = mean_curvature / (squared_norms @ weights)
    unit = float(1 / (problem.l1_ratio / l1_unit + (1 - problem.l1_ratio) / l2_unit))

    if problem.l1_ratio == 0:  # The error changes slowly with a ridge's lam, which has no top.
        return LamRange(unit, 4.0, (0, 1, 2), np.inf)
    start = (0, 1, 2) if problem.order == 0 else (1, 2, 3, 4)
    top = _flattening_lam(problem, gradient, curvature) / problem.l1_ratio if needs_top else np.inf
    return LamRange(unit, 2.0, start, top)


def _flattening_lam(problem: TrendProblem, gradient: FloatArray, curvature: FloatArray) -> float:
    """A lam at which the L1 fit is constant: the largest entry of a u with ``Δᵀu = −gradient``."""
    graph = problem.graph
    if problem.design is not None:  # One Newton step for the covariates, which is exact for square loss.
        design = centre_within(problem.design, graph.components, curvature)
        weighted = curvature[:, None] * design
        gradient = (
            gradient - weighted @ np.linalg.lstsq(design.T @ weighted, design.T @ gradient, rcond=None)[0]
        )
    potential = gradient
    for _ in range(problem.order // 2 + 1):
        potential = problem.system.laplacian_solver.solve(potential)
    if problem.order % 2:
        return float(np.ptp(potential) / 2)
    return float(np.abs(graph.difference(0) @ potential).max())
