"""Forming and factoring ``Aᵀ diag(w) A`` when A has very long rows, as at a hub.

A row of d entries makes a dense block of d². At order 1 that can be avoided: a spring of stiffness w acts
like m springs of stiffness ``m·w`` in series. So the row is cut into m short pieces, and extra variables pass
slack between them. Eliminating those variables gives back exactly the original matrix.
"""

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.solvers.cholesky.analysis import Compressed, SymbolicAnalysis, with_columns_at
from graphfission.solvers.cholesky.ordering import fill_reducing_order

_DENSE_COLUMN = 1_000  # The entries from which a column slows the ordering.
_PIECE = 4  # Neighbours of the hub in each piece.


class SplitRowAnalysis(SymbolicAnalysis):
    """The analysis of A with its long rows in pieces. The extra variables are empty columns at its end."""

    def __init__(self, operator: sparse.csr_array, long_rows: IntArray) -> None:
        n_rows = operator.shape[0]
        short_rows = np.setdiff1d(np.arange(n_rows), long_rows)
        short = operator[short_rows]
        # Neighbours that are eliminated together share a piece, which then adds little fill.
        rank = SymbolicAnalysis(short, order_with_hubs_last(short)).position
        pieces, counts = _cut(operator[long_rows], rank)
        size = pieces.shape[1]
        split = sparse.csr_array(sparse.vstack([_widened(short, size), pieces], format="csr"))
        super().__init__(split, order_with_hubs_last(split))

        self._source = np.concatenate([short_rows, np.repeat(long_rows, counts)])
        self._multiple = np.concatenate([np.ones(len(short_rows)), np.repeat(counts, counts)])
        self._split_terms = self.rows, self.columns, self._entry_in_row
        whole = with_columns_at(_widened(operator, size), self.position)
        whole.sort_indices()
        self.n_rows, self.rows, self.columns = n_rows, Compressed.of(whole), Compressed.of(whole.tocsc())

    def terms(self, weights: FloatArray) -> tuple[Compressed, Compressed, IntArray, FloatArray]:
        split = weights[self._source]
        split *= self._multiple if weights.ndim == 1 else self._multiple[:, None]
        return *self._split_terms, split


class ProductAnalysis(SymbolicAnalysis):
    """The analysis of ``A = outer @ inner``, whose matrix is formed as ``innerᵀ (outerᵀ W outer) inner``.

    At even order each edge at a hub has a row as long as the hub's degree d, and summing their outer
    products takes d³ steps. This takes d². It serves one lane only.
    """

    takes_lanes = False

    def __init__(self, outer: sparse.csr_array, inner: sparse.csr_array, order: IntArray) -> None:
        # Entries that cancel in A do not cancel term by term here, so the factor needs room for them.
        # An imaginary part keeps SciPy from dropping them.
        both = outer @ inner + 1j * (abs(outer) @ abs(inner))
        super().__init__(
            sparse.csr_array((both.data.real, both.indices, both.indptr), shape=both.shape), order
        )
        self._outer = outer
        self._inner = with_columns_at(inner, self.position)
        self._inner.sort_indices()
        self._inner_rows = Compressed.of(self._inner)
        row_of_entry = np.repeat(np.arange(inner.shape[0]), np.diff(self._inner.indptr))
        self._entry_keys = row_of_entry * self.size + self._inner.indices

    def terms(self, weights: FloatArray) -> tuple[Compressed, Compressed, IntArray, FloatArray]:
        middle = sparse.csr_array(self._outer.T @ sparse.diags_array(weights) @ self._outer)
        mixed = middle @ self._inner
        row_of_entry = np.repeat(np.arange(mixed.shape[0]), np.diff(mixed.indptr))
        entry_in_row = np.searchsorted(self._entry_keys, row_of_entry * self.size + mixed.indices)
        by_column = sparse.csr_array((np.arange(mixed.nnz), mixed.indices, mixed.indptr), mixed.shape).tocsc()
        columns = Compressed.of(by_column)._replace(value=mixed.data[by_column.data])
        return self._inner_rows, columns, entry_in_row[by_column.data], np.ones(mixed.shape[0])


def order_with_hubs_last(operator: sparse.csr_array) -> IntArray:
    """An order of elimination that ends with the dense columns, on which minimum degree is quadratic."""
    is_dense = np.bincount(operator.indices, minlength=operator.shape[1]) > _DENSE_COLUMN
    others = np.flatnonzero(~is_dense)
    return np.concatenate([others[fill_reducing_order(operator[:, others])], np.flatnonzero(is_dense)])


def _cut(rows: sparse.csr_array, rank: IntArray) -> tuple[sparse.csr_array, IntArray]:
    """The pieces of all rows, with the extra variables as further columns, and the count for each row."""
    entries = rows.tocoo()
    largest = np.lexsort((-np.abs(entries.data), entries.row))[rows.indptr[:-1]]
    spokes = np.delete(np.arange(entries.nnz), largest)
    spokes = spokes[np.lexsort((rank[entries.col[spokes]], entries.row[spokes]))]
    row, column, value = entries.row[spokes], entries.col[spokes], entries.data[spokes]
    degrees = np.bincount(row)
    counts = -(-degrees // _PIECE)
    first_piece = np.cumsum(counts) - counts
    piece = first_piece[row] + (np.arange(len(row)) - (np.cumsum(degrees) - degrees)[row]) // _PIECE

    # The pieces are linked as a Fenwick tree. In a chain, rounding would grow with their number.
    owner = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(owner)) - first_piece[owner]
    child = np.flatnonzero(place)
    parent = first_piece[owner[child]] + (place[child] & (place[child] - 1))
    link = rows.shape[1] + np.arange(len(child))
    norms = np.bincount(row, np.abs(value))
    scale = norms[owner[child]]  # So the extra variables stay as small as the rest.

    # The hub's own entry is shared out, so that each piece is balanced as the whole row is.
    hubs, shares = entries.col[largest], (entries.data[largest] / norms)[row] * np.abs(value)
    values = np.concatenate([value, shares, scale, -scale])
    at = np.concatenate([piece, piece, child, parent]), np.concatenate([column, hubs[row], link, link])
    return sparse.csr_array((values, at), shape=(len(owner), rows.shape[1] + len(child))), counts


def _widened(matrix: sparse.csr_array, n_columns: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], n_columns))
