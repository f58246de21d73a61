"""The search on null data, and then on the real data for one cluster after another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from graphfission.clusters.balls import lay_out_balls
from graphfission.clusters.null_model import NullModel
from graphfission.clusters.p_values import judge, most_unusual
from graphfission.clusters.search import Lead, Search
from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.parallel import parallel_map
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData

DIRECTIONS = {"above": (1,), "below": (-1,), "both": (1, -1)}
MOST_CLUSTERS = 50
# The draws cannot rank p-values below this. High clusters, which people act on, then come first.
_EQUALLY_CLEAR = 0.005
_NODES_IN_A_BATCH, _MOST_IN_A_BATCH = 100_000, 50


class Cluster(NamedTuple):
    """``nodes`` all have data. ``side`` is 1 for a high cluster and −1 for a low one."""

    nodes: IntArray
    side: int
    p_value: float
    is_extrapolated: bool


@dataclass(frozen=True)
class ClusterTest:
    """``null`` is fitted to ``nodes``, which are those with data."""

    nodes: IntArray
    null: NullModel
    search: Search
    seed: int

    @classmethod
    def prepare(cls, data: NodeData, direction: str, max_share: float, seed: int) -> "ClusterTest":
        nodes = np.flatnonzero(data.has_data)
        null = NullModel.fit(data, nodes)
        expected = np.zeros(data.graph.n_nodes)
        expected[nodes] = null.observed_residuals().expected
        balls = lay_out_balls(data.graph, data.has_data, stream(seed, Purpose.CLUSTERS, 0))
        sides = [int((side < 0) != null.counts_downward) for side in DIRECTIONS[direction]]
        search = Search(data.graph, expected, balls, sides, max_share, are_ratios=null.bound is not None)
        return cls(nodes, null, search, seed)

    def draw_null(self, n_draws: int, n_jobs: int | None) -> FloatArray:
        """The statistics, with a row for each draw. The batches depend on the size of the graph alone."""
        size = int(np.clip(_NODES_IN_A_BATCH // len(self.nodes), 1, _MOST_IN_A_BATCH))
        batches = [range(start, min(start + size, n_draws)) for start in range(0, n_draws, size)]
        return np.vstack(
            parallel_map(ClusterTest._draw_batch, self, batches, n_jobs=n_jobs, label="Null draws")
        )

    def find(
        self, data: NodeData, drawn: FloatArray, alpha: float, *, extrapolate: bool
    ) -> tuple[float, list[Cluster]]:
        """The p-value of the whole map, and the clusters whose own is ``alpha`` or less, best first."""
        best = partial(_best, drawn=drawn, extrapolate=extrapolate)
        taken = np.zeros(data.graph.n_nodes, dtype=bool)
        first = best(self.search.leads(self.null.observed_residuals(), self.nodes))
        found, clusters = [first] if first.p_value <= alpha else [], list[Cluster]()
        while found and len(clusters) < MOST_CLUSTERS:
            nodes, side, p_value, is_extrapolated = min(found, key=lambda cluster: cluster.p_value)
            if not len(nodes):
                break
            taken[nodes] = True
            side = -side if self.null.counts_downward else side
            clusters.append(
                Cluster(nodes[data.has_data[nodes]], side, max(p_value, first.p_value), is_extrapolated)
            )
            found = list(self._further(data, taken, best, alpha))
        return first.p_value, sorted(
            clusters, key=lambda cluster: (max(cluster.p_value, _EQUALLY_CLEAR), -cluster.side)
        )

    def _further(
        self, data: NodeData, taken: BoolArray, best: Callable[..., Cluster], alpha: float
    ) -> Iterator[Cluster]:
        """On each side, the best set apart from the earlier clusters, if it also stands out without them.

        Otherwise one strong high cluster would make the rest of the map a low one.
        """
        left = np.flatnonzero(data.has_data & ~taken)
        if len(left) < 2 or (without := NullModel.fit(data, left, self.null.bound)).is_empty:
            return
        residuals = self.null.observed_residuals()
        against_all = self.search.leads(residuals, self.nodes, taken)
        against_rest = self.search.leads(without.observed_residuals(), left, taken)
        for side in sorted({lead.side for lead in against_all}):
            plain, confirming = best(against_all, side=side), best(against_rest, side=side)
            if max(plain.p_value, confirming.p_value) > alpha:
                continue
            # The plain set can owe some of its size to the earlier clusters' pull on the overall value.
            agrees = confirming.side * residuals.excess[np.isin(self.nodes, confirming.nodes)].sum() > 0
            shared = len(np.intersect1d(plain.nodes, confirming.nodes))
            are_alike = 4 * shared >= len(plain.nodes) + len(confirming.nodes)
            if agrees:
                judged = plain if are_alike else max(plain, confirming, key=lambda cluster: cluster.p_value)
                yield judged._replace(nodes=confirming.nodes)

    def _draw_batch(self, draws: range) -> FloatArray:
        rng = stream(self.seed, Purpose.CLUSTERS, 1, draws.start)
        searches = (self.search.leads(self.null.draw_residuals(rng), self.nodes) for _ in draws)
        return np.array([[lead.statistic for lead in leads] for leads in searches])


def _best(leads: list[Lead], *, drawn: FloatArray, extrapolate: bool, side: int | None = None) -> Cluster:
    """Of one side's leads, or of all. Its own side is 1 for an excess, and it may hold nodes without data."""
    statistics = np.array([lead.statistic if side in (None, lead.side) else 0.0 for lead in leads])
    are_shapes = np.array([lead.is_shape for lead in leads])
    lead = leads[most_unusual(statistics, are_shapes, drawn)]
    return Cluster(
        lead.nodes(), 1 - 2 * lead.side, *judge(statistics, are_shapes, drawn, extrapolate=extrapolate)
    )
