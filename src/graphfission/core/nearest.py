"""The nearest of some nodes, along the edges."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfission.core.arrays import BoolArray, FloatArray, IntArray


def nearest_of(sources: BoolArray, adjacency: sparse.csr_array) -> tuple[IntArray, FloatArray]:
    """Each node's nearest source and the steps to it, which are infinite where there is no path."""
    steps, _, nearest = csgraph.dijkstra(
        sparse.csr_matrix(adjacency, copy=True),
        indices=np.flatnonzero(sources),
        unweighted=True,
        min_only=True,
        return_predecessors=True,
    )
    return nearest, steps
