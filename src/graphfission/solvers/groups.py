"""Sums and means over a partition of the nodes."""

from functools import cached_property

import numpy as np
from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray, IntArray, sum_by


class Groups:
    """A partition of the nodes, given by labels that run from 0."""

    def __init__(self, labels: IntArray) -> None:
        self.labels = labels
        self.sizes = np.bincount(labels)

    def sums(self, values: FloatArray) -> FloatArray:
        """Each group's sum, for shape (n,) or (n, k)."""
        if values.ndim == 1:
            return sum_by(self.labels, values, len(self.sizes))
        return self.indicators @ values

    def means(self, values: FloatArray) -> FloatArray:
        """At each node, its group's mean."""
        return (self.sums(values).T / self.sizes).T[self.labels]

    def holds(self, mask: BoolArray) -> BoolArray:
        """Which groups hold a node of the mask."""
        return np.bincount(self.labels[mask], minlength=len(self.sizes)) > 0

    @cached_property
    def indicators(self) -> sparse.csc_array:
        """The groups-by-nodes matrix of membership."""
        n_nodes = len(self.labels)
        return sparse.csc_array((np.ones(n_nodes), self.labels, np.arange(n_nodes + 1)))
