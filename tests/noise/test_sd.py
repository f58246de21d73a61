import numpy as np
import pytest

import graphfission as gf
from support.simulation import mean_and_margin, patches

GRID = gf.Graph.grid(20, 20)


def estimates(signal, graph=GRID, **options):
    rng = np.random.default_rng(0)
    return [gf.estimate_noise(graph, signal + 2 * rng.normal(size=len(signal)), **options) for _ in range(40)]


@pytest.mark.parametrize("order", [0, 1, 2])
def test_pure_noise_is_estimated_without_bias(order):
    mean, margin = mean_and_margin(estimates(np.zeros(400), order=order))
    assert abs(mean - 2) < margin


def test_large_jumps_and_gaps_are_passed_over():
    signal = 40 * patches(20)
    signal[::7] = np.nan
    mean, margin = mean_and_margin(estimates(signal))
    assert abs(mean - 2) < margin
    assert np.nanstd(GRID.difference(0) @ signal) / np.sqrt(2) > 10  # What no trimming would give.


def test_covariates_are_regressed_out():
    x = np.random.default_rng(1).normal(size=400)
    mean, margin = mean_and_margin(estimates(5 * x, covariates=x))
    assert abs(mean - 2) < margin < np.mean(estimates(5 * x)) - 2


def test_the_guard_rescues_a_trend_that_jumps_at_most_edges():
    rng = np.random.default_rng(1)
    signal = rng.normal(scale=40, size=400) * (rng.random(400) < 0.4)
    assert np.median(np.abs(GRID.difference(0) @ signal)) > 10
    assert np.mean(estimates(signal)) < 2.5


@pytest.mark.parametrize("sd", [0.3, 0.6, 2.0])
def test_rounded_data_do_not_give_zero(sd):
    y = np.round(np.random.default_rng(0).normal(scale=sd, size=400))
    assert gf.estimate_noise(GRID, y) == pytest.approx(y.std(), rel=0.25)


def test_the_estimate_follows_the_units_and_the_papers_does_not():
    y = patches(20) + np.random.default_rng(0).normal(size=400)
    assert gf.estimate_noise(GRID, 1e6 * y + 1e6) == pytest.approx(1e6 * gf.estimate_noise(GRID, y))
    fit = gf.TrendFilter(lam=400 / 2 * np.sqrt(np.log(400) / 400)).fit(GRID, y)
    papers = gf.estimate_noise(GRID, y, method="paper")
    assert papers == pytest.approx(np.sqrt(np.sum((y - fit.fitted_) ** 2) / (400 - fit.df_)))
    assert gf.estimate_noise(GRID, 50 * y, method="paper") < 0.9 * 50 * papers


def test_data_without_noise_are_refused():
    with pytest.raises(gf.InputError, match=r"cannot be estimated.*constant"):
        gf.estimate_noise(GRID, np.full(400, 0.1))
    with pytest.raises(gf.InputError, match="no two neighbours"):
        gf.estimate_noise(gf.Graph.grid(1, 3), [1, np.nan, 2])
