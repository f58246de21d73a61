"""The part of a graph that a table covers."""

import numpy as np

from graphfission.core.arrays import BoolArray
from graphfission.graph.graph import Graph, components_over

_LARGEST_GAP = 10
_MOST_CUT_OFF = 0.2


def covered_part(graph: Graph, has_row: BoolArray) -> BoolArray | None:
    """Which nodes belong to the table's part of the graph. None where that is all of it.

    Nodes without a row form connected gaps. A small gap beside a row is a hole in the data, and stays. So
    does every gap where the rows are scattered, as sensors are, since the gaps are all that joins them.
    """
    if (~has_row).sum() <= _LARGEST_GAP:
        return None
    ends = has_row[graph.edges]
    gaps = components_over(graph, ~(ends[:, 0] | ends[:, 1]))
    is_wide = np.bincount(gaps)[gaps] > _LARGEST_GAP
    is_beside_row = np.isin(gaps, gaps[graph.edges[ends.any(axis=1)]])
    kept = has_row | (is_beside_row & ~is_wide)
    still_joined = np.unique(graph.edges[kept[graph.edges].all(axis=1)])
    n_cut_off = len(np.setdiff1d(graph.edges[ends], still_joined))
    return kept if is_wide.any() and n_cut_off <= _MOST_CUT_OFF * has_row.sum() else None
