"""One cluster, with the figures that were tested."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from graphfission.clusters.listing import Found, Lister
from graphfission.clusters.p_values import NullScores, PValue
from graphfission.clusters.search import CIRCLE, Scan
from graphfission.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Cluster:
    """``nodes`` all have data. They are in the order of their places' excess, and ``expected`` follows them.

    ``side`` is 1 for a high cluster and −1 for a low one. ``centre`` is a place. ``damped_evidence`` is by
    kind, with the weights of ordinary variation. A core has the cluster that it lies ``within``.
    """

    nodes: IntArray
    expected: FloatArray
    side: int
    centre: int
    score: float
    merit: float
    damped_evidence: dict[int, float]
    relative_risk: float
    p_value: PValue
    within: "Cluster | None" = None

    @classmethod
    def of(cls, found: Found, lister: Lister, drawn: NullScores, within: Self | None = None) -> Self:
        null, window, sign = found.null, found.window, lister.sign
        inside = window.cells(null.shape) & (null.spread(null.weights) > 0)
        nodes = np.flatnonzero(inside)
        excess = sign * (null.residuals.raw_excess * inside).sum(axis=1)
        nodes = nodes[np.argsort(-excess[nodes // null.shape[1]], kind="stable")]
        damped = Scan(lister.search, null.residuals.damped(lister.variation))
        return cls(
            nodes=nodes,
            expected=null.spread(null.expected).flat[nodes],
            side=sign * null.side_of_excess,
            centre=int(window.places[0] if found.kind == CIRCLE else nodes[0] // null.shape[1]),
            score=found.score,
            merit=found.merit,
            damped_evidence=damped.evidence_for(window, found.kind, sign, found.taken),
            relative_risk=_relative_risk(found) if null.family.is_count else np.nan,
            p_value=drawn.p_value(found.evidence, found.kind),
            within=within,
        )


def _relative_risk(found: Found) -> float:
    """Count over expected inside, over the same among the cells that the score compares them with."""
    null, residuals = found.null, found.null.residuals
    counts, expected = (null.spread(null.weights * values) for values in (null.observed, null.expected))
    here, now = np.zeros((null.shape[0], 1), dtype=bool), np.zeros((1, null.shape[1]), dtype=bool)
    here[found.window.places], now[:, found.window.run] = True, True

    def ratio(cells: BoolArray) -> np.float64:
        return counts[cells].sum() / expected[cells].sum()

    with np.errstate(divide="ignore", invalid="ignore"):
        if not residuals.by_place:
            return float(ratio(here & now) / ratio(~here & now if residuals.by_period else ~(here & now)))
        elsewhere = ratio(~here & now) / ratio(~here & ~now) if residuals.by_period else 1.0
        return float(ratio(here & now) / ratio(here & ~now) / elsewhere)
