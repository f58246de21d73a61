"""Own values over time, in two stages: the places' and the periods' effects, and then what is left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, sum_by
from graphfission.core.errors import InputError, list_some
from graphfission.data.covariates import Covariates, centre_within, collinear_columns
from graphfission.data.margins import Margins
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value
from graphfission.graph.graph import Graph, Timeline
from graphfission.own_values.estimation import OwnValues, fit_own_values
from graphfission.own_values.likelihood import Likelihood, Normal
from graphfission.own_values.scales import typical_information
from graphfission.own_values.smoother import Smoother
from graphfission.own_values.totals import Effects, fit_effects
from graphfission.own_values.training import ModelFit

_TIME_WEIGHTS, _TRIAL_LAMS = (1.0, 8.0), (0.5, 4.0, 32.0)


class ValuesOverTime(NamedTuple):
    """``level`` plus the two effects is the fit without any interaction."""

    cells: OwnValues
    level: float
    places: Effects
    periods: Effects


def fit_over_time(
    data: NodeData,
    timeline: Timeline,
    is_wild: BoolArray,
    model: ModelFit | None,
    seed: int,
    n_jobs: int | None,
) -> ValuesOverTime:
    """Most differences between places last, so one smooth fit to all cells would blur them away."""
    y, family, margins = (
        np.where(is_wild, np.nan, data.y),
        data.family,
        Margins.of(np.arange(len(data.y)), timeline.shape[1]),
    )
    level = float(family.link(np.array(pooled_value(family, y))))
    flat = Likelihood(y, family, level)
    weights = flat.information(np.zeros(len(y)))
    between, within = _split_covariates(data.covariates, margins, weights)

    rough = _rough_place_effects(flat, margins, timeline)[margins.places]
    periods = fit_effects(
        replace(flat, level=level + rough), margins.periods, _chain(timeline), None, seed, n_jobs
    )
    of_period = periods.law.centre[margins.periods]
    places = fit_effects(
        replace(flat, level=level + of_period), margins.places, timeline.places, between, seed, n_jobs
    )

    # A cell's own data come in through its likelihood, so its offset must be free of them.
    joint = of_period + places.law.centre[margins.places]
    of_place, of_time = (effects.without_own_data(flat, joint) for effects in (places, periods))
    offset = Normal(level + of_place.centre + of_time.centre, of_place.variance + of_time.variance)
    stretch = 1 + offset.variance * flat.information(joint)  # How much that magnifies a cell's residual.
    if within is not None:
        within = replace(within, standardised=stretch[:, None] * within.standardised)
    graph = _with_best_time_weight(timeline, replace(flat, level=offset.centre))
    cells = fit_own_values(
        replace(data, graph=graph, covariates=within), is_wild, model, seed, n_jobs, offset
    )

    if data.design is not None:
        coef, covariance = _join_coefficients(places.values, cells, np.average(stretch, weights=weights))
        of_all_places = (data.design - centre_within(data.design, margins.periods, weights)) @ coef
        baseline = level + of_period - of_all_places - offset.centre
        cells = cells._replace(coef=coef, coef_covariance=covariance, baseline=baseline)
    return ValuesOverTime(cells, level, places, periods)


def _chain(timeline: Timeline) -> Graph:
    steps = np.diff(timeline.periods.times)
    return Graph.from_edges(Graph.grid(1, len(steps) + 1).edges, weights=np.median(steps) / steps)


def _rough_place_effects(flat: Likelihood, margins: Margins, timeline: Timeline) -> FloatArray:
    """Enough to keep a period's level from depending on which places have data in it."""
    eta = margins.fit(flat.family, flat.y, flat.level + np.zeros(len(flat.y))).reshape(timeline.shape)
    effects = eta.mean(axis=1)
    information = sum_by(margins.places, flat.information(eta.ravel() - flat.level))
    effects -= np.average(effects, weights=information)
    return effects * (information / (1 + information) if flat.is_bounded else information > 0)


def _split_covariates(
    covariates: Covariates | None, margins: Margins, weights: FloatArray
) -> tuple[Covariates | None, Covariates | None]:
    """The lasting differences between places, and each place's changes against the others'."""
    if covariates is None:
        return None, None
    design, of_places = covariates.standardised, sum_by(margins.places, weights)
    left = centre_within(design, margins.periods, weights)[weights > 0]
    if (is_of_time := collinear_columns(left)).any():
        subject = "A covariate" if is_of_time.sum() == 1 else "A combination of covariates"
        raise InputError(
            f"{subject} varies only from period to period: {list_some(covariates.names[is_of_time])}. "
            "Its effect cannot be told from the overall trend, so leave one out."
        )
    within = margins.within(design, weights)
    # What stands in for a covariate at a cell without data must not move its place's lasting value.
    is_known = (of_places > 0)[margins.places, None]
    lasting = design - np.where(is_known, margins.less_means(design, weights), within)
    between = lasting.reshape(len(of_places), -1, design.shape[1]).mean(axis=1)
    between -= np.average(between, axis=0, weights=of_places)
    return replace(covariates, standardised=between), replace(covariates, standardised=within)


def _join_coefficients(
    between: OwnValues, within: OwnValues, stretch: float
) -> tuple[FloatArray, FloatArray]:
    """The two estimates are independent. A place's stretched residuals are not, which widens the second."""
    first, second = np.linalg.inv(between.coef_covariance), np.linalg.inv(stretch * within.coef_covariance)
    covariance = np.linalg.inv(first + second)
    return covariance @ (first @ between.coef + second @ within.coef), covariance


def _with_best_time_weight(timeline: Timeline, left: Likelihood) -> Graph:
    """The graph on which a smooth fit best predicts each cell's residual from the others'."""
    none = np.zeros(len(left.y))
    weights, pull = left.information(none), -left.gradient(none)
    typical = typical_information(weights)

    def error(graph: Graph) -> float:
        smoother, errors = Smoother(graph), []
        for lam in _TRIAL_LAMS:
            factor = smoother.factor(weights + 1e-9 * typical, lam * typical / 4)
            variance = factor.inverse_forms(len(pull))
            from_others = (factor.solve(pull) - variance * pull) / np.maximum(1 - weights * variance, 1e-9)
            errors.append(np.sum(from_others * (weights * from_others - 2 * pull)))
        return float(min(errors))

    return min(map(timeline.graph, _TIME_WEIGHTS), key=error)
