"""Whether counts in successive periods depend on each other, as infections do."""

import numpy as np

from graphfission.core.notices import Notice
from graphfission.data.margins import Margins
from graphfission.data.node_data import NodeData, is_at_bound
from graphfission.families.base import pooled_value
from graphfission.graph.graph import timeline_of

_STRONG_CORRELATION, _FEWEST_PERIODS = 0.3, 10


def check_contagion(data: NodeData) -> list[Notice]:
    timeline, family = timeline_of(data.graph), data.family
    if timeline is None or not family.is_count or timeline.shape[1] < _FEWEST_PERIODS or is_at_bound(data):
        return []
    flat = family.link(np.full(len(data.y), pooled_value(family, data.y)))
    eta = Margins.of(np.arange(len(data.y)), timeline.shape[1]).fit(family, data.y, flat)
    # The 1 keeps single cases, where next to none were expected, from ruling the figure.
    residuals = family.gradient(data.y, eta) / np.sqrt(1 + family.expected_curvature(data.y, eta))
    residuals = np.where(data.has_data, residuals, 0.0).reshape(timeline.shape)
    correlation = np.sum(residuals[:, 1:] * residuals[:, :-1]) / (np.sum(residuals**2) or 1.0)
    if correlation < _STRONG_CORRELATION:
        return []
    text = (
        f"A place's excess in one period tends to last into the next (correlation {correlation:.2f}). "
        "Risks that change slowly do that, and so does contagion. Infections do not occur independently: "
        "own values and slopes allow for that, but a test of the family's law finds every outbreak."
    )
    return [Notice("maybe-contagious", text, "For infections, add the counts up by season or year.")]
