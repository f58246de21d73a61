"""Each place's effect over all periods, or each period's over all places."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.core.labels import Labelling
from graphfission.data.covariates import Covariates
from graphfission.data.node_data import checked_data
from graphfission.families.base import Family
from graphfission.families.binomial import Binomial
from graphfission.families.gaussian import Gaussian
from graphfission.families.negative_binomial import NegativeBinomial
from graphfission.families.poisson import Poisson
from graphfission.families.roots import increasing_root
from graphfission.graph.graph import Graph
from graphfission.own_values.estimation import OwnValues, fit_own_values
from graphfission.own_values.likelihood import Likelihood, Normal
from graphfission.own_values.widening import as_normal


class Effects(NamedTuple):
    """``law`` is each group's posterior, as a departure from the level of its cells."""

    groups: IntArray
    law: Normal
    values: OwnValues

    def without_own_data(self, cells: Likelihood, departure: FloatArray) -> Normal:
        """By cell: what the group's other cells say of its effect. ``departure`` is the cells' joint fit."""
        centre, variance = self.law
        information, gradient = cells.information(departure), cells.gradient(departure)
        of_data = sum_by(self.groups, information, len(centre))
        # A posterior that hesitates between a spike and none can be wider than the data alone leave it.
        of_prior = np.maximum(1 / variance - of_data, 1 / (variance + centre.var()) / 10)
        left = 1 / (of_prior[self.groups] + np.maximum(of_data[self.groups] - information, 0.0))
        shift = left * gradient
        return Normal(centre[self.groups] + (shift.clip(-2, 2) if cells.is_bounded else shift), left)


def fit_effects(
    cells: Likelihood,
    groups: IntArray,
    graph: Graph,
    covariates: Covariates | None,
    seed: int,
    n_jobs: int | None,
) -> Effects:
    """Own values of the groups' totals, on the graph of the groups."""
    totals = _totals_of_counts if cells.family.is_count else _pooled_departures
    y, family, level = totals(cells, groups, graph.n_nodes)
    data = replace(checked_data(graph, y, family, Labelling(graph.nodes)), covariates=covariates)
    none = np.zeros(len(y))
    values = fit_own_values(data, none > 0, None, seed, n_jobs, Normal(level, none))
    return Effects(groups, as_normal(values.posterior), values)


def _totals_of_counts(
    cells: Likelihood, groups: IntArray, n_groups: int
) -> tuple[FloatArray, Family, FloatArray]:
    """With the law of counts that has their mean and variance."""

    def total(values: FloatArray) -> FloatArray:
        return sum_by(groups, np.where(cells.has_data, values, 0.0), n_groups)

    weights = cells.family.pooling_weights(cells.y)
    means = weights * cells.fitted(np.zeros(len(groups)))
    expected, has_data = total(means), total(weights) > 0
    y = np.where(has_data, total(cells.y), np.nan)
    with np.errstate(all="ignore"):
        if np.isfinite(cells.value_range).all():
            shares = np.where(has_data, expected / total(weights), 0.5).clip(1e-300, 1 - 1e-15)
            return y, Binomial(total(weights)), special.logit(shares)
        if (mixing := cells.family.quadratic_variance(cells.y)) is not None:
            sizes = np.where(has_data, expected**2 / total(means**2 / mixing.shapes), 1.0)
            return y, NegativeBinomial(sizes, expected), np.zeros(n_groups)
    return y, Poisson(expected), np.zeros(n_groups)


def _pooled_departures(
    cells: Likelihood, groups: IntArray, n_groups: int
) -> tuple[FloatArray, Family, FloatArray]:
    """Each group's best departure, as a Gaussian value. That is exact for Gaussian cells."""
    none = np.zeros(n_groups)
    has_data = sum_by(groups, cells.has_data.astype(float), n_groups) > 0
    with np.errstate(all="ignore"):
        sds = np.where(has_data, sum_by(groups, cells.information(none[groups]), n_groups) ** -0.5, 1.0)
        best = sds * increasing_root(
            lambda z: sum_by(groups, cells.gradient((sds * z)[groups]), n_groups), none
        )
    return np.where(has_data, best, np.nan), Gaussian(sds), none
