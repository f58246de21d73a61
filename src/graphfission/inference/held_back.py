"""What the data held back from selection can tell, whichever way they were held back."""

from typing import Any, Protocol

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.intervals import Intervals
from graphfission.data.sorting import SortedData
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span


class HeldBack(Protocol):
    """``tail`` is the chance allowed for each limit to err: half of one minus the level."""

    @property
    def observed(self) -> BoolArray:
        """The nodes that have inference data."""

    def as_given(self, ordered: SortedData) -> "HeldBack":
        """From the sorted nodes to the user's."""

    def pooled(self, regions: RegionSpan, tail: float) -> Intervals:
        """For each region's pooled value."""

    def p_values(self, regions: RegionSpan, reference: float) -> FloatArray:
        """Two-sided, for each region's pooled value against the reference."""

    def regression(
        self, span: Span, design: FloatArray | None, node_tail: float, coef_tail: float
    ) -> tuple[Intervals, Intervals]:
        """For each node's projection on the span and the covariates, and for each coefficient."""

    def linear(self, weights: FloatArray, tails: FloatArray) -> Intervals:
        """For the weighted sum of the true means, at each of several tails. Weights are 0 without data."""

    def difference_limits(self, sides: RegionSpan, tail: float) -> tuple[float, float]:
        """For the pooled value of region 0 less that of region 1, on the link scale."""


def combine_limits(sides: Intervals) -> tuple[Any, Any]:
    """Limits for the first less the second of independent estimates, by recovering each one's variance."""
    estimate, lower, upper = sides
    is_open = np.isinf(estimate[:2]).any(axis=0)  # No spread is known about an infinite centre.
    with np.errstate(invalid="ignore"):
        down, up, difference = estimate - lower, upper - estimate, estimate[0] - estimate[1]
        return (
            np.where(is_open, lower[0] - upper[1], difference - np.hypot(down[0], up[1]))[()],
            np.where(is_open, upper[0] - lower[1], difference + np.hypot(up[0], down[1]))[()],
        )
