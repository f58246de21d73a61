"""The space of trends that selection chose, and in which inference then works."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError, counted
from graphfission.core.labels import as_floats, is_labelled, refuse_nodes, rows_for
from graphfission.core.nearest import nearest_of
from graphfission.data.node_data import NodeData, fingerprint
from graphfission.data.sorting import SortedData
from graphfission.trend.matrix_span import MatrixSpan
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span

_MOST_DENSE_ENTRIES = 250_000_000


class Basis:
    """A linear space of trends over the nodes: regions, a fit's basis, or any matrix.

    Take one from a fit's ``basis_``, or build one with `Basis.from_labels` or `Basis.from_matrix`. Intervals
    hold for any basis that was chosen without a look at anything but the selection part.

    Examples
    --------
    >>> gf.TrendFilter(lam=1.0).fit(gf.Graph.grid(1, 4), [0, 1, 8, 9]).basis_
    <Basis of 2 regions on 4 nodes>
    """

    def __init__(self, _span: Span, _nodes: pd.Index | None, _chosen_on: int | None = None, /) -> None:
        self._span = _span
        self._nodes = _nodes
        self._chosen_on = _chosen_on  # The fingerprint of the data of the fit that it came from.

    @classmethod
    def from_labels(cls, labels: Any) -> "Basis":
        """Build a basis of regions.

        Parameters
        ----------
        labels : array or Series
            Each node's region. A Series is matched to the nodes by its index.

        Returns
        -------
        Basis
            A basis with one region for each distinct label.

        Examples
        --------
        >>> gf.Basis.from_labels(["north", "north", "south"]).toarray()
        array([[1., 0.],
               [1., 0.],
               [0., 1.]])
        """
        if np.ndim(labels) != 1:
            raise InputError("labels must hold one label for each node.")
        series = labels if isinstance(labels, pd.Series) else pd.Series(labels)
        refuse_nodes(series.isna().to_numpy(), series.index, "The region's label is missing")
        regions, names = pd.factorize(series.to_numpy())
        return cls(RegionSpan(regions, pd.Index(names)), labels.index if is_labelled(labels) else None)

    @classmethod
    def from_matrix(cls, matrix: Any) -> "Basis":
        """Build a basis from the columns of a matrix.

        Parameters
        ----------
        matrix : array, DataFrame or sparse matrix
            A matrix with a row for each node. A DataFrame is matched to the nodes by its index.

        Returns
        -------
        Basis
            The span of the columns. Redundant ones are dropped, and no constant column is added.

        Examples
        --------
        >>> gf.Basis.from_matrix([[1, 0, 1], [1, 1, 2], [1, 2, 3]]).shape
        (3, 2)
        """
        if sparse.issparse(matrix):
            _refuse_dense(matrix.shape, "For regions, use Basis.from_labels.")
            matrix = matrix.toarray()
        columns = as_floats(matrix, "The basis")
        if columns.ndim not in (1, 2) or not np.isfinite(columns).all() or not columns.any():
            raise InputError(
                "The basis must be a matrix of finite numbers, not all 0, with a row for each node."
            )
        columns = columns.reshape(len(columns), -1)
        names = matrix.columns if isinstance(matrix, pd.DataFrame) else pd.RangeIndex(columns.shape[1])
        span = MatrixSpan.of_independent_columns(columns, names)
        return cls(span, matrix.index if is_labelled(matrix) else None)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of nodes and of columns."""
        return self._span.shape

    @property
    def labels(self) -> pd.Series | None:
        """Each node's region, to edit and give to `from_labels`. None where the basis is not regions."""
        if not isinstance(self._span, RegionSpan):
            return None
        return pd.Series(self._span.names[self._span.regions], index=self._nodes, name="region")

    def toarray(self) -> FloatArray:
        """Give the basis as a dense matrix. One of more than 250 million entries is refused.

        Returns
        -------
        array
            A matrix of full column rank, with a row for each node.

        Examples
        --------
        >>> gf.Basis.from_labels(["north", "south"]).toarray().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        _refuse_dense(self.shape, "Inference does not need it.")
        return self._span.toarray()

    def __repr__(self) -> str:
        columns = counted(self.shape[1], "region" if isinstance(self._span, RegionSpan) else "column")
        return f"<Basis of {columns} on {counted(self.shape[0], 'node')}>"

    def _in_order_of(self, ordered: SortedData, observed: BoolArray) -> Span:
        span, graph, nodes = self._span, ordered.data.graph, ordered.data.graph.nodes
        if self._nodes is None or self._nodes.equals(ordered.given.graph.nodes):
            if span.shape[0] != len(nodes):
                raise InputError(f"The basis has {span.shape[0]:,} rows, but there are {len(nodes):,} nodes.")
            return span.at(ordered.order)
        rows = rows_for(self._nodes, nodes, "the basis")
        if isinstance(span, RegionSpan):
            refuse_nodes((rows < 0) & observed, nodes, "The basis has no region")
            if (rows < 0).any():  # Nodes without data may be left out: they take the nearest region.
                nearest, steps = nearest_of(rows >= 0, graph.adjacency)
                refuse_nodes(np.isinf(steps), nodes, "The basis has no region")
                rows = rows[nearest]
            regions, kept = pd.factorize(span.regions[rows])
            return RegionSpan(regions, span.names[kept])
        refuse_nodes(rows < 0, nodes, "The basis has no row")
        return MatrixSpan.of_independent_columns(self.toarray()[rows], getattr(span, "names", None))


def span_on(basis: Any, ordered: SortedData, observed: BoolArray) -> Span:
    """A user's basis, in the order of the sorted nodes."""
    if not isinstance(basis, Basis):
        raise InputError(
            f"The basis must be a fit's basis_, or come from Basis.from_labels or Basis.from_matrix: "
            f"not a {type(basis).__name__}."
        )
    return basis._in_order_of(ordered, observed)


def has_node_labels(basis: Basis) -> bool:
    return basis._nodes is not None


def was_fitted_to(basis: Basis, data: NodeData) -> bool:
    return basis._chosen_on == fingerprint(data)


def _refuse_dense(shape: tuple[int, int], advice: str) -> None:
    if shape[0] * shape[1] > _MOST_DENSE_ENTRIES:
        raise InputError(
            f"A dense basis of {shape[0]:,} by {shape[1]:,} needs {8e-9 * shape[0] * shape[1]:.1f} GB, "
            f"and the limit is {8e-9 * _MOST_DENSE_ENTRIES:.0f} GB. {advice}"
        )
