"""Intervals for a weighted sum of the true means, from a held-back part."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.core.intervals import Intervals
from graphfission.families.base import Family
from graphfission.inference.glm import wald

if TYPE_CHECKING:
    from graphfission.inference.split_intervals import HeldBack

_SCORES = np.linspace(0, 37, 3701)  # The tail of the last is about the least float.
_LEAST_SHAPE = 0.25


def weighted_sum(y: FloatArray, family: Family, weights: FloatArray, tails: FloatArray) -> Intervals:
    """Exact for Gaussian data. Counts take limits that allow for their skew, and for counts of 0."""
    used = weights != 0
    raw, sizes = np.where(used, family.raw_estimate(y), 0.0), np.where(used, family.pooling_weights(y), 1.0)
    estimate, mixing = np.full(len(tails), weights @ raw), family.quadratic_variance(y)
    if family.wording.scale == "log-odds":
        return _of_shares(raw[used], sizes[used], weights[used], tails)
    if not family.is_count and mixing is None:
        return wald(estimate, np.full(len(tails), _standard_error(y, family, weights, raw)), tails)
    shapes = np.where(used, np.inf if mixing is None else mixing.shapes, np.inf)
    # Unbiased for the two terms of each node's variance.
    of_counting, of_mixing = family.is_count * raw / sizes / (1 + 1 / shapes), raw**2 / (1 + shapes)
    sides = [
        _of_positive(
            float(own @ raw),
            own**2 @ of_counting,
            own**2 @ of_mixing,
            family.is_count * np.max(own / sizes),
            tails,
        )
        for own in (np.maximum(weights, 0), np.maximum(-weights, 0))
    ]
    return Intervals(estimate, *combine_limits(Intervals(*np.swapaxes(sides, 0, 1))))


def p_value_of_zero(held_back: "HeldBack", weights: FloatArray) -> float:
    """One minus the highest level whose interval leaves 0 out."""
    _, lower, upper = held_back.linear(weights, special.ndtr(-_SCORES))
    margins = np.minimum.accumulate(np.nan_to_num(np.maximum(lower, -upper), nan=-np.inf))
    last = np.count_nonzero(margins > 0) + 1  # A limit may come to rest at 0, and then holds it.
    return float(2 * special.ndtr(-np.interp(0, -margins[:last], _SCORES[:last])))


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


def difference_weights(sides: IntArray, sizes: FloatArray) -> FloatArray:
    """For the pooled value of side 0 less that of side 1. Side 2 is the other nodes."""
    totals = sum_by(sides, sizes, 3)
    return sizes * np.array([1 / totals[0], -1 / totals[1], 0.0])[sides]


def _of_positive(
    total: float, of_counting: float, of_mixing: float, step: float, tails: FloatArray
) -> FloatArray:
    """Fay and Feuer's (1997) gamma limits for the counting, and a gamma mean's for the mixing, in squares.

    ``step`` is the most that one more event could add.
    """
    down, up = np.zeros((2, len(tails)))
    if of_counting > 0:
        down = total - special.gammaincinv(total**2 / of_counting, tails) * of_counting / total
    if step > 0:
        mean, variance = total + step, of_counting + step**2
        up = special.gammainccinv(mean**2 / variance, tails) * variance / mean - total
    if of_mixing > 0:
        shape = max(total**2 / of_mixing - 1, _LEAST_SHAPE)
        down = np.hypot(down, np.maximum(total - total * shape / special.gammainccinv(shape, tails), 0))
        up = np.hypot(up, np.minimum(total * shape / special.gammaincinv(shape, tails), 1e150) - total)
    return np.array([np.full(len(tails), total), np.maximum(total - down, 0), total + up])


def _of_shares(shares: FloatArray, trials: FloatArray, weights: FloatArray, tails: FloatArray) -> Intervals:
    """Price and Bonett's (2004) limits, which spread two successes and two failures over the nodes.

    One trial tells nothing of its own variance, so it gets the largest.
    """
    added = 2 / len(shares)
    shrunk = (shares * trials + added) / (trials + 2 * added)
    variances = np.where(trials > 1, shrunk * (1 - shrunk) / (trials + 2 * added - 1), 0.25)
    _, lower, upper = wald(np.array(weights @ shrunk), np.sqrt(weights**2 @ variances), tails)
    estimate = np.full(len(tails), weights @ shares)
    least, most = np.minimum(weights, 0).sum(), np.maximum(weights, 0).sum()
    return Intervals(estimate, np.clip(lower, least, estimate), np.clip(upper, estimate, most))


def _standard_error(y: FloatArray, family: Family, weights: FloatArray, raw: FloatArray) -> float:
    eta, used = family.link(raw), weights != 0
    slopes = (
        1.0
        if family.is_square_loss
        else (family.inverse_link(eta + 1e-5) - family.inverse_link(eta - 1e-5)) / 2e-5
    )
    curvature = family.expected_curvature(y, eta)
    influence = np.where(used, weights * slopes / curvature, 0.0)
    if (covariance := family.gradient_covariance(y)) is not None:
        return float(np.sqrt(influence @ (covariance @ influence)))
    return float(np.sqrt(family.loss_multiple(y) * np.sum(influence**2 * curvature, where=used)))
