import pickle

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import graphfission as gf
from support.simulation import FAMILIES, patches, simulate

GRID = gf.Graph.grid(8, 8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["gaussian", "poisson"])
def test_order_0_is_optimal_on_random_weighted_graphs(name, seed):
    rng = np.random.default_rng(seed)
    edges = np.array(nx.gnm_random_graph(60, 110, seed=seed).edges)
    graph = gf.Graph.from_edges(edges, nodes=range(60), weights=rng.uniform(0.1, 3, 110))
    y, family, _, sizes = simulate(name, rng.normal(size=60), rng)
    y[rng.random(60) < 0.1] = np.nan
    seen, lam = ~np.isnan(y), 10 ** rng.uniform(-1, 0.3)
    fit = gf.TrendFilter(lam=lam).fit(graph, y, family)

    beta = cp.Variable(60)
    if name == "gaussian":
        loss = cp.sum(cp.multiply(sizes[seen] / sizes[seen].mean(), (beta[seen] - y[seen]) ** 2)) / 2
    else:
        loss = family.exposure[seen] @ cp.exp(beta[seen]) - y[seen] @ beta[seen]
    objective = loss + lam * graph.weights @ cp.abs(graph.difference(0) @ beta)
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    beta.value = np.nan_to_num(family.link(fit.fitted_), neginf=-50)
    assert objective.value <= best + 1e-7 * abs(best)
    assert fit.gap_ < 1e-9


@pytest.mark.parametrize("name", FAMILIES)
def test_islands_and_components_are_fitted_by_themselves(name):
    y, family, _, _ = simulate(name, np.zeros(7), np.random.default_rng(0))
    y[5:] = np.nan
    graph = gf.Graph.from_edges([(0, 1), (2, 3), (5, 6)], nodes=range(7))
    fit = gf.TrendFilter(lam=1e3).fit(graph, y, family)
    assert fit.fitted_[0] == pytest.approx(fit.fitted_[1]) != fit.fitted_[2]
    assert fit.fitted_[4] == pytest.approx(family.raw_estimate(y)[4])
    assert np.isnan(fit.fitted_[5:]).all()
    assert fit.df_ == 4


@pytest.mark.parametrize("order", [0, 1])
def test_a_component_of_zero_counts_has_rate_zero(order):
    graph = gf.Graph.from_edges([(0, 1), (2, 3)])
    fit = gf.TrendFilter(order=order, lam=9).fit(graph, [0, 0, 2, 4], gf.Poisson())
    np.testing.assert_allclose(fit.fitted_, [0, 0, 3, 3], rtol=1e-6)


def test_no_penalty_gives_the_data_back():
    fit = gf.TrendFilter(lam=0).fit(gf.Graph.grid(1, 4), [0, 4, 4, np.nan], gf.Poisson(2))
    assert fit.fitted_.tolist() == [0, 2, 2, 2]
    assert fit.df_ == 2


def test_equal_values_that_do_not_touch_are_two_regions():
    fit = gf.TrendFilter(lam=0.1).fit(gf.Graph.grid(1, 3), [1, 5, 1])
    assert fit.fitted_[0] == fit.fitted_[2]
    assert fit.basis_.labels.tolist() == [0, 1, 2]


def test_coefficients_are_in_the_covariates_units():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"income": rng.normal(3e4, 5e3, 64), "age": rng.normal(40, 5, 64)})
    y = x @ [2e-4, -0.3] + rng.normal(size=64)
    fit = gf.TrendFilter(lam=1e3).fit(GRID, y, covariates=x)
    np.testing.assert_allclose(
        fit.coef_[["income", "age"]], np.linalg.lstsq(x.assign(one=1), y, None)[0][:2], 1e-5
    )


def test_a_subclass_with_its_own_loss_does_not_inherit_the_parents_shortcuts():
    class Doubled(gf.Gaussian):
        def loss(self, y, eta):
            return (eta - y) ** 2

        def gradient(self, y, eta):
            return 2 * (eta - y)

        def curvature(self, y, eta):
            return np.full(len(y), 2.0)

    y = patches(8) + np.random.default_rng(0).normal(size=64)
    expected = gf.TrendFilter(lam=0.5).fit(GRID, y).fitted_
    for estimator in (gf.TrendFilter(lam=1.0), gf.TrendFilterCV(lams=[1.0], n_folds=2)):
        np.testing.assert_allclose(estimator.fit(GRID, y, Doubled()).fitted_, expected, atol=1e-6)


@pytest.mark.parametrize("order", [0, 1])
def test_scikit_learn_habits(order):
    fit = gf.TrendFilter(order=order, lam=0.3).fit(GRID, patches(8))
    assert clone(fit).get_params() == {"order": order, "lam": 0.3, "l1_ratio": 1.0}
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).basis_.toarray(), fit.basis_.toarray())


@pytest.mark.parametrize("options", [{"lam": -1}, {"lam": np.nan}, {"order": 0.5}, {"l1_ratio": 2}])
def test_bad_options_are_named(options):
    with pytest.raises(gf.InputError, match=next(iter(options))):
        gf.TrendFilter(**options).fit(GRID, patches(8))


def test_a_fit_that_cannot_be_polished_still_lies_in_its_basis():
    class Huber(gf.Family):
        def loss(self, y, eta):
            return np.where(abs(eta - y) < 1, (eta - y) ** 2 / 2, abs(eta - y) - 0.5)

        def gradient(self, y, eta):
            return np.clip(eta - y, -1, 1)

        def curvature(self, y, eta):
            return (abs(eta - y) < 1).astype(float)

    fit = gf.TrendFilter(order=2, lam=0.5).fit(GRID, 100 * np.random.default_rng(2).normal(size=64), Huber())
    basis = fit.basis_.toarray()
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, fit.fitted_, None)[0], fit.fitted_, atol=1e-4)


def test_a_users_loss_whose_least_value_is_negative_at_zero_counts():
    class Textbook(gf.Family):
        link, inverse_link = staticmethod(np.log), staticmethod(np.exp)

        def loss(self, y, eta):
            return (y + 0.4) * np.log(0.4 + np.exp(eta)) - y * eta

        def gradient(self, y, eta):
            return (y + 0.4) / (1 + 0.4 * np.exp(-eta)) - y

        def curvature(self, y, eta):
            return (y + 0.4) * 0.4 * np.exp(eta) / (0.4 + np.exp(eta)) ** 2

    y = np.random.default_rng(0).negative_binomial(0.4, 0.8, 64)
    own, built_in = (
        gf.TrendFilter(order=1, lam=0.05).fit(GRID, y, f) for f in (Textbook(), gf.NegativeBinomial(0.4))
    )
    np.testing.assert_allclose(own.fitted_, built_in.fitted_, rtol=1e-4)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_constant_data_have_one_degree_of_freedom_without_a_penalty(order):
    graph = gf.Graph.from_edges(GRID.edges, nodes=range(64), weights=np.linspace(0.1, 3, GRID.n_edges))
    assert gf.TrendFilter(order=order, lam=0).fit(graph, np.full(64, 7), gf.Poisson()).df_ == 1
