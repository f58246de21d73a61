"""An order of elimination that keeps the factor sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from graphfission.core.arrays import IntArray
from graphfission.solvers.cholesky.memory import require_memory, usable_bytes

_BYTES_PER_ENTRY = 40  # The pattern, and SuperLU's copies of it.
_SAMPLED_COLUMNS = 64


def fill_reducing_order(operator: sparse.csr_array, middle: sparse.csr_array | None = None) -> IntArray:
    """The columns of A in multiple-minimum-degree order for ``AᵀA``, or for ``Aᵀ middle A``."""
    size = operator.shape[1]
    pattern = sparse.csr_array(
        (np.ones(operator.nnz, np.float32), operator.indices, operator.indptr), shape=operator.shape
    )
    transposed = pattern.T.tocsr()
    _require_room_for_product(transposed, pattern)
    if middle is not None:
        pattern = middle.astype(bool).astype(np.float32) @ pattern
        _require_room_for_product(transposed, pattern)
    gram = transposed @ pattern
    if not np.diff(gram.indptr).all():  # An empty column has no diagonal entry.
        gram = gram + sparse.eye_array(size, dtype=np.float32, format="csr")
    # SciPy offers the ordering only as part of a factorisation. This one is as cheap as can be: it gets
    # one triangle, whose entries off the diagonal are so small that it drops them all.
    columns = np.repeat(np.arange(size, dtype=np.int32), np.diff(gram.indptr))
    upper = gram.indices <= columns
    rows, columns = gram.indices[upper].astype(np.int32, copy=False), columns[upper]
    entries = np.where(rows == columns, np.float32(1), np.float32(1e-9))
    starts = np.searchsorted(columns, np.arange(size + 1, dtype=np.int32)).astype(np.int32)
    matrix = sparse.csc_array((entries, rows, starts), shape=gram.shape)
    incomplete = spilu(
        matrix,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(incomplete.perm_c)


def _require_room_for_product(transposed: sparse.csr_array, pattern: sparse.csr_array) -> None:
    """Refuse before forming ``AᵀA``, in which a row of d entries makes a dense block of d²."""
    size = pattern.shape[1]
    lengths = np.diff(pattern.indptr).astype(float)
    if _BYTES_PER_ENTRY * min(lengths @ lengths, float(size) ** 2) <= usable_bytes():
        return
    purpose = "The sparse factor of this graph at this order"
    require_memory(_BYTES_PER_ENTRY * lengths.max() ** 2, purpose)
    sample = np.linspace(0, size - 1, _SAMPLED_COLUMNS).astype(int)
    require_memory(_BYTES_PER_ENTRY * (transposed[sample] @ pattern).nnz / len(sample) * size, purpose)
