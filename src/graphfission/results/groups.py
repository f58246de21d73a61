"""Groups of nodes, and their verdicts, as the tables give them."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.data.node_data import NodeData, with_stand_ins
from graphfission.data.sorting import sorted_graph

VERDICTS = ("below", "unclear", "above")


def name_verdicts(sides: FloatArray) -> Any:
    return np.array(VERDICTS, dtype=object)[sides.astype(int) + 1]


def members_of(groups: IntArray, n_groups: int, data: NodeData) -> pd.Series:
    """The labels in each group from 0, the largest node first, as lists. Group −1 is left out."""
    by_id = sorted_graph(data.graph)[1]
    order = by_id[np.lexsort((-with_stand_ins(data).pooling_weights[by_id], groups[by_id]))]
    bounds = np.searchsorted(groups[order], np.arange(n_groups + 1)).tolist()
    labels = data.graph.nodes[order].tolist()
    return pd.Series([labels[bounds[group] : bounds[group + 1]] for group in range(n_groups)], dtype=object)


def covariate_index(data: NodeData) -> pd.Index:
    return pd.Index([], name="covariate") if data.covariates is None else data.covariates.names
