"""What is read off the raw data before any fit: wild values, and the spread of the rest."""

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.families.base import Family, pooled_value, unit_deviances
from graphfission.own_values.likelihood import Likelihood

_WILD = 20.0  # Times the residual that nine nodes in ten stay under.
_WIDEST_SPREAD_OF_RATIOS = 0.6


def wild_values(y: FloatArray, family: Family) -> BoolArray:
    """A few nodes so far from the rest that they would set the scale of every fit."""
    raw, has_data = family.raw_estimate(y), family.has_data(y)
    n_data = int(np.count_nonzero(has_data))
    most, ordered = max(1, n_data // 100), np.sort(raw[has_data])
    if n_data < 10:
        return np.zeros(len(y), dtype=bool)
    usual = pooled_value(family, np.where((ordered[most] <= raw) & (raw <= ordered[-1 - most]), y, np.nan))
    with np.errstate(all="ignore"):
        squares = np.nan_to_num(unit_deviances(family, y, np.full(len(y), usual)) / family.loss_multiple(y))
        can_stand_alone = np.isfinite(family.link(raw)) & np.isfinite(family.link(np.array(usual)))
    wild = can_stand_alone & (
        squares > _WILD**2 * max(1.0, np.quantile(squares[has_data], 0.9, method="lower"))
    )
    return wild & (np.count_nonzero(wild) <= most)


def spread_of(likelihood: Likelihood) -> float:
    """The sd of the raw data on the link scale, and at least that of their noise."""
    flat = np.zeros(len(likelihood.y))
    information, gradient = likelihood.information(flat), likelihood.gradient(flat)
    informative = information > 0
    squares = gradient[informative] ** 2 / information[informative]
    spread = float(np.sqrt(max(squares.mean(), 1.0) / information[informative].mean()))
    return min(spread, _WIDEST_SPREAD_OF_RATIOS) if likelihood.is_bounded else spread
