"""Which places are rising, and the trend of the whole map."""

from typing import NamedTuple

import numpy as np
from scipy import special

from graphfission.core.arrays import BoolArray, FloatArray, sum_by
from graphfission.core.intervals import Intervals
from graphfission.core.labels import Labelling
from graphfission.data.node_data import checked_data
from graphfission.families.gaussian import Gaussian
from graphfission.graph.graph import Timeline
from graphfission.noise.serial import serial_correlation
from graphfission.own_values.estimation import fit_own_values
from graphfission.own_values.over_time import ValuesOverTime
from graphfission.own_values.tables import node_columns

_MOST_CORRELATION = 0.9


class Trends(NamedTuple):
    """Slopes are on the link scale. ``by_period`` is the whole map's value, on the scale of a fit."""

    slopes: Intervals
    p_rising: FloatArray
    q_values: FloatArray
    overall_slope: Intervals
    by_period: Intervals


class _Lines(NamedTuple):
    """A weighted straight line through each row. ``residuals`` are standardised."""

    slopes: FloatArray
    precisions: FloatArray
    residuals: FloatArray


def fit_trends(
    values: ValuesOverTime, timeline: Timeline, level: float, seed: int, n_jobs: int | None
) -> Trends:
    """Each place's slope against the overall trend is a Gaussian value, which then borrows as any does."""
    likelihood, times = values.cells.likelihood, timeline.periods.times
    around = values.cells.posterior.quantile(0.5)
    if likelihood.family.is_count:
        around = around + _lift_to_own_totals(values, around)
    information = np.where(values.cells.is_wild, 0.0, likelihood.information(around))
    steps = np.divide(
        likelihood.gradient(around), information, out=np.zeros(len(around)), where=information > 0
    )
    working = (likelihood.level + around - steps).reshape(timeline.shape) - values.periods.law.centre
    information = information.reshape(timeline.shape)
    slopes, sds = _slopes(working, information, times)
    # The periods' effects are smoothed, so part of a weak overall trend is still in every slope.
    slopes -= np.average(np.nan_to_num(slopes), weights=np.isfinite(slopes) / sds**2)

    places = timeline.places
    data = checked_data(places, slopes, Gaussian(sds), Labelling(places.nodes))
    none = np.zeros(len(sds))
    own = node_columns(fit_own_values(data, none > 0, None, seed, n_jobs), data, level, none)
    by_place = Intervals(own["estimate"], own["lower"], own["upper"])
    has_data = np.count_nonzero(information, axis=0) > 0
    overall = _overall_slope(values, times, has_data, level)
    return Trends(by_place, own["p_above"], own["q_value"], overall, _by_period(values, level))


def _lift_to_own_totals(values: ValuesOverTime, around: FloatArray) -> FloatArray:
    """One case where a hundredth was fitted would otherwise give its place a vast and certain slope."""
    likelihood, places = values.cells.likelihood, values.places.groups
    pull, information = (
        sum_by(places, np.where(values.cells.is_wild, 0.0, by_cell))
        for by_cell in (-likelihood.gradient(around), likelihood.information(around))
    )
    return np.log1p(np.maximum(pull, 0.0) / np.maximum(information, 1e-300))[places]


def _slopes(values: FloatArray, information: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Their sds allow for scatter around the lines beyond the noise, and for its serial correlation."""
    freedom = np.maximum(np.count_nonzero(information, axis=1) - 2, 0).sum()

    def lines(scatter: float) -> _Lines:
        return _fit_lines(values, information / (1 + scatter * information), times)

    def excess(scatter: float) -> float:
        return float(np.sum(lines(scatter).residuals ** 2)) - freedom

    scatter = 0.0
    if freedom and excess(0) > 0:
        from scipy import optimize  # Slow to load, and only a run over time needs it.

        most = np.ptp(values[information > 0]) ** 2 * values.size
        scatter = optimize.brentq(excess, 0, most, xtol=1e-300, rtol=1e-6, maxiter=1000)
    slopes, precisions, residuals = lines(scatter)
    correlation = np.clip(serial_correlation(residuals), 0, _MOST_CORRELATION) if freedom else 0.0
    has_slope = (np.count_nonzero(information, axis=1) > 1) & (precisions > 0)
    variances = (1 + correlation) / (1 - correlation) / np.where(has_slope, precisions, 1.0)
    return np.where(has_slope, slopes, np.nan), np.sqrt(variances)


def _fit_lines(values: FloatArray, weights: FloatArray, times: FloatArray) -> _Lines:
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    x, z = (each - np.sum(shares * each, axis=1, keepdims=True) for each in (times, values))
    precisions = np.sum(weights * x**2, axis=1)
    slopes = np.sum(weights * x * z, axis=1) / np.maximum(precisions, 1e-300)
    return _Lines(slopes, precisions, np.sqrt(weights) * (z - slopes[:, None] * x))


def _overall_slope(values: ValuesOverTime, times: FloatArray, has_data: BoolArray, level: float) -> Intervals:
    """Through the periods' own totals. Their posteriors are smoothed, and would look too sure of the line."""
    likelihood, around = values.periods.values.likelihood, values.periods.law.centre
    information = likelihood.information(around) * has_data
    working = around - likelihood.gradient(around) / np.where(information > 0, information, 1.0)
    slope, sd = _slopes(working[None], information[None], times)
    n_periods = int(has_data.sum())
    reach = sd * (
        special.stdtrit(n_periods - 2, (1 + level) / 2) if n_periods > 4 else special.ndtri((1 + level) / 2)
    )
    return Intervals(slope, slope - reach, slope + reach)


def _by_period(values: ValuesOverTime, level: float) -> Intervals:
    """Counts are pooled as a total over a total. A cell without data counts with its fit."""
    cells, totals, places = values.cells.likelihood, values.periods.values, values.places.law.centre
    weights = cells.family.pooling_weights(cells.y).reshape(len(places), -1)
    is_seen = (weights > 0) & ~values.cells.is_wild.reshape(weights.shape)
    usual = (weights.sum(axis=1) / np.maximum(np.count_nonzero(weights, axis=1), 1))[:, None]
    if cells.family.is_count:
        is_empty = (weights == 0) & ~np.isnan(cells.y).reshape(weights.shape)
        weights = np.where((weights > 0) | (is_empty & weights.any(axis=0)), weights, usual)
    else:  # Precisions that change are no change in the map.
        weights, is_seen = np.broadcast_to(usual, weights.shape), np.zeros_like(is_seen)

    def pooled(share: float) -> FloatArray:
        effects = totals.posterior.quantile(share)
        fits = cells.family.inverse_link(values.level + places[:, None] + effects)
        of_seen = totals.likelihood.family.pooling_weights(totals.likelihood.y) * totals.likelihood.fitted(
            effects
        )
        return (
            np.where(is_seen.any(axis=0), of_seen, 0.0) + np.sum(weights * fits, axis=0, where=~is_seen)
        ) / weights.sum(axis=0)

    return Intervals(*map(pooled, (0.5, (1 - level) / 2, (1 + level) / 2)))
