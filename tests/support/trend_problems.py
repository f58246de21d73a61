"""Trend problems on plain arrays, and their solutions by CVXPY, for the tests of the solvers."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from graphfission.solvers.loss import SquareLoss
from graphfission.solvers.system import TrendSystem


def chain(n):
    return n, np.column_stack([np.arange(n - 1), np.arange(1, n)])


def star(n):
    return n, np.column_stack([np.zeros(n - 1, int), np.arange(1, n)])


def grid(rows, columns):
    index = np.arange(rows * columns).reshape(rows, columns)
    across = np.column_stack([index[:, :-1].ravel(), index[:, 1:].ravel()])
    down = np.column_stack([index[:-1].ravel(), index[1:].ravel()])
    return rows * columns, np.vstack([across, down])


def union(*graphs):
    offsets = np.cumsum([0] + [n for n, _ in graphs])
    return offsets[-1], np.vstack([edges + at for (_, edges), at in zip(graphs, offsets, strict=False)])


GRAPHS = {
    "grid": grid(5, 6),
    "chain": chain(25),
    "star": star(12),
    "pieces": union(grid(3, 4), chain(1), chain(7), chain(2), chain(1)),
}


def make_system(graph, order, edge_weights=None):
    n, edges = graph
    m = len(edges)
    weights = np.ones(m) if edge_weights is None else edge_weights
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], m), (np.repeat(np.arange(m), 2), edges.ravel())), shape=(m, n)
    )
    laplacian = sparse.csr_array(incidence.T @ (incidence * weights[:, None]))
    difference = laplacian if order % 2 else incidence
    for _ in range(order // 2):
        difference = difference @ laplacian
    return TrendSystem(
        difference,
        np.ones(n) if order % 2 else weights,
        connected_components(laplacian, directed=False)[1],
        order=order,
        laplacian=laplacian,
        edges=edges,
    )


def pooled(system, values, weights):
    totals = np.bincount(system.components, weights)
    return (np.bincount(system.components, weights * values) / np.where(totals > 0, totals, 1))[
        system.components
    ]


def square_loss(system, values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    return SquareLoss(values, weights, pooled(system, values, weights))


@dataclass
class _WeightedLoss:
    system: TrendSystem
    values: np.ndarray
    weights: np.ndarray

    @property
    def observed(self):
        return self.weights > 0


class PoissonLoss(_WeightedLoss):
    """``values`` are rates and ``weights`` exposures."""

    def start(self):
        rates = pooled(self.system, self.values, self.weights)
        return np.log(np.where(rates > 0, rates, 1))

    def value(self, eta):
        y = self.values
        return float(self.weights @ (np.exp(eta) - y * eta - y + special.xlogy(y, y)))

    def derivatives(self, eta):
        mean = np.exp(eta)
        return self.weights * (mean - self.values), self.weights * mean

    def expression(self, cp, eta):
        seen = self.observed
        return self.weights[seen] @ (cp.exp(eta[seen]) - cp.multiply(self.values[seen], eta[seen]))


class HuberLoss(_WeightedLoss):
    """Quadratic within 0.3 of the data, with no curvature beyond."""

    def start(self):
        return pooled(self.system, self.values, self.weights)

    def value(self, eta):
        return float(self.weights @ special.huber(0.3, eta - self.values))

    def derivatives(self, eta):
        residual = eta - self.values
        return self.weights * np.clip(residual, -0.3, 0.3), self.weights * (np.abs(residual) < 0.3)

    def expression(self, cp, eta):
        return self.weights @ cp.huber(eta - self.values, 0.3) / 2


def objective(system, loss, lam, l1_ratio, trend, eta):
    # Constants are not penalised. Taking them out keeps their rounding error out of a large penalty.
    first = np.unique(system.components, return_index=True)[1]
    jumps = system.difference @ (trend - trend[first][system.components])
    terms = l1_ratio * np.abs(jumps) + (1 - l1_ratio) / 2 * jumps**2
    return loss.value(eta) + lam * float(system.row_weights @ terms)


def clarabel_fit(system, loss, lam, l1_ratio=1.0, covariates=None):
    """The trend and eta that CVXPY finds. ``loss`` is a SquareLoss or has ``expression(cp, eta)``."""
    import cvxpy as cp

    trend = cp.Variable(system.n_nodes)
    eta = trend if covariates is None else trend + covariates @ cp.Variable(covariates.shape[1])
    if isinstance(loss, SquareLoss):
        total = loss.weights @ cp.square(eta - loss.values) / 2
    else:
        total = loss.expression(cp, eta)
    if system.difference.nnz:
        jumps = system.difference @ trend
        if l1_ratio > 0:
            total += lam * l1_ratio * (system.row_weights @ cp.abs(jumps))
        if l1_ratio < 1:
            total += lam * (1 - l1_ratio) / 2 * (system.row_weights @ cp.square(jumps))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An inaccurate answer is still an upper bound.
        cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return trend.value, eta.value
