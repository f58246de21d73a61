"""Graphs from and to libpysal."""

from typing import Any

import numpy as np

from graphfission.core.errors import InputError, import_extra
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.matrices import from_matrix


def from_libpysal(w: Any, weights: bool, merge: str | None) -> Blueprint:
    """See ``Graph.from_libpysal``."""
    if hasattr(w, "id_order") and hasattr(w, "sparse"):
        return from_matrix(w.sparse, w.id_order, weights, merge)
    if not hasattr(w, "unique_ids"):
        raise InputError(f"from_libpysal takes a libpysal W or Graph, not a {type(w).__name__}.")
    nodes, table = node_index(w.unique_ids.rename(None)), w.adjacency
    source, target = (nodes.get_indexer(table.index.get_level_values(end)) for end in ("focal", "neighbor"))
    values = table.to_numpy(dtype=np.float64)
    return link(nodes, source, target, values if weights else values != 0, merge=merge, both_directions=True)


def to_libpysal(plan: Blueprint) -> Any:
    """See ``Graph.to_libpysal``."""
    libpysal = import_extra("libpysal.graph", "geo", "to_libpysal")
    # libpysal lists each edge from both ends, and an island as a loop of weight 0.
    islands = np.setdiff1d(np.arange(len(plan.nodes)), plan.edges)
    focal = np.concatenate([plan.edges[:, 0], plan.edges[:, 1], islands])
    neighbor = np.concatenate([plan.edges[:, 1], plan.edges[:, 0], islands])
    weights = np.concatenate([plan.weights, plan.weights, np.zeros(len(islands))])
    order = np.lexsort((neighbor, focal))
    return libpysal.Graph.from_arrays(plan.nodes[focal[order]], plan.nodes[neighbor[order]], weights[order])
