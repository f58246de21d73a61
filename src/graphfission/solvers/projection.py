"""Weighted projection on a `NullSpace`, with no n-by-n array."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.solvers.cholesky.factor import Factor
from graphfission.solvers.extended.factor import ExtendedFactor
from graphfission.solvers.null_space import NullSpace

_DENSE_WORK = 1e9  # Nodes times squared dimension, up to which an explicit basis is the quicker.
_LEAST_RECIPROCAL_CONDITION = 1e-4  # Of a Cholesky factor. Below it QR is worth its cost.
_EXACT_SANDWICH_UP_TO = 2_000  # Nodes. It takes a solve for each.
_WEIGHT_CHANGE = 0.02  # The error of a central difference is its square.
_TRACE_ERROR = 0.01
_MOST_REFINEMENTS = 20
_EXTENDED_REFINEMENTS = 3  # After the check of the trace, each gains two digits or more.
_BLOCK_ENTRIES = 4_000_000


class NullSpaceProjector:
    """``M = B (BᵀWB)⁻¹ Bᵀ`` for a basis B of the space, and zero on components that have no weight."""

    def __init__(self, space: NullSpace, weights: FloatArray) -> None:
        self._groups = groups = space.system.component_groups
        totals = groups.sums(weights)
        flat = ~space.bent & (totals > 0)
        self._level_variances = np.divide(1.0, totals, out=np.zeros(len(totals)), where=flat)
        self._bent = (space.bent & (totals > 0))[groups.labels]
        self._inner: _Explicit | _Implicit | None = None
        if self._bent.any():
            # Components do not interact, so those that are masked afterwards can have any weight.
            weights = np.where(self._bent, weights, weights[self._bent].mean())
            if len(weights) * space.n_bends**2 > _DENSE_WORK:
                self._inner = _Implicit.if_accurate(space, weights)
                if self._inner is None and space.system.is_thin:
                    self._inner = _Extended.if_accurate(space, weights)
            self._inner = self._inner or _Explicit(space.orthonormal, weights)

    def apply(self, vectors: FloatArray) -> FloatArray:
        """``M @ vectors``, for shape (n,) or (n, k)."""
        columns = vectors.reshape(len(vectors), 1) if vectors.ndim == 1 else vectors
        result = (self._level_variances[:, None] * self._groups.sums(columns))[self._groups.labels]
        if self._inner is not None:
            result += self._bent[:, None] * self._inner.apply(self._bent[:, None] * columns)
        return result.reshape(vectors.shape)

    def diagonal(self) -> FloatArray:
        """The diagonal of M."""
        levels = self._level_variances[self._groups.labels]
        return levels if self._inner is None else levels + self._bent * self._inner.diagonal()

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        """The diagonal of ``M @ middle @ M``, for a symmetric n-by-n matrix, sparse or dense."""
        indicators = self._groups.indicators
        pooled = (indicators @ middle @ indicators.T).diagonal()
        result = (self._level_variances**2 * pooled)[self._groups.labels]
        if self._inner is not None:
            result += self._bent * self._inner.sandwich_diagonal(middle)
        return result


class _Explicit:
    """From an orthonormal basis Q and the triangle R with ``RᵀR = QᵀWQ``."""

    def __init__(self, basis: FloatArray, weights: FloatArray) -> None:
        self._basis = basis
        weighted = np.sqrt(weights)[:, None] * basis
        triangle, failed = linalg.lapack.dpotrf(weighted.T @ weighted)
        if failed or linalg.lapack.dtrcon(triangle)[0] < _LEAST_RECIPROCAL_CONDITION:
            triangle = np.linalg.qr(weighted, mode="r")
        self._inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)

    def apply(self, columns: FloatArray) -> FloatArray:
        return self._basis @ (self._inverse @ (self._inverse.T @ (self._basis.T @ columns)))

    def diagonal(self) -> FloatArray:
        root = self._basis @ self._inverse
        return np.einsum("ij,ij->i", root, root)

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        root = self._basis @ self._inverse
        return np.einsum("ij,ij->i", root @ (root.T @ (middle @ root)), root)


class _Implicit:
    """From a sparse factor of ``W + ΔᵀρΔ``, with ρ large on the inactive rows and 0 on the active ones.

    Its inverse tends to M as ρ grows. Products are refined to full accuracy. The diagonal is the
    inverse's own, which is too large by a bias whose weighted sum is the trace less the dimension.
    """

    _factor_type: Any = Factor
    _strengths: tuple[float, ...] = (1e10, 1e12, 1e8)  # Of ρ, in the order of trial.

    def __init__(self, space: NullSpace, weights: FloatArray, holding: FloatArray) -> None:
        self._space, self._weights = space, weights
        self._holding = holding[:, None]
        self._factor = self._factor_type(space.system.analysis()).refactor(np.concatenate([weights, holding]))
        self._diagonal = self._factor.inverse_forms(len(weights))
        self._load = np.zeros(len(weights))

    @classmethod
    def if_accurate(cls, space: NullSpace, weights: FloatArray) -> "_Implicit | None":
        """The projector, if some ρ passes the check of the trace."""
        system = space.system
        bent: BoolArray = space.bent[system.components]
        first_nodes = system.penalised.indices[system.penalised.indptr[:-1]]
        held = ~space.active[system.penalised_rows] & bent[first_nodes]
        nearby = abs(system.penalised) @ np.where(weights > 0, weights, weights.mean()) / system.row_norms
        expected = space.n_bends + np.count_nonzero(space.bent) - np.count_nonzero(space.loaded)
        for strength in cls._strengths:
            projector = cls(space, weights, held * strength * nearby / system.row_stiffness)
            if abs(weights[bent] @ projector._diagonal[bent] - expected) <= _TRACE_ERROR + 1e-5 * expected:
                projector._add_loaded_trends()
                return projector
            del projector  # One factor at a time.
        return None

    def apply(self, columns: FloatArray) -> FloatArray:
        groups, load = self._space.system.component_groups, self._load[:, None]
        return self._constrained(columns, 0.0) + load * groups.sums(load * columns)[groups.labels]

    def diagonal(self) -> FloatArray:
        return self._diagonal + self._load**2

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        n_nodes, variances = len(self._weights), middle.diagonal()
        is_diagonal = sparse.issparse(middle) and sparse.csr_array(
            middle
        ).count_nonzero() == np.count_nonzero(variances)
        if n_nodes > _EXACT_SANDWICH_UP_TO and is_diagonal and (variances[self._weights == 0] == 0).all():
            return self._diagonal_sandwich(variances)
        width = max(_BLOCK_ENTRIES // n_nodes, 8)
        result = np.empty(n_nodes)
        for begin in range(0, n_nodes, width):
            columns = self.apply(np.eye(n_nodes, min(width, n_nodes - begin), -begin))
            result[begin : begin + width] = np.einsum("ij,ij->j", columns, middle @ columns)
        return result

    def _diagonal_sandwich(self, variances: FloatArray) -> FloatArray:
        """``M D M`` is the rate at which M falls as D is added to the weights, so two factors give it."""
        largest = np.max(
            np.divide(variances, self._weights, out=np.zeros(len(variances)), where=self._weights > 0)
        )
        if largest == 0:
            return variances
        step, diagonals = _WEIGHT_CHANGE / largest, []
        for change in (-step, step):
            moved = type(self)(self._space, self._weights + change * variances, self._holding[:, 0])
            moved._add_loaded_trends()
            diagonals.append(moved.diagonal())
            del moved
        return np.maximum(diagonals[0] - diagonals[1], 0.0) / (2 * step)

    def _add_loaded_trends(self) -> None:
        """On each loaded component, the shortest trend with inactive jumps of 1 is orthogonal to the rest."""
        system, groups = self._space.system, self._space.system.component_groups
        if self._space.loaded.any():
            loaded = self._space.loaded[groups.labels]
            jumps = loaded[system.penalised_rows, None].astype(float)
            trend = loaded * self._constrained(np.zeros((system.n_nodes, 1)), jumps)[:, 0]
            lengths = np.sqrt(groups.sums(self._weights * trend**2))
            self._load = trend / np.where(lengths > 0, lengths, 1.0)[groups.labels]

    def _constrained(self, forces: FloatArray, jumps: FloatArray | float) -> FloatArray:
        """Minimise ``½ βᵀWβ − forcesᵀβ`` with the inactive rows at ``jumps``, by multipliers."""
        difference = self._space.system.penalised
        trend, dual = np.zeros(forces.shape), np.zeros((difference.shape[0], forces.shape[1]))
        previous = np.inf
        for _ in range(_MOST_REFINEMENTS):
            dual = dual + self._holding * (difference @ trend - jumps)
            step = self._factor.solve(forces - self._weights[:, None] * trend - difference.T @ dual)
            dual += self._holding * (difference @ step)
            trend += step
            moved = float(np.max(np.abs(step).max(axis=0) / (np.abs(trend).max(axis=0) + 1e-300), initial=0))
            if not 1e-10 < moved < 0.9 * previous:
                break
            previous = moved
        return trend


class _Extended(_Implicit):
    """The same in extended precision, where ρ can be large enough to hold a long stretch."""

    _factor_type = ExtendedFactor
    _strengths = (1e22, 1e27)

    def _constrained(self, forces: FloatArray, jumps: FloatArray | float) -> FloatArray:
        n_nodes, analysis, holding = len(forces), self._factor.analysis, self._holding[:, 0]
        wanted = np.broadcast_to(jumps, (len(holding), forces.shape[1]))
        trends, step, image = np.empty(forces.shape), np.empty(analysis.size), np.empty(analysis.n_rows)
        for column in range(forces.shape[1]):
            loads = np.concatenate([forces[:, column], holding * wanted[:, column]])
            for _ in range(_EXTENDED_REFINEMENTS):
                self._factor.respond(loads, step, image)
                loads[n_nodes:] -= holding * (image[n_nodes:] - wanted[:, column])
            trends[:, column] = image[:n_nodes]
        return trends
