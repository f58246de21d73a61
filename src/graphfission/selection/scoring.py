"""Scoring a fit on a held-out part."""

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray
from graphfission.data.signals import as_dense, dense_blocks
from graphfission.families.base import total_deviance
from graphfission.graph.graph import Graph
from graphfission.thinning import Part


def predictable(graph: Graph, train: Part, test: Part) -> Part:
    """The test part, without the components of the graph on which the training part has no data.

    An island with one trial is such a component in one fold: no model has anything to say there.
    """
    if sparse.issparse(train.y):  # All its parts have data at the same nodes.
        return test
    trained = train.family.has_data(train.y)
    if trained.all():
        return test
    per_component = np.zeros((graph.n_components, *trained.shape[1:]))
    np.add.at(per_component, graph.components, trained)
    return Part(np.where(per_component[graph.components] > 0, test.y, np.nan), test.family)


def mean_deviance(test: Part, fitted: FloatArray) -> float:
    """The deviance for each node with data."""
    if sparse.issparse(test.y):
        blocks = [
            (total_deviance(family, y, as_dense(fitted[:, signals])), np.count_nonzero(family.has_data(y)))
            for signals, y, family in dense_blocks(*test)
        ]
        return sum(deviance for deviance, _ in blocks) / max(1, sum(int(count) for _, count in blocks))
    return total_deviance(test.family, test.y, fitted) / max(
        1, int(np.count_nonzero(test.family.has_data(test.y)))
    )
