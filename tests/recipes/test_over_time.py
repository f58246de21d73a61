import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import graphfission as gf
from experiments.over_time import real_cells
from graphfission.data.margins import Margins
from support.first_test import p_value_of
from support.simulation import FAMILIES, simulate

PLACES = gf.Graph.grid(6, 6)
YEARS = np.array([2001, 2002, 2003, 2005, 2006, 2007, 2008, 2010])
TIMED = PLACES.over_time(YEARS)
CORNER = np.isin(np.arange(36), [0, 1, 2, 6, 7, 8])
LASTING = np.random.default_rng(0).normal(0, 2, (36, 1)) + 0.3 * (YEARS - 2005)
PEOPLE = np.random.default_rng(1).uniform(40, 120, (36, 8))

pytestmark = pytest.mark.filterwarnings("ignore:The noise is not of one size", "ignore:From one period")


def counts(log_risks, seed=0):
    return np.random.default_rng(seed).poisson(PEOPLE * np.exp(log_risks)).ravel(), gf.Poisson(PEOPLE.ravel())


def test_the_margins_fit_is_statsmodels():
    x, (y, family) = np.random.default_rng(2).normal(size=(288, 1)), counts(0.1 * LASTING)
    margins = Margins.of(np.arange(288), 8)
    eta = margins.fit(family, y * 1.0, np.zeros(288), margins.within(x, PEOPLE.ravel()))
    design = np.column_stack([np.eye(36)[margins.places], np.eye(8)[margins.periods][:, 1:], x])
    glm = sm.GLM(y, design, sm.families.Poisson(), exposure=PEOPLE.ravel()).fit()
    assert PEOPLE.ravel() * np.exp(eta) == pytest.approx(glm.fittedvalues, rel=1e-3)


@pytest.mark.parametrize("name", [*FAMILIES, "unknown-sd"])
def test_each_family_finds_the_places_that_rise_and_beats_the_raw_data(name):
    trend = LASTING + np.outer(CORNER, 0.9 * (YEARS - 2005))
    y, family, truth, _ = simulate(name, trend.ravel(), np.random.default_rng(0))
    y[[5, 100]], y[280:], y[3::8] = np.nan, np.nan, np.nan
    values = gf.estimate_nodes(TIMED, y, family, rng=0)
    assert values.nodes.drop(columns=["observed", "q_value"]).notna().all(axis=None)
    assert values.trends["p_rising"][CORNER].min() > values.trends["p_rising"][~CORNER].quantile(0.9)
    assert values.overall_trend["lower"] > 0
    errors = values.nodes[["estimate", "observed"]].sub(truth, axis=0).dropna().abs().mean()
    assert errors["estimate"] < 0.8 * errors["observed"]


@pytest.mark.parametrize("n_periods", [2, 8])
def test_values_are_covered_where_one_map_for_all_periods_fails(n_periods):
    timed, people, covered, by_one_map = (
        PLACES.over_time(YEARS[:n_periods]),
        4 * PEOPLE[:, :n_periods],
        [],
        [],
    )
    for seed in range(3):
        rng = np.random.default_rng(seed)
        rates = np.exp(rng.normal(0, 0.3, (36, 1)) + rng.normal(0, 0.1, people.shape))
        y = rng.poisson(people * rates)
        nodes = gf.estimate_nodes(timed, y.ravel(), gf.Poisson(people.ravel()), rng=seed).nodes
        covered.append(np.mean((nodes["lower"] <= rates.ravel()) & (rates.ravel() <= nodes["upper"])))
        one = gf.estimate_nodes(PLACES, y.sum(axis=1), gf.Poisson(people.sum(axis=1)), rng=seed).nodes
        by_one_map.append(
            np.mean((one[["lower"]].to_numpy() <= rates) & (rates <= one[["upper"]].to_numpy()))
        )
    assert np.mean(covered) > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / (3 * 36)) > np.mean(by_one_map)


def test_a_lasting_and_a_changing_covariate_get_their_effects():
    rng = np.random.default_rng(2)  # The lasting differences have the seed 0.
    x = pd.DataFrame(
        {"lasting": np.repeat(rng.normal(size=36), 8), "changing": rng.normal(size=288)}, TIMED.nodes
    )
    data = counts(0.03 * LASTING + (x @ [0.3, -0.2]).to_numpy().reshape(36, 8))
    values = gf.estimate_nodes(TIMED, *data, covariates=x, level=0.999, rng=0)
    _, lower, upper = values.coefficients.to_numpy().T
    assert (lower < [0.3, -0.2]).all()
    assert (upper > [0.3, -0.2]).all()
    assert (upper - lower < 0.12).all()
    assert np.log(values.nodes["residual"]).std() < 0.1
    with pytest.raises(gf.InputError, match="only from period to period: 'x0'"):
        gf.estimate_nodes(TIMED, *data, covariates=np.tile(YEARS, 36))


@pytest.mark.parametrize("name", [*FAMILIES, "unknown-sd"])
def test_lasting_differences_and_a_trend_are_no_cluster_in_time(name):
    maps = [simulate(name, LASTING.ravel(), np.random.default_rng(seed))[:2] for seed in range(40)]
    p_values = [p_value_of(TIMED, *data, seed) for seed, data in enumerate(maps)]
    assert np.count_nonzero(np.less_equal(p_values, 0.05)) <= stats.binom.isf(1e-3, 40, 0.05)
    assert (
        gf.find_clusters(gf.Graph.from_sparse(TIMED.adjacency), *maps[0], n_draws=19, rng=0).p_value <= 0.05
    )


@pytest.mark.parametrize(
    ("years", "direction", "run"),
    [
        ((2006, 2010), "both", ("above", 2006, 2010)),
        ((2006, 2010), "below", ("below", 2001, 2005)),
        ((2003, 2005), "both", ("above", 2003, 2005)),
        ((2001, 2001), "both", ("above", 2001, 2001)),
    ],
)
def test_a_cluster_has_its_places_and_periods(years, direction, run):
    y, family = counts(
        0.1 * LASTING + np.log(1.6) * np.outer(CORNER, (years[0] <= YEARS) & (years[1] >= YEARS))
    )
    found = gf.find_clusters(TIMED, y, family, direction=direction, n_draws=99, rng=0)
    best = found.clusters.iloc[0]
    assert tuple(best[["verdict", "first_period", "last_period"]]) == run
    assert sorted(best["nodes"]) == np.flatnonzero(CORNER).tolist()
    assert abs(np.log(best["ratio"])) == pytest.approx(np.log(1.6), abs=4 * best["count"] ** -0.5)


def test_many_periods_still_give_the_exact_start():
    timed, risks = (
        PLACES.over_time(range(150)),
        1 + 2 * np.outer(CORNER, np.isin(np.arange(150), range(61, 98))),
    )
    y = np.random.default_rng(0).poisson(10 * risks).ravel()
    with pytest.warns(gf.GraphFissionWarning, match="Infections do not occur independently"):
        best = gf.find_clusters(timed, y, gf.Poisson(), n_draws=19, rng=0).clusters.iloc[0]
    assert best[["n_nodes", "first_period", "last_period"]].tolist() == [6, 61, 97]


def test_two_periods_allow_for_the_change_in_population(shared_data):
    places, cells = real_cells("ohio_lung", shared_data)
    spans = pd.cut(
        cells.index.get_level_values(1), [1967, 1972, 1983, 1988], labels=["1968-72", "x", "1984-88"]
    )
    table = cells.groupby([cells.index.get_level_values(0), spans.astype(str)]).sum().drop("x", level=1)
    trends = gf.estimate_nodes(
        places.over_time(["1968-72", "1984-88"]), table["cases"], gf.Poisson(table["expected"]), rng=0
    ).trends.rename(index=int)
    for county, raw_ratio in ((39035, 1.01), (39049, 0.98)):  # Cuyahoga and Franklin.
        lower, upper = trends.loc[county, ["change_lower", "change_upper"]]
        assert 0.9 < lower < min(raw_ratio, 1) < max(raw_ratio, 1) < upper < 1.1


def test_one_case_gives_no_clear_slope():
    y = (np.arange(288) == 25).astype(float)
    trends = gf.estimate_nodes(TIMED, y, gf.Poisson(), rng=0).trends
    assert ((trends["lower"] < 0) & (trends["upper"] > 0)).all()
    assert trends["slope"].min() < 0 < trends["slope"].max()
    assert gf.find_clusters(TIMED, y, gf.Poisson(), n_draws=19, rng=0).p_value == 1


def test_periods_that_share_no_place_are_refused():
    y, family = counts(0)
    is_seen = np.equal.outer(CORNER, YEARS < 2004).ravel()
    with pytest.raises(gf.InputError, match="both in 2001, 2002, 2003 and in 2005"):
        gf.estimate_nodes(TIMED, np.where(is_seen, y, np.nan), family)


def test_covariates_of_time_alone_are_refused_beside_gaps():
    (y, family), year = counts(0), np.tile(YEARS, 36)
    y, lasting = np.where(np.arange(288) < 11, np.nan, y), CORNER.repeat(8)
    for columns in ([year], [lasting, lasting + year]):
        with pytest.raises(gf.InputError, match="varies only from period to period"):
            gf.estimate_nodes(TIMED, y, family, covariates=np.column_stack(columns))


def test_a_lasting_covariate_need_not_be_given_in_periods_without_data():
    (y, family), x = counts(0.3 * LASTING[:, :1]), LASTING[:, 0].repeat(8)
    y = np.where(np.outer(LASTING[:, 0] > -1, YEARS > 2002).ravel(), np.nan, y)
    whole = gf.estimate_nodes(TIMED, y, family, covariates=x, rng=0)
    with pytest.warns(gf.GraphFissionWarning, match="covariate is missing"):
        gaps = gf.estimate_nodes(TIMED, y, family, covariates=np.where(np.isnan(y), np.nan, x), rng=0)
    assert gaps.coefficients.to_numpy() == pytest.approx(whole.coefficients.to_numpy(), rel=1e-3)
