"""One split's intervals, on the span that its selection part chose."""

from dataclasses import dataclass, replace

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.core.intervals import Intervals
from graphfission.data.node_data import NodeData
from graphfission.data.sorting import SortedData
from graphfission.inference.added_noise import HeldBackNoise
from graphfission.inference.thinned import HeldBackPart
from graphfission.trend.matrix_span import MatrixSpan
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span

# The two ways to hold data back have the same methods. Their ``tail`` is the chance that each limit errs.
HeldBack = HeldBackPart | HeldBackNoise


@dataclass(frozen=True)
class SplitIntervals:
    """One split's intervals, without the graph, so that they travel light."""

    held_back: HeldBack
    span: Span
    tail: float
    by_row: Intervals  # By region where `is_by_region`, else by node.
    is_by_region: bool
    coefficients: Intervals
    given: MatrixSpan | None = None  # A user's own matrix, before it was settled.

    def basis_coefficients(self, design: FloatArray | None, tail: float) -> Intervals:
        """The columns are fitted as covariates are, beside an empty basis."""
        assert self.given is not None
        scales = np.sqrt(np.mean(self.given.columns**2, axis=0))
        columns = np.column_stack([self.given.columns / scales, *([] if design is None else [design])])
        _, coefficients = self.held_back.regression(MatrixSpan(columns[:, :0]), columns, tail, tail)
        return coefficients.map(lambda values: values[: len(scales)] / scales)

    def as_given(self, ordered: SortedData) -> "SplitIntervals":
        """From the sorted nodes to the user's."""
        if not ordered.was_moved:
            return self
        return replace(
            self,
            held_back=self.held_back.as_given(ordered),
            span=self.span.at(ordered.place),
            by_row=self.by_row if self.is_by_region else self.by_row.take(ordered.place),
            given=self.given and self.given.at(ordered.place),
        )

    def by_node(self) -> Intervals:
        if self.is_by_region and isinstance(self.span, RegionSpan):
            return self.by_row.take(self.span.regions)
        return self.by_row


def intervals_on(
    span: Span, data: NodeData, held_back: HeldBack, level: float, *, simultaneous: bool
) -> SplitIntervals:
    graph = data.graph
    given = span if isinstance(span, MatrixSpan) and span.names is not None else None
    span = span.settled(held_back.observed, graph)

    def tail_among(n_intervals: int) -> float:
        return (1 - level) / 2 / (n_intervals if simultaneous else 1)

    if isinstance(span, RegionSpan) and data.covariates is None:
        tail = tail_among(span.shape[1])
        return SplitIntervals(
            held_back, span, tail, held_back.pooled(span, tail), True, Intervals(*np.empty((3, 0)))
        )

    scales = np.empty(0) if data.covariates is None else data.covariates.scales
    tail = tail_among(graph.n_nodes)
    nodes, coefficients = held_back.regression(span, data.design, tail, tail_among(max(len(scales), 1)))
    groups = span.regions if isinstance(span, RegionSpan) else graph.components
    known = (np.bincount(groups, held_back.observed) > 0)[groups]
    region_tail = tail_among(span.shape[1])
    return SplitIntervals(
        held_back,
        span,
        region_tail,
        nodes.only(known),
        False,
        coefficients.map(lambda values: values / scales),
        given,
    )
