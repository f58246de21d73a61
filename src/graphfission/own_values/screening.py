"""What is read off the raw data before any fit: wild values, and the spread of the rest."""

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value, unit_deviances
from graphfission.own_values.likelihood import Likelihood

_WILD = 20.0  # Times the residual that nine nodes in ten stay under.
_MOST_WILD_SHARE = 0.05
_WIDEST_SPREAD_OF_RATIOS = 0.6
_MOST_INFORMATION = 10.0  # Times the median.


def wild_values(data: NodeData) -> BoolArray:
    """A few scattered nodes so far from the rest that they would set the scale of every fit."""
    y, family, raw, has_data = data.y, data.family, data.observed, data.has_data
    ordered, none = np.sort(raw[has_data]), np.zeros(len(y), dtype=bool)
    if len(ordered) < 10:
        return none
    most = max(2, int(_MOST_WILD_SHARE * len(ordered)))
    usual = pooled_value(family, np.where((ordered[most] <= raw) & (raw <= ordered[-1 - most]), y, np.nan))
    with np.errstate(all="ignore"):
        squares = np.nan_to_num(unit_deviances(family, y, np.full(len(y), usual)) / family.loss_multiple(y))
        can_stand_alone = np.isfinite(family.link(raw)) & np.isfinite(family.link(np.array(usual)))
    ordinary = max(1.0, np.quantile(squares[has_data], 0.9, method="lower"))
    wild = can_stand_alone & (squares > _WILD**2 * ordinary)
    n_wild, n_beside_another = wild.sum(), np.sum(wild & (data.graph.adjacency @ wild > 0))
    return none if n_wild > most or n_beside_another > max(2, n_wild / 2) else wild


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
