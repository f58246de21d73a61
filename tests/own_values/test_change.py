import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import graphfission as gf
from experiments.coverage import covers
from experiments.over_time import draw_with_extra
from graphfission.own_values.lines import Rows, Variation

PLACES = gf.Graph.grid(5, 5)
FIRST_ROW = np.arange(25)[:, None] < 5

pytestmark = pytest.mark.filterwarnings("ignore:From one period to the next", "ignore:A place's excess")


def estimate(counts, people, periods, **options):
    family = gf.Poisson(np.broadcast_to(people, counts.shape).ravel())
    return gf.estimate_nodes(PLACES.over_time(periods), counts.ravel(), family, rng=0, **options)


def test_lines_are_statsmodels_generalised_least_squares():
    rng, times = np.random.default_rng(0), np.array([0.0, 1, 2, 4, 5, 6, 9])
    values, information = rng.normal(size=(2, 7)), rng.uniform(1, 9, (2, 7)) * (times != 2)
    lines, seen = Rows(values, information, times).lines(Variation(2.0, 0.3, 0.25, 0.6)), times != 2
    noise, times = 1 / information[1, seen], times[seen]
    carried = np.sqrt(0.5 * noise + 0.3)
    covariance = np.diag(1.5 * noise) + np.outer(carried, carried) * 0.6 ** np.abs(times - times[:, None])
    theirs = sm.GLS(values[1, seen], sm.add_constant(times), covariance).fit()
    assert [lines.slopes[1], lines.precisions[1], lines.misfits[1]] == pytest.approx(
        [theirs.params[1], 1 / theirs.normalized_cov_params[1, 1], theirs.ssr]
    )


def test_a_change_is_the_places_ratio_over_the_whole_maps():
    values = estimate(np.where(FIRST_ROW, [1000, 8000], 1000), 1e5, [2001, 2002])
    assert values.trends["change"].to_numpy() == pytest.approx(np.repeat([8, 1], [5, 20]) / 2.4, rel=0.01)


def test_the_periods_are_the_whole_maps_rate_while_its_people_shift():
    people = 1e4 * np.where(FIRST_ROW, 1.3 ** np.arange(6), 1)
    counts = np.round(people * np.where(FIRST_ROW, 0.03, 0.01))
    values, pooled = estimate(counts, people, range(2001, 2007)), counts.sum(axis=0) / people.sum(axis=0)
    assert values.periods["estimate"].to_numpy() == pytest.approx(pooled, rel=0.002)
    # No place changed.
    assert values.trends["slope"].abs().max() < 0.001
    assert (values.trends["verdict"] == "unclear").all()
    assert "A shift of the exposure between places accounts for 7" in repr(values)

    counts[:5, -1] = np.nan
    people[:5, -1] = people[:5, :-1].mean()
    with_gaps = estimate(counts, people, range(2001, 2007)).periods["estimate"].iloc[-1]
    assert with_gaps == pytest.approx(np.average([0.03, 0.01], weights=[5 * people[0, -1], 2e5]), rel=0.01)


def test_a_slope_is_for_a_unit_that_the_periods_span():
    counts = np.random.default_rng(0).poisson(5 * 1.5 ** np.arange(6), (25, 6))
    values = estimate(counts, 1, [f"2007-W{week:02d}" for week in range(1, 7)])
    assert values.settings["time_unit"] == "week"
    assert values.overall_trend["slope"] == pytest.approx(np.log(1.5), abs=0.05)


def test_a_rise_and_fall_gets_no_slope_and_an_outbreak_keeps_its_verdict(tmp_path):
    means = 100 * np.tile([1.0, 2, 4, 8, 4, 2, 1], (25, 1))
    means[7, 3] *= 5
    values = estimate(np.random.default_rng(0).poisson(means), 1, range(2001, 2008))
    assert values.overall_trend.isna().all()
    assert values.trends.index[values.trends["slope"].isna()].tolist() == [7]
    assert values.nodes.query("verdict == 'above'").index.tolist() == [(7, 2004)]
    assert "follows no straight line" in repr(values)
    assert "nan" not in values.summary()
    values.to_html(tmp_path / "report.html")


@pytest.mark.parametrize("extra", ["ups and downs", "batches", "contagion"])
def test_steady_places_are_covered_and_not_called_rising_under_extra_variation(extra):
    rows, years = [], np.arange(12)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        means = 60 * np.exp(rng.normal(0, 0.3, (25, 1))) * np.ones(12)
        counts, _ = draw_with_extra(extra, PLACES, means, rng)
        values = estimate(counts, 1, years)
        plain = Rows(counts / means, means, years * 1.0).lines(Variation())
        rows.append(
            [
                covers(values.nodes, means.ravel()).mean(),
                covers(values.trends.dropna(), 0).mean(),
                (values.trends["verdict"] != "above").mean(),
                np.mean(plain.slopes**2 * plain.precisions < 1.96**2),
            ]
        )
    *ours, by_poisson = np.mean(rows, axis=0)
    assert min(ours) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 75) > by_poisson


def test_binomial_totals_may_pass_a_billion_trials():
    counts = np.random.default_rng(0).binomial(3 * 10**8, 1e-6, 100)
    values = gf.estimate_nodes(PLACES.over_time(range(4)), counts, gf.Binomial(3 * 10**8), rng=0)
    pooled = pd.Series(counts).groupby(np.arange(100) % 4).mean() / 3e8
    assert covers(values.periods, pooled.to_numpy()).all()


def test_billions_of_trials_are_dealt_by_the_hypergeometric_law():
    n, trials, successes = 4000, 10**10, 7 * 10**9
    (part, family), _ = gf.Binomial(trials).split(
        np.full(n, float(successes)), np.array([0.3, 0.7]), np.random.default_rng(0)
    )
    assert (family.trials == 0.3 * trials).all()
    # A binomial draw would have 1 / 0.3 times this variance.
    law = stats.norm(0.3 * successes, np.sqrt(trials * 0.7 * 0.3 * 0.3 * 0.7))
    assert stats.kstest(part, law.cdf).pvalue > 0.001
