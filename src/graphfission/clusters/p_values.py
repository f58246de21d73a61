"""One p-value from several statistics and their null draws."""

from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray

_TIE = 1e-7
_CEILING_QUANTILE = 0.95
_TAIL_SHARE = 0.2
# Shapes get less of the level than balls, since they add little power against a round cluster.
_SHAPE_HANDICAP = 5.0
# A shape can always fit the noise at a round cluster's edge, so it must beat the ball by this much.
_SHAPE_MARGIN = 4.0


class Judgement(NamedTuple):
    p_value: float
    is_extrapolated: bool = False


def judge(statistics: FloatArray, are_shapes: BoolArray, null: FloatArray, *, extrapolate: bool) -> Judgement:
    """Rank each data set by the smallest of its tail shares.

    The real data are treated as one more draw throughout, so the p-value is exact.
    """
    pool, handicaps = np.vstack([statistics, null]), np.where(are_shapes, _SHAPE_HANDICAP, 1.0)
    tails = np.min(np.column_stack(list(map(_log_tail_counts, pool.T))) + np.log(handicaps), axis=1)
    as_extreme = int(np.count_nonzero(tails <= tails[0] + _TIE))
    if extrapolate and as_extreme == 1:
        # Bonferroni's correction joins the statistics.
        beyond = float(np.min(_extrapolated_tails(statistics, null) * handicaps) * np.sum(1 / handicaps))
        if beyond < 1 / len(pool):
            return Judgement(max(beyond, 1e-300), is_extrapolated=True)
    return Judgement(as_extreme / len(pool) if statistics.any() else 1.0)


def null_ceilings(null: FloatArray) -> FloatArray:
    """What each statistic usually stays under, where there is no cluster."""
    return np.quantile(null, _CEILING_QUANTILE, axis=0)


def most_unusual(statistics: FloatArray, are_shapes: BoolArray, null: FloatArray) -> int:
    """The statistic that most exceeds its null ceiling."""
    excesses = statistics - null_ceilings(null)
    is_unusual = excesses > 0
    has_unusual_ball = np.any(is_unusual & ~are_shapes)
    excesses = excesses - _SHAPE_MARGIN * (are_shapes & has_unusual_ball)
    return int(np.argmax(np.where(statistics > 0, excesses, -np.inf)))


def _log_tail_counts(values: FloatArray) -> FloatArray:
    """The log of how many values are as large. The largest also gets credit for its lead over the next."""
    ordered = np.sort(values)
    return np.log(len(values) - np.searchsorted(ordered, values - _TIE)) - np.maximum(values - ordered[-2], 0)


def _extrapolated_tails(statistics: FloatArray, null: FloatArray) -> FloatArray:
    """A maximum's law has an exponential tail."""
    thresholds = np.quantile(null, 1 - _TAIL_SHARE, axis=0)
    over = np.maximum(null - thresholds, 0.0)
    # A log-likelihood ratio's own tail falls with a scale of 1, which no search can shorten.
    scales = np.maximum(over.sum(axis=0) / np.maximum(np.count_nonzero(over, axis=0), 1), 1.0)
    return _TAIL_SHARE * np.exp(-np.maximum(statistics - thresholds, 0.0) / scales)
