"""The fit at nodes without data, where the objective may leave a choice."""

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.compiled import kernel
from graphfission.solvers.cuts.network import Fit, Network

# An arc with less than this share of its capacity left counts as saturated.
_SATURATED = 1e-11


def find_rim(network: Network, weights: FloatArray) -> IntArray:
    """The nodes that have data, and a neighbour that has none."""
    beside_missing = np.zeros(len(weights), bool)
    if not weights.all():
        beside_missing[network.head[np.repeat(weights == 0, np.diff(network.first_arc))]] = True
    return np.flatnonzero(beside_missing & (weights > 0))


def fill_missing(network: Network, fit: Fit, rim: IntArray, fitted: FloatArray) -> None:
    """Give each node without data its lowest optimal value, which no warm start can change."""
    highest_first = rim[np.argsort(-fitted[rim])]
    _flood(network, fit.flow, highest_first, fit.weights == 0, fitted, np.empty(len(fitted), np.int64))


@kernel()
def _flood(
    network: Network,
    flow: FloatArray,
    sources: IntArray,
    unset: BoolArray,
    fitted: FloatArray,
    stack: IntArray,
) -> None:
    """Spread each source's value over the unset nodes that it reaches by unsaturated arcs.

    By complementary slackness, a fit is optimal exactly when it never falls along such an arc. So the
    lowest value for a node is that of the highest source that reaches it, whose region it then joins.
    """
    first_arc, head, _, capacity = network
    for source in sources:
        stack[0], depth = source, 1
        while depth > 0:
            depth -= 1
            node = stack[depth]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = head[arc]
                if unset[other] and flow[arc] < (1 - _SATURATED) * capacity[arc]:
                    unset[other] = False
                    fitted[other] = fitted[source]
                    stack[depth] = other
                    depth += 1
