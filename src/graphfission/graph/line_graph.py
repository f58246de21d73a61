"""The line graph, for values that sit on edges."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.errors import InputError
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.limits import check_size
from graphfission.graph.pairs import locate_pairs


def line_graph(plan: Blueprint, segments: Any) -> Blueprint:
    """See ``Graph.line_graph``."""
    ends = plan.edges if segments is None else locate_pairs(segments, plan.nodes, False)[1]
    if len(ends) == 0:
        raise InputError("There are no edges, so the line graph would have no nodes.")
    if segments is None:
        labels = node_index(zip(plan.nodes[ends[:, 0]], plan.nodes[ends[:, 1]], strict=True))
    else:
        labels = node_index(segments.index if isinstance(segments, pd.DataFrame) else None, len(ends))
    meeting = np.bincount(ends.ravel())
    check_size(n_edges=int(meeting @ (meeting - 1)) // 2)
    touches = sparse.csr_array((np.ones(ends.size), (np.arange(ends.size) // 2, ends.ravel())))
    joined = sparse.triu(touches @ touches.T, k=1, format="coo")
    middles = None if plan.coordinates is None else plan.coordinates[ends].mean(axis=1)
    return link(labels, joined.row, joined.col)._replace(coordinates=middles, crs=plan.crs)
