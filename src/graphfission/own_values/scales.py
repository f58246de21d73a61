"""The scales that are read off the raw data before any fit."""

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.own_values.likelihood import Likelihood

_WIDEST_SPREAD_OF_RATIOS = 0.6
_MOST_INFORMATION = 10.0  # Times the median.


def typical_information(information: FloatArray) -> float:
    """The mean over the nodes with data, which a few very precise ones must not dominate."""
    return float(np.mean(_capped(information[information > 0]))) if information.any() else 1.0


def spread_of(likelihood: Likelihood) -> float:
    """The sd of the raw data on the link scale, and at least that of their noise."""
    flat = np.zeros(len(likelihood.y))
    information, gradient = likelihood.information(flat), likelihood.gradient(flat)
    informative = information > 0
    residuals = gradient[informative] / information[informative]
    variance = np.average(residuals**2, weights=_capped(information[informative]))
    spread = float(np.sqrt(max(variance, 1 / typical_information(information))))
    return min(spread, _WIDEST_SPREAD_OF_RATIOS) if likelihood.is_bounded else spread


def _capped(information: FloatArray) -> FloatArray:
    return np.minimum(information, _MOST_INFORMATION * np.median(information))
