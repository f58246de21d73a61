"""The span of a matrix that the user gives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.graph.graph import Graph

_DEPENDENT = 1e-10


@dataclass(frozen=True)
class MatrixSpan:
    """``names`` are those of the columns, while they are the user's own."""

    columns: FloatArray
    names: pd.Index | None = None

    @classmethod
    def of_independent_columns(cls, matrix: FloatArray, names: pd.Index | None = None) -> "MatrixSpan":
        norms = np.linalg.norm(matrix, axis=0)
        triangle, pivots = linalg.qr(matrix / np.where(norms > 0, norms, 1.0), mode="r", pivoting=True)
        rank = int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())
        kept = np.sort(pivots[:rank])
        return cls(matrix[:, kept], None if names is None else names[kept])

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns.shape[0], self.columns.shape[1]

    def toarray(self) -> FloatArray:
        return self.columns.copy()

    def at(self, rows: IntArray) -> "MatrixSpan":
        return MatrixSpan(self.columns[rows], self.names)

    def settled(self, observed: BoolArray, graph: Graph) -> "MatrixSpan":
        """Settle the directions that no observed node sees, by making the trend smoothest along them."""
        if observed.all():
            return self
        orthonormal = np.linalg.qr(self.columns)[0]
        _, strengths, directions = np.linalg.svd(np.linalg.qr(orthonormal[observed], mode="r"))
        rank = int((strengths > _DEPENDENT).sum())
        if rank == self.shape[1]:
            return self
        seen, unseen = orthonormal @ directions[:rank].T, orthonormal @ directions[rank:].T
        coupling = (graph.laplacian @ unseen).T
        stiffness = linalg.pinvh(coupling @ unseen, atol=_DEPENDENT * graph.laplacian.diagonal().max())
        return MatrixSpan(seen - unseen @ (stiffness @ (coupling @ seen)))

    def projector(self, weights: FloatArray) -> "_MatrixProjector":
        if not self.shape[1]:
            return _MatrixProjector(self.columns)
        scaled = self.columns / np.linalg.norm(self.columns, axis=0)
        triangle = np.linalg.qr(np.sqrt(weights)[:, None] * scaled, mode="r")
        return _MatrixProjector(linalg.solve_triangular(triangle, scaled.T, trans="T").T)


@dataclass(frozen=True)
class _MatrixProjector:
    root: FloatArray  # M = root @ root.T

    def apply(self, vectors: FloatArray) -> FloatArray:
        return self.root @ (self.root.T @ vectors)

    def diagonal(self) -> FloatArray:
        return np.einsum("ij,ij->i", self.root, self.root)

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        return np.einsum("ij,ij->i", self.root @ (self.root.T @ (middle @ self.root)), self.root)
