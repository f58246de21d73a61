"""Scoring estimates and intervals against each node's own true value."""

import numpy as np
import pandas as pd

from experiments.coverage import covers
from experiments.graphs import Vector
from experiments.study import Row

_COST_OF_A_MISS = 40  # Two over the 5% that an interval may miss.


def score_nodes(nodes: pd.DataFrame, truth: Vector, spikes: np.ndarray) -> Row:
    estimate, lower, upper = nodes[["estimate", "lower", "upper"]].to_numpy().T
    covered, missed_by = covers(nodes, truth), np.abs(truth - truth.clip(lower, upper))
    return {
        "squared_error": np.mean((estimate - truth) ** 2),
        "interval_score": np.mean(upper - lower + _COST_OF_A_MISS * missed_by),
        "coverage": covered.mean(),
        "at_spikes": covered[spikes].mean() if spikes.any() else None,
    }
