"""What a result says agrees with itself, and blames the right cause."""

import re

import numpy as np
import pandas as pd
import pytest

import graphfission as gf
from support.simulation import patches

GRID = gf.Graph.grid(10, 10)
COUNTS = np.random.default_rng(0).poisson(20 * np.exp(patches(10) / 5))
pytestmark = pytest.mark.filterwarnings("ignore:Neighbouring counts")


def test_one_split_has_one_verdict_and_it_is_the_tests():
    outruled = 0
    for seed in range(6):
        result = gf.analyze(GRID, COUNTS, gf.Poisson(), n_splits=1, rng=seed)
        split = result.splits[0]
        tested = split.regions["verdict"][split.nodes["region"]].to_numpy()
        assert (result.nodes["area_verdict"] == tested).all()
        assert result.areas["n_nodes"].sum() == np.count_nonzero(tested != "unclear")
        outruled += np.sum(
            (tested == "unclear") & ~result.nodes.eval(f"lower <= {result.reference} <= upper")
        )
    assert outruled > 0


def test_the_summary_counts_the_verdicts_that_a_seed_can_change():
    result = gf.analyze(GRID, COUNTS, gf.Poisson(), n_splits=8, rng=0)
    limits = np.array([split.nodes[["lower", "upper"]] for split in result.splits])
    near = np.abs(limits.mean(axis=0) - result.reference) < 2 * limits.std(axis=0, ddof=1) / np.sqrt(8)
    count, needed = re.search(
        r"verdict at (\d+) nodes of 100 .* About (\d+) splits", " ".join(result.summary().split())
    ).groups()
    assert int(count) == near.any(axis=1).sum() > 0
    assert int(needed) > 8


@pytest.mark.parametrize("run", [gf.analyze, gf.estimate_nodes, gf.find_clusters])
def test_the_warnings_of_a_join_reach_the_result_and_are_raised_once(run):
    with pytest.warns(gf.GraphFissionWarning) as caught:
        result = run(GRID, pd.Series(np.full(100, 9)).drop(7), gf.Poisson(), rng=0)
    assert result.warnings == [str(warning.message) for warning in caught]
    assert [notice.code for notice in result.notices] == ["nodes-without-row"]


def test_the_overall_rate_is_the_total_over_the_total_in_every_family_of_counts():
    exposure = np.where(patches(10) > 0, 1.0, 30.0)
    result = gf.fission(GRID, COUNTS, gf.NegativeBinomial(2, exposure), rng=0).infer(
        gf.Basis.from_labels(patches(10))
    )
    assert result.reference == pytest.approx(COUNTS.sum() / exposure.sum())


def test_the_settings_give_the_selectors_order():
    y = np.random.default_rng(0).normal(3 * patches(10))
    settings = gf.analyze(GRID, y, selector=gf.TrendFilter(order=2), n_splits=1, rng=0).settings
    assert (settings["order"], settings["noise_order"]) == (2, 0)


@pytest.mark.parametrize(
    ("grid", "warns"), [([0.1, 0.2, 0.3], True), ([0.5, 0.75, 1], False), ([0.5, 1, 1.5], False)]
)
def test_a_search_warns_where_an_open_end_of_its_grid_wins(grid, warns, recwarn):
    search = gf.GraphSearchCV(lambda graph, y, family, keep: keep * y, {"keep": grid}, n_folds=2, rng=0)
    search.fit(GRID, np.full(100, 50.0), gf.Gaussian(1.0))
    assert ["keep, 0.3, is the largest" in str(warning.message) for warning in recwarn] == [True] * warns


@pytest.mark.parametrize(
    ("name", "grid", "end"),
    [
        ("lam", [0.25, 0.5, 1], "largest"),
        ("alpha", [0.01, 0.1, 1], "largest"),
        ("alpha", [1, 10, 100], "smallest"),
        ("l1_ratio", [0, 0.1, 1], None),
        ("steps", [1, 2, 4], None),
    ],
)
def test_one_is_an_open_end_for_a_penalty_but_not_for_a_share_or_a_count(name, grid, end, recwarn):
    def best_at_one(graph, y, family, **params):
        return y + 10 * (params[name] - 1)

    gf.GraphSearchCV(best_at_one, {name: grid}, n_folds=2, rng=0).fit(GRID, COUNTS, gf.Gaussian(1.0))
    assert [f"{name}, 1, is the {end}" in str(warning.message) for warning in recwarn] == [True] * bool(end)


X = np.random.default_rng(1).normal(size=100)


@pytest.mark.parametrize(
    ("y", "family", "covariates", "code"),
    [
        (COUNTS * (X < 0.5), gf.Poisson(), X >= 0.5, "covariate-separates"),
        (5 * (X > 0), gf.Binomial(5), X, "covariate-separates"),
        (COUNTS, gf.Poisson(), np.column_stack([X, X + 1e-6 * X[::-1]]), "covariates-collinear"),
    ],
)
def test_a_lost_coefficient_is_blamed_on_its_cause(y, family, covariates, code):
    with pytest.warns(gf.GraphFissionWarning):
        result = gf.analyze(GRID, y, family, covariates=covariates, n_splits=2, rng=0)
    codes = [notice.code for notice in result.notices]
    assert code in codes
    assert "covariate-absorbed" not in codes


def test_own_values_warn_of_a_separating_covariate_too():
    with pytest.warns(gf.GraphFissionWarning, match="'x0' has no finite estimate"):
        gf.estimate_nodes(GRID, COUNTS * (X < 0.5), gf.Poisson(), covariates=X >= 0.5, rng=0)


@pytest.mark.parametrize("fill", [-9999, 1e13, np.float32(1e20)])
def test_a_whole_patch_of_fill_values_is_named(fill):
    y = np.where(np.arange(100) < 10, float(fill), X)
    with pytest.warns(gf.GraphFissionWarning, match="'y' is .* at 10 nodes"):
        result = gf.analyze(GRID, y, n_splits=2, rng=0)
    assert [notice.code for notice in result.notices] == ["maybe-missing-code"]


@pytest.mark.parametrize(("unit", "value"), [(10, -99), (1e9, -1e10), (1e29, 2e30)])
def test_a_value_that_only_looks_like_a_code_is_kept(unit, value):
    covariate = pd.Series(unit * np.abs(X)).mask(np.arange(100) == 5, value)
    with pytest.warns(gf.GraphFissionWarning, match="at 1 node"):
        gf.TrendFilter().fit(GRID, COUNTS, gf.Poisson(), covariates=covariate)


@pytest.mark.parametrize("code", [-666666666, -3.4e38])
def test_a_code_that_can_be_nothing_else_is_refused(code):
    income = pd.Series(X, name="income").mask(np.arange(100) == 5, code)
    with pytest.raises(gf.InputError, match=r"'income' is .* at 1 node.*: 5"):
        gf.TrendFilter().fit(GRID, COUNTS, gf.Poisson(), covariates=income)


@pytest.mark.parametrize("seed", [0, 2, 6])
def test_the_units_of_the_exposure_do_not_change_the_basis_at_order_2(seed):
    rng = np.random.default_rng(seed)
    exposure = 10 ** rng.uniform(-2, 6, 100)
    y = rng.poisson(np.repeat([30.0, 10], [30, 70]) * exposure)
    ones, thousands = (
        gf.analyze(GRID, y, gf.Poisson(exposure / unit), order=2, n_splits=1, rng=1) for unit in (1, 1000)
    )
    assert ones.splits[0].basis.shape == thousands.splits[0].basis.shape
    np.testing.assert_allclose(1000 * ones.nodes["upper"], thousands.nodes["upper"], rtol=1e-5)


@pytest.mark.parametrize("run", [lambda y: gf.analyze(GRID, y), lambda y: gf.thin(y, gf.Poisson(), 2)])
@pytest.mark.parametrize(
    "labels",
    [pd.Series(COUNTS % 3, dtype="category"), pd.Categorical(COUNTS % 3), np.array(["a", "b"])[COUNTS % 2]],
)
def test_class_labels_are_refused_with_what_can_be_done(run, labels):
    with pytest.raises(gf.InputError, match=r"class labels.*Binomial\(1\)"):
        run(labels)


def test_a_sorted_table_beside_a_graph_numbered_by_position_is_not_joined_silently():
    y = pd.Series(COUNTS).sort_values()
    with pytest.warns(gf.GraphFissionWarning, match=r"same labels in another order.*to_numpy"):
        gf.TrendFilter().fit(GRID, y, gf.Poisson())
