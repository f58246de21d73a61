"""A quicker way to form ``Aᵀ diag(w) A`` when A is a product, and its rows are long."""

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.solvers.cholesky.analysis import Compressed, SymbolicAnalysis, with_columns_at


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
