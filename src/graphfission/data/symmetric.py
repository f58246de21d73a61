"""A symmetric matrix, such as a network's, which holds each pair's one observation twice."""

from typing import Any

import numpy as np
from scipy import sparse

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError
from graphfission.core.labels import Labelling
from graphfission.families.arguments import per_node_arguments, per_pair_arguments
from graphfission.families.base import Family

_ROUNDING = 1e-12


def symmetric_columns(y: Any, family: Family, labelling: Labelling) -> IntArray | None:
    """Each row's own column, if ``y`` is symmetric. Labelled columns need not be in the rows' order."""
    if y.ndim != 2 or y.shape[0] != y.shape[1] or y.shape[0] < 2:
        return None
    orders = [np.arange(y.shape[0])]
    if labelling.columns is not None and labelling.columns.is_unique:
        by_label = labelling.columns.astype(str).get_indexer(labelling.nodes.astype(str))
        orders = [by_label, *orders] if (by_label >= 0).all() else orders
    columns = next((order for order in orders if _is_symmetric(y[:, order])), None)
    if columns is None:
        return None
    unequal = [
        name
        for name, value in _of_the_noise(family).items()
        if not (_is_symmetric(value[:, columns]) if value.shape == y.shape else np.ptp(value) == 0)
    ]
    for name in [*unequal, *per_pair_arguments(family)]:
        raise InputError(
            f"y is symmetric, so each pair is one observation, but its {name} is not the same for both of a "
            "pair's entries. Give the family one number, or a symmetric matrix of them."
        )
    return columns


def mirrored(y: Any, family: Family, columns: IntArray) -> tuple[Any, Family]:
    """A part whose lower triangle repeats the upper. Its trials are drawn too, and so must follow."""

    def mirror(matrix: Any) -> Any:
        square = matrix[:, columns]
        triangle = sparse.triu if sparse.issparse(square) else np.triu
        both = triangle(square) + triangle(square, 1).T
        return (sparse.csc_array(both) if sparse.issparse(both) else both)[:, np.argsort(columns)]

    drawn = {name: mirror(value) for name, value in _of_the_noise(family).items() if value.shape == y.shape}
    return mirror(y), family.with_arguments(**drawn)


def _of_the_noise(family: Family) -> dict[str, Any]:
    """An exposure has no part in how a count is dealt out."""
    return {name: value for name, value in per_node_arguments(family).items() if name != "exposure"}


def _is_symmetric(square: Any) -> bool:
    if sparse.issparse(square):
        return (square != square.T).nnz == 0
    return bool(np.allclose(square, square.T, rtol=_ROUNDING, atol=0, equal_nan=True))
