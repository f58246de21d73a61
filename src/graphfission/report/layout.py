"""Places for the nodes of a graph that has none, in time and memory about linear in its size.

The same steps move apart the points of a map that would hide each other.
"""

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.graph.graph import Graph

_MOST_LAID_OUT = 24  # Components. Smaller ones are drawn as discs.
_MOST_PIVOTS = 40
_MOST_DISTANCES = 20_000_000
_MOST_FOR_FORCES = 200_000  # Nodes plus edges.
_STEPS = 150
_MESH = 64
_GAP = 2.5


def compute_layout(graph: Graph) -> FloatArray:
    """Each component by itself, at about one node per unit of area, packed in rows from the largest."""
    sizes = np.bincount(graph.components)
    by_size = np.argsort(-sizes, kind="stable")
    component, sizes = np.argsort(by_size)[graph.components], sizes[by_size]
    members = np.argsort(component, kind="stable")
    starts = np.append(0, np.cumsum(sizes))
    xy = _discs(np.arange(graph.n_nodes) - starts[component[members]])
    for index in np.flatnonzero(sizes[:_MOST_LAID_OUT] > 3):
        rows = slice(starts[index], starts[index + 1])
        xy[rows] = _lay_out(graph.adjacency[members[rows]][:, members[rows]])
    low, high = np.minimum.reduceat(xy, starts[:-1]), np.maximum.reduceat(xy, starts[:-1])
    xy += np.repeat(_pack(high - low + _GAP) - low, sizes, axis=0)
    return (xy * [1, -1])[np.argsort(members)]


def _pack(boxes: FloatArray) -> FloatArray:
    """The corners of boxes that are set in rows, like words."""
    width = max(boxes[0, 0], np.sqrt(1.4 * boxes.prod(axis=1).sum()))
    offsets = np.cumsum(boxes[:, 0]) - boxes[:, 0]
    _, firsts, row = np.unique(offsets // width, return_index=True, return_inverse=True)
    heights = np.maximum.reduceat(boxes[:, 1], firsts)
    return np.column_stack([offsets - offsets[firsts][row], (np.cumsum(heights) - heights)[row]])


def _lay_out(adjacency: sparse.csr_array) -> FloatArray:
    xy: FloatArray
    n_nodes = adjacency.shape[0]
    # Nodes with the same distances to every pivot would never part without a nudge.
    xy = _at_unit_density(_pivot_mds(adjacency)) + np.random.default_rng(0).normal(0, 0.1, (n_nodes, 2))
    if n_nodes + adjacency.nnz // 2 > _MOST_FOR_FORCES:
        return xy
    xy = _balance_forces(xy, adjacency)
    first, second = adjacency.nonzero()
    # A chain needs its full length, or spreading would crumple it.
    xy = spread(xy / np.clip(np.quantile(np.hypot(*(xy[first] - xy[second]).T), 0.9), 0.05, 1))
    xy = xy @ np.linalg.eigh(np.cov(xy.T))[1]
    return xy[:, np.argsort(-np.ptp(xy, axis=0))]


def _at_unit_density(xy: FloatArray) -> FloatArray:
    xy = xy - xy.mean(axis=0)
    return xy * np.sqrt(len(xy) / 6 / np.mean(np.sum(xy**2, axis=1)))


def _pivot_mds(adjacency: sparse.csr_array) -> FloatArray:
    """Classical scaling of the hop counts to a few far-apart nodes: Brandes and Pich's pivot MDS."""
    n_nodes = adjacency.shape[0]
    squares = np.empty((min(n_nodes, _MOST_PIVOTS, max(6, _MOST_DISTANCES // n_nodes)), n_nodes))
    links = sparse.csr_array(
        (np.ones(adjacency.nnz), adjacency.indices.astype(np.int32), adjacency.indptr.astype(np.int32)),
        shape=adjacency.shape,
    )
    nearest = np.full(n_nodes, np.inf)
    for row in squares:
        row[:] = dijkstra(links, indices=int(nearest.argmax())) ** 2
        np.minimum(nearest, row, out=nearest)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(squares @ squares.T)
    stretch = np.maximum(values[:-3:-1], 1e-9 * values[-1]) ** -0.25
    return squares.T @ vectors[:, :-3:-1] * stretch


def _balance_forces(xy: FloatArray, adjacency: sparse.csr_array) -> FloatArray:
    """Edges pull, and all nodes repel. A hub's edges pull less, or it would crush its neighbours together."""
    first, second = adjacency.nonzero()
    degrees = np.diff(adjacency.indptr)
    springs = sparse.csr_array((1 / np.minimum(degrees[first], degrees[second]), (first, second)))
    stiffness = springs.sum(axis=1)[:, None]
    field = _unit_field()
    for heat in np.linspace(1, 0.05, min(_STEPS, 10 + len(xy))):
        pull = springs @ xy - stiffness * xy
        push = _repulsion(xy, field)
        # At rest the two do equal work, so this weight keeps the drawing's size.
        push *= -np.sum(pull * xy) / np.sum(push * xy)
        xy = _at_unit_density(xy + heat * (pull + push) / stiffness)
    return xy


def _unit_field() -> FloatArray:
    """The Fourier transform of the force around one node, on a mesh that is padded against wrapping."""
    offsets = np.stack(np.meshgrid(*[scipy.fft.fftfreq(2 * _MESH, 0.5 / _MESH)] * 2, indexing="ij"))
    return scipy.fft.rfft2(offsets / (np.sum(offsets**2, axis=0) + 0.5) ** 1.25)


def _repulsion(xy: FloatArray, field: FloatArray) -> FloatArray:
    """The forces between all pairs, as a convolution on a mesh."""
    scaled = (xy - xy.min(axis=0)) * ((_MESH - 1.001) / np.ptp(xy, axis=0).max())
    (column, row), (right, up) = scaled.astype(int).T, (scaled % 1).T
    cells = column * _MESH + row + np.array([[0], [1], [_MESH], [_MESH + 1]])
    shares = np.array([(1 - right) * (1 - up), (1 - right) * up, right * (1 - up), right * up])
    density = np.bincount(cells.ravel(), shares.ravel(), _MESH**2).reshape(_MESH, _MESH)
    forces = scipy.fft.irfft2(field * scipy.fft.rfft2(density, (2 * _MESH, 2 * _MESH)))[:, :_MESH, :_MESH]
    return np.sum(forces.reshape(2, -1)[:, cells] * shares, axis=1).T


def _discs(rank: IntArray) -> FloatArray:
    """A sunflower's spiral, with one point per unit of area."""
    angle = rank * np.pi * (3 - np.sqrt(5))
    return np.sqrt((rank + 0.5) / np.pi)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def spread(xy: FloatArray, room: float = 0.85) -> FloatArray:
    """Push apart the points that are closer than ``room``."""
    for _ in range(min(80, 400_000 // len(xy))):
        distances, near = KDTree(xy).query(xy, k=list(range(2, min(len(xy), 8) + 1)))
        overlap = np.maximum(room - distances, 0) / np.maximum(distances, 1e-9)
        xy = xy + 0.45 * np.sum((xy[:, None] - xy[near]) * overlap[..., None], axis=1)
    return xy


def fan_out(xy: FloatArray, room: float) -> FloatArray:
    """Set the points that share a spot in a disc around it."""
    _, spot, sizes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True, return_counts=True)
    order = np.argsort(spot, kind="stable")
    rank = np.empty(len(xy), np.int64)
    rank[order] = np.arange(len(xy)) - (np.cumsum(sizes) - sizes)[spot[order]]
    return xy + room * _discs(rank) * (sizes[spot] > 1)[:, None]


def count_crowded(xy: FloatArray, room: float) -> int:
    """The points that have another within ``room``."""
    spots, sizes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_counts=True)
    points = np.column_stack([spots.real, spots.imag])  # A tree is slow among many equal points.
    distances = KDTree(points, balanced_tree=False).query(points, k=[2], distance_upper_bound=room)[0]
    return int(sizes[(sizes > 1) | np.isfinite(distances[:, 0])].sum())
