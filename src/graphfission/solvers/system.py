"""All that the solvers know about a graph at one order."""

from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.graph.operators import incidence
from graphfission.solvers.cholesky.analysis import SymbolicAnalysis
from graphfission.solvers.cholesky.ordering import fill_reducing_order
from graphfission.solvers.hubs import ProductAnalysis, SplitRowAnalysis
from graphfission.solvers.laplacian import LaplacianSolver

_LONG_ROW = 100
_HUB_DEGREE = 100
_HUB_CONTRAST = 8  # A hub's degree over its neighbours' mean.
_THIN_FLOPS = 5_000  # Of the factor, per node. At order 2, a strip of about 20 nodes across takes as many.
_ILL_CONDITIONED = 1e6


class TrendSystem:
    """A difference operator Δ, with the analysis that every fit on it shares.

    Immutable, picklable and safe to share between threads. The analysis is made on first use, and
    raises `InputError` if the factor would not fit in memory.

    Parameters
    ----------
    difference
        ``D L^(order/2)`` at even order, with a row per edge; ``L^((order+1)/2)`` at odd order.
    row_weights
        What multiplies each row's term of the penalty.
    components
        The connected component of each node, from 0.
    edges
        The pair (i, j) of each row ``β_j − β_i`` of D.

    Attributes
    ----------
    penalised_rows
        The rows of Δ that are not empty. The solvers work with these alone.
    """

    def __init__(
        self,
        difference: sparse.csr_array,
        row_weights: FloatArray,
        components: IntArray,
        *,
        order: int,
        laplacian: sparse.csr_array,
        edges: IntArray,
    ) -> None:
        self.difference = sparse.csr_array(difference, dtype=float)
        if not (self.difference.has_canonical_format and self.difference.data.all()):
            self.difference = self.difference.copy()
            self.difference.sum_duplicates()
            self.difference.eliminate_zeros()
        self.row_weights = np.asarray(row_weights, dtype=float)
        self.components = components
        self.order = order
        self.laplacian = laplacian
        self.edges = edges
        self.n_nodes = len(components)
        self.laplacian_solver = LaplacianSolver(laplacian, components)
        self.component_groups = self.laplacian_solver.components
        self.penalised_rows = np.flatnonzero(np.diff(self.difference.indptr))
        self._analysis: SymbolicAnalysis | None = None
        self._lock = Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=Lock())

    @cached_property
    def penalised(self) -> sparse.csr_array:
        """Δ without its empty rows."""
        if len(self.penalised_rows) == self.difference.shape[0]:
            return self.difference
        return self.difference[self.penalised_rows]

    @cached_property
    def row_norms(self) -> FloatArray:
        """The 1-norm of each penalised row."""
        return abs(self.penalised) @ np.ones(self.n_nodes)

    @cached_property
    def row_stiffness(self) -> FloatArray:
        """A scale s for each penalised row, such that ``Δᵀ diag(1/s) Δ`` has norm at most 1."""
        unsigned = abs(self.penalised)
        return unsigned @ (unsigned.T @ np.ones(unsigned.shape[0]))

    @cached_property
    def has_long_rows(self) -> bool:
        """Whether most entries of Δ are in very long rows."""
        lengths = np.diff(self.penalised.indptr).astype(float)
        return bool(lengths @ lengths > _LONG_ROW * lengths.sum())

    @cached_property
    def is_thin(self) -> bool:
        """Whether the factor is cheap enough for extended precision."""
        analysis = self.analysis()
        return not isinstance(analysis, ProductAnalysis) and analysis.flops <= _THIN_FLOPS * self.n_nodes

    @cached_property
    def is_long_and_thin(self) -> bool:
        """Whether the graph is thin, and Δ so ill-conditioned that extended precision can help."""
        if not (self.order and len(self.penalised_rows) and self.is_thin):
            return False
        smooth: FloatArray = np.random.default_rng(0).standard_normal(self.n_nodes)
        for _ in range(3):  # The power method, for the norm of the Laplacian's pseudo-inverse.
            smooth = self.laplacian_solver.solve(smooth / np.linalg.norm(smooth))
        condition = 2 * self.laplacian.diagonal().max() * np.linalg.norm(smooth)
        return bool(condition ** ((self.order + 1) / 2) > _ILL_CONDITIONED)

    @cached_property
    def hubs(self) -> IntArray:
        """At order 1, the nodes whose rows of Δ are best cut into pieces.

        Where the neighbours have nearly as many links, the factor is dense there in any case.
        """
        degrees = np.diff(self.laplacian.indptr) - 1.0
        busy = np.flatnonzero((degrees >= _HUB_DEGREE) & (self.order == 1))
        around = self.laplacian[busy].astype(bool) @ degrees / degrees[busy]
        return busy[degrees[busy] >= _HUB_CONTRAST * around]

    def analysis(self, covariates: FloatArray | None = None) -> SymbolicAnalysis:
        """The analysis of ``A = [[I, X], [Δ, 0]]``, which takes (β, γ) to (eta, Δβ)."""
        with self._lock:
            if self._analysis is None:
                self._analysis = self._analyse(np.zeros((self.n_nodes, 0)), None)
        if covariates is None or not covariates.size:
            return self._analysis
        dense_last = self.n_nodes + np.arange(covariates.shape[1])
        return self._analyse(covariates, np.concatenate([np.argsort(self._analysis.position), dense_last]))

    def _analyse(self, covariates: FloatArray, order: IntArray | None) -> SymbolicAnalysis:
        identity = sparse.eye_array(self.n_nodes, format="csr")

        def stacked(lower: sparse.csr_array) -> sparse.csr_array:
            if not covariates.size:
                return sparse.vstack([identity, lower], format="csr")
            return sparse.block_array([[identity, sparse.csr_array(covariates)], [lower, None]], format="csr")

        if len(self.hubs):
            long_rows = self.n_nodes + np.searchsorted(self.penalised_rows, self.hubs)
            return SplitRowAnalysis(stacked(self.penalised), long_rows)
        if self.order % 2 or not self.has_long_rows:
            return SymbolicAnalysis(stacked(self.penalised), order)

        power = self.laplacian
        for _ in range(self.order // 2 - 1):
            power = power @ self.laplacian
        if order is None:
            order = fill_reducing_order(sparse.csr_array(power), self.laplacian)
        differences = incidence(self.n_nodes, self.edges[self.penalised_rows])
        outer = sparse.csr_array(sparse.block_diag([identity, differences], format="csr"))
        return ProductAnalysis(outer, stacked(power), order)
