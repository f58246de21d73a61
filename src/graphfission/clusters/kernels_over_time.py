"""The compiled search over time. Results by side hold that of an excess, and then that of a deficit."""

import numpy as np

from graphfission.clusters.kernels import set_score
from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.compiled import kernel

# A set whose squared standardised excess is below this adds next to nothing, and is not scored.
_LEAST_SQUARE = 6.0
_BALL_GROWTH = 1.15


@kernel(inline="always")
def table_score(
    excess: float, expected: float, of_places: float, of_run: float, total: float, are_ratios: bool
) -> float:
    """The log-likelihood ratio of the two-by-two table: these places or others, in this run or not."""
    of_others = of_run - expected
    if min(expected, of_places - expected, of_others, total - of_places - of_others) <= 1e-9 * total:
        return 0.0
    return set_score(excess, expected, of_places, are_ratios) + set_score(
        -excess, of_others, total - of_places, are_ratios
    )


@kernel()
def scan_cylinders(
    members: IntArray,
    starts: IntArray,
    least_sizes: IntArray,
    weights: FloatArray,
    excesses: FloatArray,
    expecteds: FloatArray,
    overall: FloatArray,
    runs: IntArray,
    allowed: BoolArray,
    most: float,
    are_ratios: bool,
    statistics: FloatArray,
    found: IntArray,
) -> None:
    """As `scan_balls`, over balls times runs. ``found`` gets the best's stretch of members, and its run.

    ``excesses`` and ``expecteds`` have a row for each place, of sums from the first period. ``overall`` is
    that of all places. A set weighs one over its length, since longer runs overlap more.
    """
    best, sums, total = np.zeros(2), np.ones(2), overall[-1]
    excess, expected = np.empty(len(overall)), np.empty(len(overall))
    for ball in range(len(weights)):
        excess[:], expected[:] = 0.0, 0.0
        first, next_size, last_size = starts[ball], least_sizes[ball], least_sizes[ball] - 1
        for at in range(first, starts[ball + 1]):
            for period in range(len(overall)):
                excess[period] += excesses[members[at], period]
                expected[period] += expecteds[members[at], period]
            size, of_places = at + 1 - first, expected[-1]
            if of_places > most:
                break
            if size < next_size or of_places <= 0:
                continue
            weight = weights[ball] * (size - last_size) / size
            last_size, next_size = size, max(size + 1, int(_BALL_GROWTH * size))
            least = _LEAST_SQUARE * (1 - of_places / total) / of_places
            for run in range(len(runs)):
                begin, end = runs[run, 0], runs[run, 1]
                own, both = excess[end] - excess[begin], expected[end] - expected[begin]
                side = int(own < 0)
                if own * own <= least * both * (of_places - both) or not allowed[side, run]:
                    continue
                score = table_score(own, both, of_places, overall[end] - overall[begin], total, are_ratios)
                if score > best[side]:
                    sums[side] *= np.exp(best[side] - score)
                    best[side], found[side, 0], found[side, 1], found[side, 2] = score, first, at + 1, run
                sums[side] += weight * np.exp(score - best[side]) / (end - begin)
    statistics[:] = best + np.log(sums)
