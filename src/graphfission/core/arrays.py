"""Names for the array types in signatures, and sums over groups."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def sum_by(groups: IntArray, values: ArrayLike, n_groups: int = 0) -> FloatArray:
    """The sum of the values in each group."""
    return np.bincount(groups, values, n_groups).astype(float, copy=False)
