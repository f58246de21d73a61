"""The arrays that the kernels work on.

Indices are unsigned wherever they can be, which spares Numba its check for negative ones. Numba's
cache refers to these classes by name, and fails to load if one is renamed.
"""

from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.compiled import kernel


class Network(NamedTuple):
    """A graph with each edge as two opposite arcs, which are sorted by the node that they leave."""

    first_arc: IntArray  # Node v owns the arcs from first_arc[v] up to first_arc[v + 1].
    head: IntArray
    reverse: IntArray
    capacity: FloatArray

    @classmethod
    def from_edges(
        cls, n_nodes: int, edges: IntArray, edge_weights: FloatArray
    ) -> tuple["Network", IntArray]:
        """The network, and for each edge (i, j) its arc from j to i."""
        head, reverse = np.empty((2, 2 * len(edges)), np.uint32)
        network = cls(np.zeros(n_nodes + 1, np.uint32), head, reverse, np.empty(len(head)))
        backward_arc = np.empty(len(edges), np.uint32)
        _place_arcs(
            np.array(edges, np.uint32, order="C"), np.array(edge_weights, float), network, backward_arc
        )
        return network, backward_arc


@kernel()
def _place_arcs(edges: IntArray, edge_weights: FloatArray, network: Network, backward_arc: IntArray) -> None:
    """A counting sort, which fills each node's slice from its end. `first_arc` starts as zeros."""
    first_arc, head, reverse, capacity = network
    for edge in range(len(edges)):
        first_arc[edges[edge, 0]] += 1
        first_arc[edges[edge, 1]] += 1
    for node in range(1, len(first_arc)):
        first_arc[node] += first_arc[node - 1]
    for edge in range(len(edges) - 1, -1, -1):
        source, target = edges[edge, 0], edges[edge, 1]
        first_arc[source] -= 1
        forward = first_arc[source]
        first_arc[target] -= 1
        backward = backward_arc[edge] = first_arc[target]
        head[forward], head[backward] = target, source
        reverse[forward], reverse[backward] = backward, forward
        capacity[forward] = capacity[backward] = edge_weights[edge]


class Fit(NamedTuple):
    """A data set, and all that is kept from one solve to the next."""

    values: FloatArray
    weights: FloatArray
    flow: FloatArray  # By arc, in units of lam. An arc's reverse holds the same with the other sign.
    region: IntArray  # By node: the node that names its region, or a negative code while it has none.


class Regions(NamedTuple):
    """What is known of each region, at the index of the node that names it."""

    level: FloatArray
    weight: FloatArray
    total: FloatArray  # Σ weights·values, less the flow that leaves.
    magnitude: FloatArray  # The same sum of absolute terms, which bounds its rounding error.
    merged_into: IntArray
    stale: BoolArray  # Its inner flow has yet to be found.

    @classmethod
    def allocate(cls, n_nodes: int) -> "Regions":
        level, weight, total, magnitude = np.zeros((4, n_nodes))
        return cls(level, weight, total, magnitude, np.empty(n_nodes, np.int32), np.empty(n_nodes, np.bool_))


class Scratch(NamedTuple):
    """Working memory for one solve."""

    excess: FloatArray
    label: IntArray
    members: IntArray  # The nodes of a region that awaits its cut are one slice of this.
    found_by: IntArray  # Beside each member, the arc by which it was reached.
    undecided: IntArray
    queue: IntArray
    pending_slices: IntArray  # A stack of such slices,
    pending_bounds: FloatArray  # and the range that holds each one's fit.
    borders: IntArray  # The upper and the lower region of each edge between two.

    @classmethod
    def allocate(cls, n_nodes: int, n_edges: int) -> "Scratch":
        members, found_by, undecided, queue = np.empty((4, n_nodes + 1), np.uint32)
        return cls(
            np.empty(n_nodes),
            np.empty(n_nodes, np.int32),
            members,
            found_by,
            undecided,
            queue,
            np.empty((n_nodes // 2 + 1, 2), np.uint32),
            np.empty((n_nodes // 2 + 1, 2)),
            np.empty((n_edges + 1, 2), np.int32),
        )
