"""The trends whose jumps are zero outside a set of active rows: Algorithm 1 of the paper."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.solvers.cholesky.memory import require_memory
from graphfission.solvers.system import TrendSystem


class NullSpace:
    """The null space of Δ without its active rows, and at odd order one more trend on chosen components.

    It holds the constants of each component, and `n_bends` trends that sum to zero on each. Those are
    ``L†^(order/2)`` of the indicators of fused pieces at even order. At odd order they are
    ``L†^((order+1)/2)`` of differences between active nodes, or on a *loaded* component of the active
    nodes themselves, where the inactive rows then share one value instead of being zero.

    Attributes
    ----------
    active
        Per row of Δ. At even order an edge inside a fused piece is inactive, whatever was given.
    loaded
        Per component. Only one with both active and inactive nodes can be.
    bent
        Per component: whether its trends are more than the constants.
    """

    def __init__(self, system: TrendSystem, active: BoolArray, loaded: BoolArray | bool = False) -> None:
        self.system = system
        groups = system.component_groups
        self.n_components = len(groups.sizes)
        if system.order % 2:
            self.active = active & (groups.sizes > 1)[system.components]
            self.loaded = loaded & groups.holds(self.active) & groups.holds(~self.active)
            nodes = np.flatnonzero(self.active)
            self._source_of = np.full(system.n_nodes, -1)
            self._source_of[nodes] = np.arange(len(nodes))
            source_components = system.components[nodes]
        else:
            fused = system.edges[~active]
            links = sparse.coo_array((np.ones(len(fused)), fused.T), shape=(system.n_nodes,) * 2)
            n_pieces, self._source_of = connected_components(links, directed=False)
            self.active = self._source_of[system.edges[:, 0]] != self._source_of[system.edges[:, 1]]
            self.loaded = np.zeros(self.n_components, bool)
            source_components = np.empty(n_pieces, int)
            source_components[self._source_of] = system.components

        # One source of each component is redundant, given the constants and the rest.
        components, firsts = np.unique(source_components, return_index=True)
        self._first_source = np.full(self.n_components, -1)
        self._first_source[components] = firsts
        self._kept = np.ones(len(source_components), bool)
        self._kept[firsts[~self.loaded[components]]] = False
        self.bend_components: IntArray = source_components[self._kept]
        self.n_bends = len(self.bend_components)
        self.bent = np.bincount(self.bend_components, minlength=self.n_components) > 0

    @property
    def dimension(self) -> int:
        """The number of independent trends."""
        return self.n_components + self.n_bends

    def bends(self, *, orthonormal: bool = False) -> FloatArray:
        """The trends other than the constants, as n-by-`n_bends` columns."""
        system = self.system
        require_memory(32.0 * system.n_nodes * self.n_bends, f"A basis of {self.dimension:,} trends")
        columns = self._sources()
        for _ in range((system.order + 1) // 2 if self.n_bends else 0):
            columns = system.laplacian_solver.solve(columns)
            if orthonormal:  # After every solve, since each one draws the columns closer together.
                columns = linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0]
        return columns

    @cached_property
    def orthonormal(self) -> FloatArray:
        """An orthonormal basis of the whole space on the bent components, zero on the others."""
        groups = self.system.component_groups
        bent = np.flatnonzero(self.bent)
        constants = (groups.labels[:, None] == bent) / np.sqrt(groups.sizes[bent])
        bends = self.bends(orthonormal=True)
        if self.system.order == 0 and self.n_bends:
            bends = linalg.qr(bends - groups.means(bends), mode="economic")[0]
        return np.hstack([constants, bends]) * self.bent[groups.labels, None]

    def _sources(self) -> FloatArray:
        column_of = np.append(np.where(self._kept, np.cumsum(self._kept) - 1, -1), -1)[self._source_of]
        nodes = np.flatnonzero(column_of >= 0)
        sources = np.zeros((self.system.n_nodes, self.n_bends))
        sources[nodes, column_of[nodes]] = 1.0
        if self.system.order % 2:
            balanced = np.flatnonzero(~self.loaded[self.bend_components])
            sinks = np.flatnonzero(self.active)[self._first_source[self.bend_components[balanced]]]
            sources[sinks, balanced] = -1.0
        return sources
