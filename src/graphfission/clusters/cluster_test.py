"""The search on null data, and then on the real data for one cluster after another."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphfission.clusters.balls import lay_out_balls
from graphfission.clusters.null_model import NullModel
from graphfission.clusters.null_over_time import NullOverTime
from graphfission.clusters.p_values import judge, most_unusual, null_ceilings
from graphfission.clusters.search import Lead, Search
from graphfission.clusters.search_over_time import SearchOverTime
from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.parallel import parallel_map
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData
from graphfission.graph.graph import timeline_of

DIRECTIONS = {"above": (1,), "below": (-1,), "both": (1, -1)}
MOST_CLUSTERS = 50
# The draws cannot rank p-values below this. High clusters, which people act on, then come first.
_EQUALLY_CLEAR = 0.005
# A set on the side that was not asked for is often the mirror of a real cluster, so it must clearly beat it.
_UNASKED_MARGIN = 4.0
_LEAST_SCORE = 1.0  # Where nearly all draws are empty, even rounding would top them.
_NODES_IN_A_BATCH, _MOST_IN_A_BATCH = 100_000, 50


class Cluster(NamedTuple):
    """``nodes`` all have data. ``side`` is 1 for a high cluster and −1 for a low one."""

    nodes: IntArray
    side: int
    p_value: float
    is_extrapolated: bool


class _Candidate(NamedTuple):
    """``least_score`` is what it must keep once the other clusters are left out."""

    cluster: Cluster
    least_score: float


@dataclass(frozen=True)
class ClusterTest:
    """``sides`` are those asked for. Both are searched, since a cluster on one distorts the other."""

    null: NullModel
    search: Search | SearchOverTime
    sides: tuple[int, ...]
    seed: int

    @classmethod
    def prepare(cls, data: NodeData, direction: str, max_share: float, seed: int) -> "ClusterTest":
        timeline, sides = timeline_of(data.graph), DIRECTIONS[direction]
        null = (NullModel if timeline is None else NullOverTime).fit(data)
        variances, are_ratios = np.zeros(data.graph.n_nodes), null.bound is not None
        variances[null.nodes] = null.observed_residuals().variance
        rng = stream(seed, Purpose.CLUSTERS, 0)
        if timeline is None:
            balls = lay_out_balls(data.graph, data.has_data, rng)
            return cls(
                null, Search(data.graph, variances, balls, max_share, are_ratios=are_ratios), sides, seed
            )
        balls = lay_out_balls(timeline.places, np.any(data.has_data.reshape(timeline.shape), axis=1), rng)
        signs = tuple(side * null.side_of_excess for side in sides)
        search = SearchOverTime(timeline, variances, balls, max_share, signs, are_ratios=are_ratios)
        return cls(null, search, sides, seed)

    def draw_null(self, n_draws: int, n_jobs: int | None) -> FloatArray:
        """The statistics, with a row for each draw. The batches depend on the size of the graph alone."""
        size = int(np.clip(_NODES_IN_A_BATCH // len(self.null.nodes), 1, _MOST_IN_A_BATCH))
        batches = [range(start, min(start + size, n_draws)) for start in range(0, n_draws, size)]
        return np.vstack(
            parallel_map(ClusterTest._draw_batch, self, batches, n_jobs=n_jobs, label="Null draws")
        )

    def find(
        self, data: NodeData, drawn: FloatArray, alpha: float, *, extrapolate: bool, n_jobs: int | None = None
    ) -> tuple[float, list[Cluster]]:
        """The p-value of the whole map, and the clusters whose own is ``alpha`` or less, best first.

        Each round searches what the earlier clusters have left, against that remainder's own value.
        Otherwise one strong high cluster would make the rest of the map a low one.
        """
        rest, null, p_value = data.has_data.copy(), self.null, 0.0
        kept, on_whole_map = list[_Candidate](), list[_Candidate]()
        while not null.is_empty and len(kept) < 2 * MOST_CLUSTERS:
            leads = self.search.leads(null.observed_residuals(), null.nodes, data.has_data & ~rest)
            on_each_side = self._judge_sides(leads, null, drawn, extrapolate and not null.has_many_ties)
            on_whole_map = on_whole_map or on_each_side
            on_each_side = [_as_first_seen(candidate, on_whole_map, null) for candidate in on_each_side]
            p_value = max(p_value, min(c.p_value for c, _ in on_each_side if c.side in self.sides))
            clear = [
                found for found in on_each_side if found.cluster.p_value <= alpha and len(found.cluster.nodes)
            ]
            if p_value > alpha or not clear:
                break
            cluster, least_score = clear[0]
            kept.append(_Candidate(cluster._replace(p_value=max(cluster.p_value, p_value)), least_score))
            rest[cluster.nodes] = False
            null = self.null.on(data, rest)
            if null.family.needs_sd and len(kept) == 1:
                # The shuffles held this cluster's values, and can have lighter tails than the rest.
                gaussian = replace(self, null=self.null.with_gaussian_noise()).draw_null(len(drawn), n_jobs)
                drawn = np.where(null_ceilings(gaussian) > null_ceilings(drawn), gaussian, drawn)

        # Against a low remainder, a set can be high and still lie under the overall value.
        listed = [
            cluster
            for cluster in self._prune(data, kept, rest)
            if cluster.side in self.sides and self.null.score(cluster.nodes, cluster.side) > 0
        ]
        listed.sort(key=lambda cluster: (max(cluster.p_value, _EQUALLY_CLEAR), -cluster.side))
        if not listed and p_value <= alpha:  # What seemed a cluster was the mirror image of others.
            p_value = 1.0
        return min((cluster.p_value for cluster in listed), default=p_value), listed[:MOST_CLUSTERS]

    def _judge_sides(
        self, leads: list[Lead], null: NullModel, drawn: FloatArray, extrapolate: bool
    ) -> list[_Candidate]:
        """The best high set and the best low one, the more unusual first."""
        statistics = np.array([lead.statistic for lead in leads])
        are_shapes = np.array([lead.is_shape for lead in leads])
        sides = np.array([lead.sign for lead in leads]) * null.side_of_excess
        handicaps = _UNASKED_MARGIN * ~np.isin(sides, self.sides)
        first = int(sides[most_unusual(statistics - handicaps, are_shapes, drawn)])
        candidates, highest_ceiling = [], null_ceilings(drawn).max()
        for side in (first, -first):
            tested = np.isin(sides, self.sides if side in self.sides else side)
            own = np.where(sides == side, statistics, 0.0)
            judged = (statistics if side == first else own)[tested]
            judgement = judge(judged, are_shapes[tested], drawn[:, tested], extrapolate=extrapolate)
            best = most_unusual(own, are_shapes, drawn)
            nodes = np.intersect1d(leads[best].nodes(), null.nodes) if own.any() else null.nodes[:0]
            score = null.score(nodes, side)
            if score < _LEAST_SCORE:
                nodes = nodes[:0]
            least_score = min(score / 2, highest_ceiling)
            candidates.append(_Candidate(Cluster(nodes, side, *judgement), least_score))
        return candidates

    def _prune(self, data: NodeData, kept: list[_Candidate], rest: BoolArray) -> list[Cluster]:
        """Drop the sets that stood out only because later clusters had shifted the overall value."""
        standing = []
        for cluster, least_score in reversed(kept):
            rest[cluster.nodes] = True
            if self.null.on(data, rest).score(cluster.nodes, cluster.side) >= least_score:
                standing.append(cluster)
                rest[cluster.nodes] = False
        return standing[::-1]

    def _draw_batch(self, draws: range) -> FloatArray:
        rng = stream(self.seed, Purpose.CLUSTERS, 1, draws.start)
        searches = (self.search.leads(self.null.draw_residuals(rng), self.null.nodes) for _ in draws)
        return np.array([[lead.statistic for lead in leads] for leads in searches])


def _as_first_seen(candidate: _Candidate, on_whole_map: list[_Candidate], null: NullModel) -> _Candidate:
    """Much the same set as the whole map showed keeps the p-value that it had there, if it still stands."""
    now = candidate.cluster
    first, least_score = next(found for found in on_whole_map if found.cluster.side == now.side)
    are_alike = 4 * len(np.intersect1d(first.nodes, now.nodes)) >= len(first.nodes) + len(now.nodes)
    if are_alike and first.p_value < now.p_value and null.score(now.nodes, now.side) >= least_score:
        return candidate._replace(cluster=first._replace(nodes=now.nodes))
    return candidate
