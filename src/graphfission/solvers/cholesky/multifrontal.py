"""The numeric factorisation, by the multifrontal method (Liu, SIAM Review 34, 1992).

Each supernode gathers its entries of the matrix and its children's updates, factors its panel, and
leaves the Schur complement as its own update. Dense blocks are stored by columns, and only their lower
triangles mean anything. A block is named by an array, an offset into it and the stride between columns.
"""

from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.compiled import kernel
from graphfission.solvers.cholesky.analysis import Compressed, Supernodes
from graphfission.solvers.cholesky.blas import dgemm, dsyrk, dtrsm
from graphfission.solvers.cholesky.lanes import if_greater, larger, load, root, store

_LOST_PIVOT = 1e-15  # Relative to the matrix's diagonal entry: below this a pivot is rounding error.
_SUBSTITUTE_PIVOT = 1e-13
_BLAS_WORK = 3000  # Multiplications in a front from which BLAS repays its overhead.
_BLAS_BLOCK = 48
_LOOP_BLOCK = 4

_LETTERS = np.frombuffer(b"LNRT", np.uint8).copy()
_SIGNS = np.array([1.0, -1.0])

_inner = kernel(fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Storage(NamedTuple):
    """The arrays of one factor."""

    panels: FloatArray
    reciprocals: FloatArray  # Of the factor's diagonal.
    updates: FloatArray
    place: IntArray  # Of each row in the current front.
    child_place: IntArray  # Of each row of a child's update in the current front.
    blas_sizes: IntArray


@kernel(fastmath={"contract"})
def factorise(
    tree: Supernodes,
    rows: Compressed,
    columns: Compressed,
    entry_in_row: IntArray,
    weights: FloatArray,
    storage: Storage,
) -> None:
    """Fill ``storage`` with the Cholesky factor of ``Aᵀ diag(weights) A``.

    A pivot lost to rounding is replaced by a small positive one, so this never fails: the result is the
    factor of a nearby definite matrix, and the callers' iterations correct for that.
    """
    panels, reciprocals, updates, place, child_place, blas_sizes = storage
    for node in range(len(tree.first) - 1):
        first = tree.first[node]
        width = tree.first[node + 1] - first
        height = tree.row_start[node + 1] - tree.row_start[node]
        below = height - width
        panel, update = tree.panel_start[node], tree.update_start[node]
        for i in range(height):
            store(place, load(tree.rows, tree.row_start[node] + i), i)
        for i in range(width * height):
            store(panels, panel + i, 0.0)
        for j in range(below):
            for i in range(j, below):
                store(updates, update + j * below + i, 0.0)

        for j in range(width):
            target = panel + j * height
            for entry in range(load(columns.start, first + j), load(columns.start, first + j + 1)):
                row = load(columns.index, entry)
                scale = load(weights, row) * load(columns.value, entry)
                for other in range(load(entry_in_row, entry), load(rows.start, row + 1)):
                    at = target + load(place, load(rows.index, other))
                    store(panels, at, load(panels, at) + scale * load(rows.value, other))
            store(reciprocals, first + j, load(panels, target + j))  # The pivot's yardstick, for now.

        child = tree.first_child[node]
        while child >= 0:
            passed = tree.row_start[child] + tree.first[child + 1] - tree.first[child]
            count = tree.row_start[child + 1] - passed
            for i in range(count):
                store(child_place, i, load(place, load(tree.rows, passed + i)))
            for j in range(count):
                source = tree.update_start[child] + j * count
                column = load(child_place, j)
                if column < width:
                    target = panel + column * height
                    for i in range(j, count):
                        at = target + load(child_place, i)
                        store(panels, at, load(panels, at) + load(updates, source + i))
                else:
                    target = update + (column - width) * below - width
                    for i in range(j, count):
                        at = target + load(child_place, i)
                        store(updates, at, load(updates, at) + load(updates, source + i))
            child = tree.next_sibling[child]

        if panels.ndim == 1:  # noqa: SIM102  (Alone, this test lets Numba drop the branch for lanes.)
            if width * height * height > _BLAS_WORK:
                _eliminate_by_blas(
                    panels, panel, height, width, reciprocals, first, updates, update, blas_sizes
                )
                continue
        _factor_panel(panels, panel, height, height, width, reciprocals, first)
        _subtract_products(updates, update, below, panels, panel + width, height, below, below, width)


@_inner
def _subtract_products(
    target: FloatArray,
    target_at: int,
    target_stride: int,
    source: FloatArray,
    source_at: int,
    stride: int,
    height: int,
    width: int,
    depth: int,
) -> None:
    """``T[i, j] -= Σ S[i, k] S[j, k]`` over ``k < depth``, for ``j < width`` and ``j <= i < height``."""
    for j in range(width):
        out = target_at + j * target_stride
        for k in range(0, depth - 3, 4):
            s0 = source_at + k * stride
            s1, s2, s3 = s0 + stride, s0 + 2 * stride, s0 + 3 * stride
            a0, a1 = load(source, s0 + j), load(source, s1 + j)
            a2, a3 = load(source, s2 + j), load(source, s3 + j)
            for i in range(j, height):
                total = load(target, out + i) - a0 * load(source, s0 + i) - a1 * load(source, s1 + i)
                store(target, out + i, total - a2 * load(source, s2 + i) - a3 * load(source, s3 + i))
        for k in range(depth - depth % 4, depth):
            s0 = source_at + k * stride
            a0 = load(source, s0 + j)
            for i in range(j, height):
                store(target, out + i, load(target, out + i) - a0 * load(source, s0 + i))


@_inner
def _factor_panel(
    panels: FloatArray, at: int, stride: int, height: int, width: int, reciprocals: FloatArray, first: int
) -> None:
    """Left-looking dense Cholesky of a tall block. ``reciprocals`` enters as the matrix's diagonal."""
    for j in range(width):
        corner = at + j * stride + j
        _subtract_products(panels, corner, stride, panels, at + j, stride, height - j, width // width, j)
        pivot, diagonal = load(panels, corner), load(reciprocals, first + j)
        substitute = larger(-100.0 * pivot, _SUBSTITUTE_PIVOT * diagonal + 1e-290)
        pivot = root(if_greater(pivot, _LOST_PIVOT * diagonal, pivot, substitute))
        reciprocal = 1.0 / pivot
        store(panels, corner, pivot)
        store(reciprocals, first + j, reciprocal)
        for i in range(1, height - j):
            store(panels, corner + i, load(panels, corner + i) * reciprocal)


@_inner
def _eliminate_by_blas(
    panels: FloatArray,
    panel: int,
    height: int,
    width: int,
    reciprocals: FloatArray,
    first: int,
    updates: FloatArray,
    update: int,
    sizes: IntArray,
) -> None:
    """Factor a large panel by blocks of columns, and subtract its outer product from the update."""
    letters, signs, size_at = (
        np.intp(_LETTERS.ctypes.data),
        np.intp(_SIGNS.ctypes.data),
        np.intp(sizes.ctypes.data),
    )
    lower, plain, right, transposed = letters, letters + 1, letters + 2, letters + 3
    one, minus_one = signs, signs + 8
    n_rows, n_columns, depth, stride = size_at, size_at + 4, size_at + 8, size_at + 12
    origin = np.intp(panels.ctypes.data) + 8 * panel
    sizes[3] = height
    for done in range(0, width, _BLAS_BLOCK):
        block = _BLAS_BLOCK if done + _BLAS_BLOCK < width else width - done
        left, corner = origin + 8 * done, origin + 8 * (done * height + done)
        sizes[0], sizes[1], sizes[2] = height - done, block, done
        if done > 0:
            dgemm(plain, transposed, n_rows, n_columns, depth, minus_one, left, stride, left, stride, one, corner, stride)  # fmt: skip
        _factor_panel(panels, panel + done * height + done, height, block, block, reciprocals, first + done)
        sizes[0] = height - done - block
        dtrsm(right, lower, transposed, plain, n_rows, n_columns, one, corner, stride, corner + 8 * block, stride)  # fmt: skip
    if height > width:
        sizes[0], sizes[2] = height - width, width
        target = np.intp(updates.ctypes.data) + 8 * update
        dsyrk(lower, plain, n_rows, depth, minus_one, origin + 8 * width, stride, one, target, n_rows)
