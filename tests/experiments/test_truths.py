import numpy as np
import pytest
import statsmodels.api as sm

import graphfission as gf
from experiments.errors import ERROR_LAWS, draw_errors
from experiments.graphs import grid
from experiments.trends import papers_trend
from experiments.truths import FAMILIES, simulate


def glm_of_the_mean(name, family, mean, basis):
    """A GLM fitted to the true means minimises the expected loss."""
    laws = sm.families
    match name:
        case "Gaussian, known sd":
            return sm.WLS(mean, basis, weights=family.sd**-2).fit().fittedvalues
        case "Gaussian, unknown sd":
            return sm.OLS(mean, basis).fit().fittedvalues
        case "binomial":
            return sm.GLM(mean, basis, laws.Binomial(), var_weights=family.trials).fit(tol=1e-13).mu
        case "gamma":
            return sm.GLM(mean, basis, laws.Gamma(laws.links.Log())).fit(tol=1e-13).mu
    law = laws.Poisson() if name == "Poisson" else laws.NegativeBinomial(alpha=1 / family.size)
    fit = sm.GLM(mean * family.exposure, basis, law, exposure=family.exposure).fit(tol=1e-13)
    return fit.mu / family.exposure


@pytest.mark.parametrize("name", FAMILIES)
def test_the_target_is_the_glm_of_the_true_mean(name):
    rng = np.random.default_rng(0)
    _, family, truth = simulate(name, rng.normal(scale=2, size=60), rng.lognormal(2, 1, 60), rng)
    basis = np.column_stack([np.ones(60), rng.normal(size=(60, 4))])
    target = truth.projected_on(basis)
    np.testing.assert_allclose(target, glm_of_the_mean(name, family, truth.mean, basis), rtol=1e-5)
    assert not np.allclose(target, truth.mean, rtol=0.1)


@pytest.mark.parametrize("law", ERROR_LAWS)
def test_errors_are_standardised(law):
    errors = draw_errors(law, 100_000, np.random.default_rng(0))
    assert abs(errors.mean()) < 4 / np.sqrt(len(errors))
    assert abs(errors.var() - 1) < 4 * np.std(errors**2) / np.sqrt(len(errors))


def test_a_linear_trend_bends_at_its_active_nodes_only():
    trend = papers_trend(grid(10), np.random.default_rng(0), order=1, share=0.2, jump=2.0)
    bends = gf.Graph.grid(10, 10).difference(1) @ trend
    assert np.sum(np.abs(bends - np.median(bends)) > 1e-9) == 20
