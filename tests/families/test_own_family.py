"""A user's family is the equal of a built-in one."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import graphfission as gf
from support.own_poisson import OwnPoisson
from support.simulation import mean_and_margin, patches

GRAPH = gf.Graph.grid(10, 10)
RNG = np.random.default_rng(0)
PEOPLE = pd.Series(RNG.uniform(2, 30, 100), name="people").mask(np.arange(100) == 7, 0.0)
CASES = pd.Series(RNG.poisson(PEOPLE * np.exp(patches(10) / 2)), name="cases").mask(np.arange(100) == 3)
SLOPE = pd.Series(RNG.normal(size=100), name="slope")


def both(compute):
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        return compute(OwnPoisson(PEOPLE)), compute(gf.Poisson(PEOPLE))


@pytest.mark.parametrize("options", [{"n_splits": 1}, {}, {"order": 1}, {"covariates": SLOPE}])
def test_poisson_from_the_hooks_gets_the_built_in_results_and_words(options):
    own, built_in = both(lambda family: gf.analyze(GRAPH, CASES, family, rng=1, **{"n_splits": 3} | options))
    pd.testing.assert_frame_equal(own.nodes, built_in.nodes, rtol=1e-5)
    pd.testing.assert_frame_equal(own.coefficients, built_in.coefficients, rtol=1e-5)
    contrasts = [result.contrast(range(10, 30), range(50, 100)) for result in (own, built_in)]
    pd.testing.assert_series_equal(*contrasts)
    assert contrasts[0].name == "rate ratio"
    assert own.summary() == built_in.summary()
    assert "'cases' per unit of 'people'" in own.summary()


@pytest.mark.parametrize("covariates", [None, SLOPE])
def test_it_gets_the_built_in_checks(covariates):
    counts = np.random.default_rng(1).negative_binomial(1, 1 / (1 + PEOPLE))
    own, built_in = both(lambda family: gf.check_data(GRAPH, counts, family, covariates=covariates))
    assert own == built_in
    assert "negative binomial" in own[0]


def test_its_parts_are_independent_keep_their_labels_and_add_up():
    y = pd.Series(np.random.default_rng(2).poisson(12.0, 4000), index=np.arange(4000)[::-1])
    first, second = gf.thin(y, OwnPoisson(pd.Series(3.0, np.arange(4000))), (0.25, 0.75), rng=0)
    assert first.family.at_risk.equals(pd.Series(0.75, y.index))
    covariance, margin = mean_and_margin((first.y - 3) * (second.y - 9))
    assert abs(covariance) < margin
    assert mean_and_margin((first.y - 3) * (y - 12))[0] > margin
    whole = gf.combine([first, second])
    assert whole.y.equals(y.astype(float))
    assert (whole.family.at_risk == 3).all()


class Absolute:
    def loss(self, y, eta):
        return np.hypot(0.01, eta - y)

    def gradient(self, y, eta):
        return (eta - y) / np.hypot(0.01, eta - y)

    def curvature(self, y, eta):
        return 1e-4 / np.hypot(0.01, eta - y) ** 3


def test_a_new_loss_drops_the_parents_shortcuts():
    class Median(Absolute, gf.Gaussian):
        pass

    fit = gf.TrendFilter(lam=100).fit(gf.Graph.grid(1, 3), [0, 1, 50], Median(1.0))
    assert fit.fitted_ == pytest.approx(1, abs=0.01)


def test_a_new_loss_keeps_its_own_overrides():
    class Doubled(gf.Poisson):
        def loss(self, y, eta):
            return 2 * super().loss(y, eta)

        def exact_law(self, y, groups, n_groups):
            return "its own"

    class Child(Doubled):
        pass

    assert Child().exact_law(None, None, None) == "its own"
    assert Child().as_squares(np.ones(2)) is None


@pytest.mark.parametrize("parent", [gf.Poisson, gf.Binomial, gf.NegativeBinomial, gf.Gamma, gf.Gaussian])
def test_a_loss_that_is_shifted_by_a_constant_keeps_its_deviance_and_loses_the_shortcuts(parent):
    class Shifted(parent):
        def loss(self, y, eta):
            return super().loss(y, eta) + 7

    y, groups, family = np.array([3.0, 10, 20]), np.zeros(3, int), Shifted(30)
    assert family.deviance(y, 0.4) == pytest.approx(parent(30).deviance(y, 0.4))
    assert (family.exact_law(y, groups, 1), family.quadratic_variance(y)) == (None, None)
    assert np.array_equal(family.expected_curvature(y, np.zeros(3)), family.curvature(y, np.zeros(3)))


def test_a_robust_gaussian_keeps_the_check_for_uneven_noise():
    class Median(Absolute, gf.Gaussian):
        pass

    y = np.random.default_rng(0).normal(scale=np.repeat([1, 20], 200))
    assert "not of one size" in gf.check_data(gf.Graph.grid(20, 20), y, Median(1.0))[0]


def test_a_parts_sparse_covariance_follows_its_labels_into_the_deviance():
    y, variances = pd.Series([1.0, 5, 9], list("abc")), np.array([1.0, 4, 100])
    part = gf.thin(y, gf.Gaussian(cov=sparse.diags_array(variances)), 2, rng=0)[0]
    weights = 1 / variances / np.mean(1 / variances)
    assert part.family.deviance(part.y[::-1], 0.0) == pytest.approx(weights @ part.y**2)
