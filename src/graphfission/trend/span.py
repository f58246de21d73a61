"""What inference needs from a linear space of trends, however the space is held."""

from typing import Protocol

from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.graph.graph import Graph


class Projector(Protocol):
    """The n-by-n matrix ``M = B (BᵀWB)⁻¹ Bᵀ`` for a basis B and node weights W, never formed.

    ``M W y`` is the weighted projection of y. Where W holds the precisions, M is its covariance.
    Rows and columns are zero on a component of the graph that has no weight at all.
    """

    def apply(self, vectors: FloatArray) -> FloatArray:
        """``M @ vectors``, for shape (n,) or (n, k)."""

    def diagonal(self) -> FloatArray:
        """The diagonal of M."""

    def sandwich_diagonal(self, middle: sparse.sparray | FloatArray) -> FloatArray:
        """The diagonal of ``M @ middle @ M``, for a symmetric n-by-n matrix, sparse or dense."""


class Span(Protocol):
    """The column space of a basis B of full column rank. Immutable and picklable."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of B."""

    def toarray(self) -> FloatArray:
        """B itself."""

    def at(self, rows: IntArray) -> "Span":
        """The same span with its nodes in another order."""

    def settled(self, observed: BoolArray, graph: Graph) -> "Span":
        """The span without the directions that no observed node sees."""

    def projector(self, weights: FloatArray) -> Projector:
        """The projector for non-negative weights whose positive ones settle this span."""
