import numpy as np
import pytest

from graphfission.solvers.certificate import relative_gap
from support.trend_problems import GRAPHS, chain, clarabel_fit, make_system, objective, square_loss


def gap_of(system, loss, lam, l1_ratio, trend, dual, eta=None, covariates=None):
    eta = trend if eta is None else eta
    penalty = system.difference, system.row_weights, lam, l1_ratio
    return relative_gap(loss, *penalty, trend, eta, dual, covariates)


def test_square_loss_gives_the_primal_less_the_dual():
    system = make_system(GRAPHS["grid"], 1)
    rng = np.random.default_rng(0)
    y, dual = rng.normal(size=30), rng.uniform(-0.01, 0.01, 30)
    dual += 0.01 * np.sign(system.difference @ y)
    loss, trend, force = square_loss(system, y), 0.9 * y, system.difference.T @ dual
    primal = objective(system, loss, 0.02, 1.0, trend, trend)
    expected = (primal - (force @ y - force @ force / 2)) / primal
    assert gap_of(system, loss, 0.02, 1.0, trend, dual) == pytest.approx(expected)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5, 0.0])
def test_a_fit_that_ignores_a_covariate_is_not_certified(l1_ratio):
    system = make_system(GRAPHS["grid"], 0)
    rng = np.random.default_rng(1)
    x = rng.normal(size=(30, 1))
    loss = square_loss(system, x[:, 0] + rng.normal(size=30))
    lam = 1e3
    trend, _ = clarabel_fit(system, loss, lam, l1_ratio)
    dual = np.linalg.lstsq(system.difference.T.toarray(), loss.values - trend, rcond=None)[0]
    reached = objective(system, loss, lam, l1_ratio, trend, trend)
    least = objective(system, loss, lam, l1_ratio, *clarabel_fit(system, loss, lam, l1_ratio, x))
    assert gap_of(system, loss, lam, l1_ratio, trend, dual) < 1e-6
    assert gap_of(system, loss, lam, l1_ratio, trend, dual, covariates=x) >= 1 - least / reached > 0.1


def test_force_cannot_hide_at_a_node_without_data():
    system = make_system(chain(3), 0)
    loss = square_loss(system, np.array([0.0, 0.0, 0.0]), np.array([1.0, 0.0, 1.0]))
    # The ends balance and both edges are at their bounds, but the middle should come down.
    assert gap_of(system, loss, 1.0, 1.0, np.array([1.0, 5.0, 1.0]), np.array([1.0, -1.0])) > 0.8


def test_a_perfect_fit_has_no_gap():
    system = make_system(chain(3), 0)
    assert gap_of(system, square_loss(system, np.ones(3)), 1.0, 1.0, np.ones(3), np.zeros(2)) == 0
