"""Estimates for where selection took all the events, so that the inference part alone would say 0."""

import numpy as np

from graphfission.core.arrays import IntArray
from graphfission.core.intervals import Intervals
from graphfission.data.node_data import NodeData
from graphfission.families.base import range_of_fits

_AT_BOUND = 0.01  # A refit stops somewhere on its way to a bound, and not at it.


def off_bound(intervals: Intervals, data: NodeData, level: float, regions: IntArray | None) -> Intervals:
    """By node. The limits stay. No estimate moves past what was observed in its region, or at its node.

    The new estimate is the rate at which the inference part would have no event half of the time.
    """
    if not data.family.is_count:
        return intervals
    observed = data.observed
    if regions is not None:
        observed = data.family.pool_groups(data.y, regions, int(regions.max()) + 1)[regions]
    estimate, share_of_limit = intervals.estimate, min(np.log(0.5) / np.log((1 - level) / 2), 1.0)
    lowest, highest = range_of_fits(data.family)
    for bound, inward, limit in [(lowest, 1, intervals.upper), (highest, -1, intervals.lower)]:
        if np.isfinite(bound):
            step = np.minimum(share_of_limit * np.abs(limit - bound), np.abs(observed - bound))
            estimate = np.where(np.abs(estimate - bound) < _AT_BOUND * step, bound + inward * step, estimate)
    return intervals._replace(estimate=estimate)
