"""Drawing splits of one data set, and computing a split's intervals on a basis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphfission.core.errors import InputError
from graphfission.core.options import check_order, finite_number, positive_number, proportion
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData
from graphfission.inference.added_noise import Bracket, HeldBackNoise
from graphfission.inference.brackets import make_bracket
from graphfission.inference.held_back import HeldBack, Intervals
from graphfission.inference.thinned import HeldBackPart
from graphfission.noise.sd import inference_sd
from graphfission.thinning import Part, split_part
from graphfission.trend.basis import Basis
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span


@dataclass(frozen=True)
class Splitter:
    """What all the splits of a data set share. It has a bracket where the sd is unknown."""

    data: NodeData
    order: int
    fraction: float
    seed: int
    added_sd: float | None = None
    bracket: Bracket | None = None

    @classmethod
    def prepare(
        cls, data: NodeData, *, order: Any, fraction: Any, noise: Any, added_sd: Any, seed: int
    ) -> "Splitter":
        order, fraction = check_order(order), proportion("fraction", fraction)
        if not data.family._needs_noise_level:
            if added_sd is not None or not (isinstance(noise, str) and noise == "trimmed"):
                raise InputError(
                    "noise and added_sd are for Gaussian data of unknown sd, but this family's noise is "
                    "known. Leave them out, and use fraction to share the information."
                )
            return cls(data, order, fraction, seed)
        sd = inference_sd(data, order)
        if added_sd is None:
            added_sd = sd * np.sqrt(1 / fraction - 1)
        else:
            added_sd = positive_number("added_sd", added_sd)
            fraction = float(sd**2 / (sd**2 + added_sd**2))
        return cls(data, order, fraction, seed, float(added_sd), make_bracket(noise, data, order, sd, seed))

    def draw(self, index: int) -> tuple[Part, HeldBack]:
        """The selection part of a split, and what is held back. They depend on the seed and index alone."""
        y, family = self.data.y, self.data.family
        if self.bracket is None or self.added_sd is None:
            fractions = np.array([self.fraction, 1 - self.fraction])
            selection, held_back = split_part(Part(y, family), fractions, self.seed, Purpose.FISSION, index)
            return selection, HeldBackPart(*held_back)
        noise = stream(self.seed, Purpose.FISSION, index).normal(scale=self.added_sd, size=len(y))
        noisier_sd = inference_sd(self.data.with_part(y + noise, family), self.order)
        selection = Part(y + noise, family._replace(sd=noisier_sd, _lineage=1))
        return selection, HeldBackNoise(y, noise, self.added_sd, self.bracket)


@dataclass(frozen=True)
class SplitIntervals:
    """One split's intervals, without the graph, so that they travel light."""

    held_back: HeldBack
    span: Span
    tail: float
    by_row: Intervals  # By region where `is_by_region`, else by node.
    is_by_region: bool
    coefficients: Intervals

    def by_node(self) -> Intervals:
        if self.is_by_region and isinstance(self.span, RegionSpan):
            return self.by_row.take(self.span.regions)
        return self.by_row


def estimate(
    data: NodeData, held_back: HeldBack, basis: Any, level: float, *, simultaneous: bool
) -> SplitIntervals:
    if not isinstance(basis, Basis):
        raise InputError(
            f"The basis must be a fit's basis_, or come from Basis.from_labels or Basis.from_matrix: "
            f"not a {type(basis).__name__}."
        )
    graph = data.graph
    span = basis._settled_by(graph, held_back.observed)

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
    )


def read_reference(reference: Any, data: NodeData) -> float:
    """The user's reference, or the pooled value of all the data."""
    if reference is None:
        return data.family._pool_all(data.y)
    value = finite_number("reference", reference)
    with np.errstate(all="ignore"):
        if not np.isfinite(data.family.link(np.array(value))):
            raise InputError(f"The reference {value:g} is outside the range of a {data.family._quantity}.")
    return value
