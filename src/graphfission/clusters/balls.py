"""The nodes nearest to each centre. Larger balls get fewer centres, which keeps the memory linear."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from graphfission.clusters.kernels import walk_outward
from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.graph.earth import are_degrees, on_sphere
from graphfission.graph.graph import Graph

_MEMBERS_AT_A_SCALE = 300_000
_LEAST_FIRST_SIZE, _LARGEST_BALL = 16, 4096
_GROWTH = 4


class Balls(NamedTuple):
    """Lists of nodes from near to far. Each list's beginnings, from its least size up, are the balls.

    A list's weight is the number of centres that it stands for.
    """

    members: IntArray
    starts: IntArray
    least_sizes: IntArray
    weights: FloatArray


def lay_out_balls(graph: Graph, has_data: BoolArray, rng: np.random.Generator) -> Balls:
    """By distance where all nodes with data have a place, and else along the edges."""
    with_data, places = np.flatnonzero(has_data), _places(graph, has_data)
    tree = None if places is None else KDTree(places[with_data])
    centres, n_reachable = rng.permutation(with_data), graph.n_nodes if tree is None else len(with_data)
    least, size, thinning = 1, max(_LEAST_FIRST_SIZE, _MEMBERS_AT_A_SCALE // len(with_data)), 1
    members, lengths, least_sizes, weights = [], [], [], []
    while least <= min(n_reachable, _LARGEST_BALL):
        size, chosen = min(size, n_reachable, _LARGEST_BALL), np.sort(centres[::thinning])
        if tree is None or places is None:
            nearest = _along_edges(graph, chosen, size)
        else:
            nearest = with_data[tree.query(places[chosen], size)[1]].reshape(len(chosen), size)
        members.append(nearest[nearest >= 0].astype(np.uint32))
        lengths.append(np.count_nonzero(nearest >= 0, axis=1))
        least_sizes.append(np.full(len(chosen), least))
        weights.append(np.full(len(chosen), float(thinning)))
        least, size, thinning = size + 1, _GROWTH * size, _GROWTH * thinning
    starts = np.append(0, np.cumsum(np.concatenate(lengths)))
    return Balls(np.concatenate(members), starts, np.concatenate(least_sizes), np.concatenate(weights))


def has_places(graph: Graph, has_data: BoolArray) -> bool:
    xy = graph.coordinates
    return xy is not None and bool(np.isfinite(xy[has_data]).all() and np.ptp(xy[has_data], axis=0).any())


def _places(graph: Graph, has_data: BoolArray) -> FloatArray | None:
    xy = graph.coordinates
    if xy is None or not has_places(graph, has_data):
        return None
    return on_sphere(xy) if are_degrees(xy[has_data], graph.crs) else xy


def _along_edges(graph: Graph, centres: IntArray, size: int) -> IntArray:
    degrees = graph.adjacency.sum(axis=1)
    scaling = sparse.diags_array(np.where(degrees > 0, degrees, 1.0) ** -0.5)
    ties = sparse.csr_array(scaling @ graph.adjacency @ scaling)
    ties.sort_indices()
    nearest = np.full((len(centres), size), -1, np.int32)
    walk_outward(ties.indptr.astype(np.int64), ties.indices.astype(np.int64), ties.data, centres, nearest)
    return nearest
