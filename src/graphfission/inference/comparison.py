"""Each region against the other nodes, for each signal of a held-back part."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from graphfission.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from graphfission.core.intervals import Intervals
from graphfission.data.signals import at_cells, dense_blocks
from graphfission.families.base import Family, unit_deviances
from graphfission.families.negative_binomial import NegativeBinomial
from graphfission.families.poisson import Poisson
from graphfission.inference.linear import combine_limits
from graphfission.inference.shuffles import shuffle_tails
from graphfission.inference.thinned import HeldBackPart
from graphfission.trend.region_span import RegionSpan

_WORTH_A_SHUFFLE = 0.1  # A larger p-value is no discovery either way.


class Comparisons(NamedTuple):
    """By region and signal. The effects are differences on the link scale."""

    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray
    p_value: FloatArray


def compare_regions(y: Any, family: Family, regions: IntArray, tail: float) -> Comparisons:
    """``regions`` are numbered from 0, and a node at −1 is left out."""
    is_inside = regions == np.arange(regions.max() + 1)[:, None]
    compare = _of_rates if family.is_count and family.wording.scale == "log" else _of_any_family
    with np.errstate(all="ignore"):
        blocks = [
            compare(np.where(regions[:, None] >= 0, block, np.nan), of_block, is_inside, tail)
            for _, block, of_block in dense_blocks(y, family)
        ]
    estimate, lower, upper, p_value = np.concatenate(blocks, axis=2)
    # The limits trust the family, so they must not leave out a 0 that the more cautious test keeps.
    keeps_zero = p_value > 2 * tail
    lower, upper = np.where(keeps_zero, [np.minimum(lower, 0), np.maximum(upper, 0)], [lower, upper])
    return Comparisons(estimate, lower, upper, p_value)


def _of_any_family(y: FloatArray, family: Family, is_inside: BoolArray, tail: float) -> FloatArray:
    rows, signals = np.indices(y.shape).reshape(2, -1)
    of_cells = at_cells(family, rows, signals)
    by_region = [_two_sides(y.ravel(), of_cells, signals, inside[rows], tail) for inside in is_inside]
    return np.stack(by_region, axis=1)


def _of_rates(y: FloatArray, family: Family, is_inside: BoolArray, tail: float) -> FloatArray:
    """From each side's total, under the law of counts that has its mean and variance.

    That law rests on an estimated size, whose error rules the far tail. A shuffle of the nodes needs no size,
    but takes them all as alike. So a p-value is the larger of the two.
    """
    membership, exposures = sparse.csr_array(is_inside, dtype=float), family.pooling_weights(y)
    counts = np.where(exposures > 0, y, 0.0)

    def by_side(values: FloatArray) -> FloatArray:
        inside = membership @ values
        return np.concatenate([inside, np.maximum(inside.sum(axis=0) - inside, 0.0)]).ravel()

    totals, sizes = by_side(counts), by_side(exposures)
    of_totals: Family = Poisson(sizes)
    if (mixing := family.quadratic_variance(y)) is not None:
        excess = by_side(np.where(exposures > 0, exposures**2 / mixing.shapes, 0.0))
        of_totals = NegativeBinomial(np.where(sizes > 0, sizes**2 / excess, 1.0), sizes)
    sides, tests = np.divmod(np.arange(len(totals)), len(totals) // 2)
    found = _two_sides(totals, of_totals, tests, sides == 0, tail).reshape(4, len(is_inside), -1)

    residuals = (counts - exposures * (counts.sum(axis=0) / exposures.sum(axis=0))).T
    patterns = _alike_columns(exposures > 0)
    for inside, p_values in zip(is_inside, found[3], strict=True):
        for has_data, signals in patterns:
            tested = signals[p_values[signals] < _WORTH_A_SHUFFLE]
            if len(tested):
                rows, chosen = residuals[tested][:, has_data], inside[has_data]
                sums = rows @ chosen
                tails = shuffle_tails(np.sign(sums)[:, None] * rows, int(chosen.sum()), np.abs(sums))
                p_values[tested] = np.clip(2 * tails, p_values[tested], 1.0)
    return found


def _alike_columns(has_data: BoolArray) -> list[tuple[BoolArray, IntArray]]:
    """The nodes with data, and the signals that have them."""
    if (has_data == has_data[:, :1]).all():
        return [(has_data[:, 0], np.arange(has_data.shape[1]))]
    return [(column, np.array([signal])) for signal, column in enumerate(has_data.T)]


def _two_sides(
    y: FloatArray, family: Family, tests: IntArray, is_inside: BoolArray, tail: float
) -> FloatArray:
    """For each test: the effect, its limits, and the p-value of the likelihood ratio."""
    n_tests = int(tests.max()) + 1
    groups = tests + n_tests * ~is_inside
    pooled = HeldBackPart(y, family).pooled(RegionSpan(groups, pd.RangeIndex(2 * n_tests)), tail)
    sides = Intervals(*np.reshape(pooled.map(family.link), (3, 2, n_tests)))
    together = family.pool_groups(y, tests, n_tests)[tests]
    gains = unit_deviances(family, y, together) - unit_deviances(family, y, pooled.estimate[groups])
    squares = np.maximum(sum_by(tests, gains, n_tests) / family.loss_multiple(y), 0.0)
    effects = sides.estimate[0] - sides.estimate[1]
    return np.array(
        [effects, *combine_limits(sides), np.where(np.isnan(effects), np.nan, special.chdtrc(1, squares))]
    )
