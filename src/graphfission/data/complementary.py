"""Complementary suppression: a count outside the range that is hidden so that a total gives away no other."""

import numpy as np
from scipy import special

from graphfission.core.arrays import BoolArray, FloatArray

_LEAST_BELIEF = 0.05


def above_their_range(y: FloatArray, sizes: FloatArray, high: FloatArray, is_marked: BoolArray) -> BoolArray:
    """The marked nodes whose count is almost surely above their range, given how the map's rates vary.

    Rates are lognormal. Counts in the range are always marked, and those above it with some chance. That
    chance is fitted with the rates' mean and sd, so that a few such nodes do not pass for a wide spread of
    rates, nor a wide spread for many such nodes.
    """
    from scipy import optimize  # Slow to load, and most runs need none of it.

    is_known = (is_marked | ~np.isnan(y)) & (sizes > 0)
    is_small = (is_marked | (y <= high))[is_known]
    # A count is at most k when a gamma variable of shape k + 1 exceeds its mean, and that one's log is
    # nearly normal.
    shapes = np.where(is_small, high[is_known] + 1, y[is_known] + 0.5)
    logs, noise = special.digamma(shapes) - np.log(sizes[is_known]), special.polygamma(1, shapes)

    def scores_and_sds(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        sds = np.sqrt(noise + parameters[1] ** 2)
        return (logs - parameters[0]) / sds, sds

    def chances(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The logs of the chances of a small count, and of a mark on a larger one."""
        scores = scores_and_sds(parameters)[0]
        return special.log_ndtr(scores), special.log_expit(parameters[2]) + special.log_ndtr(-scores)

    def loss(parameters: FloatArray) -> float:
        (scores, sds), (inside, above) = scores_and_sds(parameters), chances(parameters)
        of_shown = special.log_expit(-parameters[2]) - scores**2 / 2 - np.log(sds)
        cases = [is_marked[is_known], is_small]
        return -float(np.mean(np.select(cases, [np.logaddexp(inside, above), inside], of_shown)))

    # Agencies hide large counts to protect others, so those are few: here at most one in twenty.
    bounds = [(None, None), (0, 10), (-20, -3)]
    best = optimize.minimize(loss, [np.median(logs), 0.3, -4], bounds=bounds, tol=1e-10)
    inside, above = chances(best.x)
    is_above = np.zeros(len(y), dtype=bool)
    is_above[is_known] = inside - above < special.logit(_LEAST_BELIEF)
    return is_above & is_marked


def node_to_withhold(
    y: FloatArray, sizes: FloatArray, low: FloatArray, high: FloatArray, is_hidden: BoolArray
) -> int | None:
    """The count to withhold where a total, less the shown counts, would leave just one answer.

    The total may be the largest count, or the sum of expected counts. For those, the node is chosen by its
    expected count alone, so that the choice tells nothing of its own count.
    """
    is_shown = ~np.isnan(y) & (sizes > 0)
    least, most = low[is_hidden].sum(), high[is_hidden].sum()

    def gives_away(rest: float) -> bool:
        return rest in (least, most) or (is_hidden.sum() == 1 and least <= rest <= most)

    if is_shown.sum() > 1 and gives_away(float(2 * np.nanmax(y) - np.nansum(y))):
        return int(np.nanargmax(y))
    if gives_away(np.round(sizes[is_shown | is_hidden].sum() - np.nansum(y))):
        return int(np.argmin(np.where(is_shown, np.abs(sizes - 3 * high[is_hidden].max()), np.inf)))
    return None
