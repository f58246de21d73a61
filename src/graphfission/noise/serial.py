"""Whether counts in successive periods depend on each other, as infections do."""

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.core.notices import Notice
from graphfission.data.margins import Margins
from graphfission.data.node_data import NodeData, is_at_bound
from graphfission.families.base import pooled_value
from graphfission.graph.graph import timeline_of

_STRONG_CORRELATION, _FEWEST_PERIODS = 0.3, 10


def serial_correlation(residuals: FloatArray) -> float:
    """Between successive periods. ``residuals`` are by place and period, and 0 without data."""
    return float(np.sum(residuals[:, 1:] * residuals[:, :-1]) / (np.sum(residuals**2) or 1.0))


def check_contagion(data: NodeData) -> list[Notice]:
    timeline, family = timeline_of(data.graph), data.family
    if timeline is None or not family.is_count or timeline.shape[1] < _FEWEST_PERIODS or is_at_bound(data):
        return []
    flat = family.link(np.full(len(data.y), pooled_value(family, data.y)))
    eta = Margins.of(np.arange(len(data.y)), timeline.shape[1]).fit(family, data.y, flat)
    # The 1 keeps single cases, where next to none were expected, from ruling the figure.
    residuals = family.gradient(data.y, eta) / np.sqrt(1 + family.expected_curvature(data.y, eta))
    correlation = serial_correlation(np.where(data.has_data, residuals, 0.0).reshape(timeline.shape))
    if correlation < _STRONG_CORRELATION:
        return []
    text = (
        f"A place's excess in one period tends to last into the next (correlation {correlation:.2f}). "
        "Risks that change slowly do that, and so does contagion. Infections do not occur independently: "
        "for them, the intervals are too short and the p-values too small."
    )
    return [Notice("maybe-contagious", text, "For infections, add the counts up by season or year.")]
