import numpy as np
import pytest

import graphfission as gf
from graphfission.selection.rules import choose
from support.simulation import FAMILIES, mean_and_margin, patches, simulate

GRID = gf.Graph.grid(10, 10)
TRUTH = patches(10)
Y = TRUTH + np.random.default_rng(0).normal(size=100)
at_end_of_grid = pytest.mark.filterwarnings("ignore:The chosen lam")


@at_end_of_grid
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("order", "l1_ratio"), [(0, 1.0), (1, 1.0), (0, 0.0)])
def test_warm_paths_give_the_errors_of_fitting_each_fold_afresh(name, order, l1_ratio):
    y, family, _, _ = simulate(name, TRUTH, np.random.default_rng(0))
    y[::9] = np.nan
    options = {"order": order, "l1_ratio": l1_ratio}
    cv = gf.TrendFilterCV(**options, lams=[0.3, 2.0], n_folds=3, rng=1).fit(GRID, y, family)
    afresh = [
        [
            test.family.deviance(test.y, gf.TrendFilter(**options, lam=lam).fit(GRID, *train).fitted_) / 88
            for train, test in gf.folds(y, family, n_folds=3, rng=1)
        ]
        for lam in (0.3, 2.0)
    ]
    np.testing.assert_allclose(cv.cv_results_.filter(like="fold_"), afresh, rtol=0.01)
    np.testing.assert_allclose(
        cv.fitted_, gf.TrendFilter(**options, lam=cv.lam_).fit(GRID, y, family).fitted_
    )


@at_end_of_grid
@pytest.mark.parametrize(("order", "l1_ratio"), [(0, 1.0), (1, 1.0), (2, 1.0), (0, 0.0), (1, 0.0), (0, 0.5)])
@pytest.mark.parametrize("rule", ["min", "1se"])
def test_the_search_lands_where_a_fine_grid_does(order, l1_ratio, rule):
    options = {"order": order, "l1_ratio": l1_ratio, "rule": rule, "rng": 0}
    searched = gf.TrendFilterCV(**options).fit(GRID, Y, gf.Gaussian(1.0))
    gridded = gf.TrendFilterCV(**options, lams=np.geomspace(0.005, 20, 25)).fit(GRID, Y, gf.Gaussian(1.0))
    assert len(searched.cv_results_) < 18
    assert searched.cv_results_["mean_error"].min() < 1.001 * gridded.cv_results_["mean_error"].min()
    assert 0.4 < searched.lam_ / gridded.lam_ < 2.5


@pytest.mark.parametrize(("order", "l1_ratio"), [(0, 1.0), (1, 1.0), (0, 0.0), (2, 0.0)])
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_the_choice_does_not_depend_on_the_units(order, l1_ratio, scale, shift):
    plain = gf.TrendFilterCV(order=order, l1_ratio=l1_ratio, rng=0).fit(GRID, Y)
    rescaled = gf.TrendFilterCV(order=order, l1_ratio=l1_ratio, rng=0).fit(GRID, scale * Y + shift)
    np.testing.assert_allclose((rescaled.fitted_ - shift) / scale, plain.fitted_, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The noise is not of one size")
def test_thinning_tunes_nearly_as_well_as_the_truth_and_holding_out_nodes_does_not():
    rng = np.random.default_rng(0)
    log_ratios = {"thinning": [], "holdout": []}
    for seed in range(25):
        truth = 10.0 * (rng.random(100) < 0.2)
        y = truth + rng.normal(size=100)
        fits = [gf.TrendFilter(lam=lam).fit(GRID, y) for lam in np.geomspace(0.02, 5, 20)]
        best = min(np.mean((fit.fitted_ - truth) ** 2) for fit in fits)
        for method, ratios in log_ratios.items():
            cv = gf.TrendFilterCV(method=method, rng=seed).fit(GRID, y, gf.Gaussian(1.0))
            ratios.append(np.log(np.mean((cv.fitted_ - truth) ** 2) / best))
    assert sum(mean_and_margin(log_ratios["thinning"])) < np.log(1.2)
    assert np.subtract(*mean_and_margin(log_ratios["holdout"])) > np.log(1.2)


@at_end_of_grid
def test_sure_is_its_closed_form():
    lam, sd = 0.7, 1.3
    smoother = np.linalg.inv(np.eye(100) + lam * GRID.laplacian.toarray())
    lasso = gf.TrendFilter(lam=lam).fit(GRID, Y)
    cv = gf.TrendFilterCV(method="sure", lams=[lam], l1_ratio=[0, 1]).fit(GRID, Y, gf.Gaussian(sd))
    expected = [
        np.sum((Y - fitted) ** 2) + 2 * sd**2 * df
        for fitted, df in [(smoother @ Y, np.trace(smoother)), (lasso.fitted_, lasso.df_)]
    ]
    np.testing.assert_allclose(100 * cv.cv_results_["mean_error"], expected, rtol=1e-6)


def test_the_order_and_the_penalty_are_chosen_with_lam():
    rows, columns = np.divmod(np.arange(400), 20)
    noise = np.random.default_rng(0).normal(size=400)
    cv = gf.TrendFilterCV(order=[0, 1], l1_ratio=[0.0, 1.0], n_folds=5, rng=0)
    cv.fit(gf.Graph.grid(20, 20), 6.0 * (rows > 9) + noise)
    assert (cv.order_, cv.l1_ratio_) == (0, 1.0)
    assert cv.fit(gf.Graph.grid(20, 20), 6 * np.cos(rows / 6) * np.cos(columns / 6) + noise).order_ == 1
    assert cv.cv_results_.query("chosen")["lam"].tolist() == [cv.lam_]


def test_the_rules():
    shared = np.array([-3.0, 3, -3, 3])  # Noise that all candidates share, and that pairing cancels.
    errors = np.array([[1.1] * 4, [1.0] * 4, [1.4, 1.4, 0.7, 0.7], [1.5] * 4, [3.0] * 4]) + shared
    picks = [choose(errors, -np.arange(5.0), rule) for rule in ("min", "1se-paired", "1se")]
    assert picks == [1, 2, 3]


@pytest.mark.parametrize("order", [0, 1])
def test_threads_do_not_change_the_result(order, monkeypatch):
    monkeypatch.setattr("graphfission.selection.error_estimators._THREADS_FROM", 0)
    one, two = (gf.TrendFilterCV(order=order, n_jobs=n_jobs, rng=3).fit(GRID, Y) for n_jobs in (1, 2))
    assert one.cv_results_.equals(two.cv_results_)


@pytest.mark.parametrize(("lams", "end"), [([1e-3, 1e-2], "largest"), ([2, 50], "smallest")])
def test_a_choice_at_the_end_of_the_users_lams_warns(lams, end):
    with pytest.warns(gf.GraphFissionWarning, match=end):
        gf.TrendFilterCV(lams=lams, rng=0).fit(GRID, Y)


def test_a_constant_gets_a_constant_fit_and_a_message():
    with pytest.warns(gf.GraphFissionWarning, match="noise cannot be estimated"):
        cv = gf.TrendFilterCV(rng=0).fit(GRID, np.full(100, 3.0))
    np.testing.assert_allclose(cv.fitted_, 3.0)


@pytest.mark.parametrize("order", [0, 1])
def test_islands_with_one_event_or_one_trial_keep_every_error_finite(order):
    graph = gf.Graph.from_edges([(0, 1), (1, 2)], nodes=range(5))
    for family in (gf.Poisson(), gf.Binomial([9, 9, 9, 1, 1])):
        cv = gf.TrendFilterCV(order=order, rng=0).fit(graph, [3, 0, 5, 1, 0], family)
        assert np.isfinite(cv.cv_results_["mean_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lams": [0, 1]}, "lams"),
        ({"order": []}, "empty"),
        ({"rule": "best"}, "'1se'"),
        ({"method": "sure"}, "Gaussian"),
        ({"method": "sure", "rule": "1se"}, "no folds"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.TrendFilterCV(**options).fit(GRID, np.ones(100), gf.Poisson())


@pytest.mark.filterwarnings("ignore:The value at 44")
def test_one_huge_value_does_not_spoil_the_choice_at_order_1():
    spiked = [np.where(np.arange(100) == 44, height, Y) for height in (1e3, 1e7)]
    low, high = (gf.TrendFilterCV(order=1, rng=0).fit(GRID, y, gf.Gaussian(1.0)) for y in spiked)
    assert high.lam_ == pytest.approx(low.lam_, rel=0.2)
