"""A weighted set of settings, reduced to a few that stand for it."""

import numpy as np

from graphfission.core.arrays import FloatArray

N_STRATA = 3


def stratify(keys: FloatArray, weights: FloatArray) -> FloatArray:
    """Rows of weights, for equally heavy strata from the lowest keys to the highest. Each adds up to 1."""
    order = np.argsort(keys, kind="stable")
    edges = np.append(0, np.cumsum(weights[order])) / weights.sum() * N_STRATA
    strata = np.empty((N_STRATA, len(keys)))
    strata[:, order] = np.diff(np.clip(edges - np.arange(N_STRATA)[:, None], 0, 1), axis=1)
    return strata
