"""An order of the nodes that keeps neighbours close in memory, whatever order they came in."""

import numpy as np

from graphfission.core.arrays import IntArray
from graphfission.core.compiled import kernel
from graphfission.solvers.cuts.network import Network

_PATCH_NODES = 256
_UNSEEN, _WAITING, _PLACED = 0, 1, 2


def order_by_patches(network: Network) -> IntArray:
    """List the nodes patch by patch: each a small ball, grown from the rim of the patches before it."""
    n_nodes = len(network.first_arc) - 1
    order, seeds = np.empty((2, n_nodes), np.uint32)
    _grow_patches(network.first_arc, network.head, order, seeds, np.full(n_nodes, _UNSEEN, np.uint8))
    return order


@kernel()
def _grow_patches(
    first_arc: IntArray, head: IntArray, order: IntArray, seeds: IntArray, state: IntArray
) -> None:
    """Breadth-first search, which sets nodes aside as later seeds once its patch is full."""
    placed = n_seeds = seeds_used = 0
    for root in range(len(order)):
        if state[root] != _UNSEEN:
            continue
        seeds[n_seeds] = root
        n_seeds += 1
        while seeds_used < n_seeds:
            seed = seeds[seeds_used]
            seeds_used += 1
            if state[seed] == _PLACED:
                continue
            visited, full_at = placed, placed + _PATCH_NODES
            order[placed], state[seed] = seed, _PLACED
            placed += 1
            while visited < placed:
                node = order[visited]
                visited += 1
                for other in head[first_arc[node] : first_arc[node + 1]]:
                    if state[other] != _PLACED and placed < full_at:
                        order[placed], state[other] = other, _PLACED
                        placed += 1
                    elif state[other] == _UNSEEN:
                        seeds[n_seeds], state[other] = other, _WAITING
                        n_seeds += 1
