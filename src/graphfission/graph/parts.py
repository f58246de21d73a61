"""Parts of a graph."""

import numpy as np

from graphfission.core.arrays import BoolArray
from graphfission.core.nearest import nearest_of
from graphfission.graph.blueprint import link
from graphfission.graph.graph import Graph, with_drawing


def subgraph(graph: Graph, kept: BoolArray) -> Graph:
    """These nodes, with their shapes and the edges between them."""
    inside = kept[graph.edges].all(axis=1)
    source, target = (np.cumsum(kept) - 1)[graph.edges[inside]].T
    part = Graph(link(graph.nodes[kept], source, target, graph.weights[inside]))
    coordinates, geometry = (None if of is None else of[kept] for of in (graph.coordinates, graph.geometry))
    return with_drawing(part, coordinates, geometry, graph.crs)


def patches(
    graph: Graph, among: BoolArray, n_nodes: int, n_patches: int, rng: np.random.Generator
) -> BoolArray:
    """The nodes nearest to some random ones of ``among``. Other components fill up what is then lacking."""
    seeds = np.zeros(graph.n_nodes, dtype=bool)
    seeds[rng.choice(np.flatnonzero(among), n_patches)] = True
    steps = nearest_of(seeds, graph.adjacency)[1]
    kept = np.zeros(graph.n_nodes, dtype=bool)
    kept[np.lexsort((graph.components, steps))[:n_nodes]] = True
    return kept
