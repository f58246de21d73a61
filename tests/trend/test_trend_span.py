import pickle

import numpy as np
import pytest
from scipy import linalg, sparse

from graphfission.solvers import projection
from graphfission.solvers.solve import solve
from graphfission.trend.trend_span import TrendSpan
from support.trend_problems import GRAPHS, chain, grid, make_system, square_loss

CASES = [(name, order) for name in GRAPHS for order in (1, 2, 3)]


def random_span(name, order, rng, share):
    graph = GRAPHS[name]
    system = make_system(graph, order, rng.uniform(0.5, 2, len(graph[1])))
    active = rng.random(system.difference.shape[0]) < share
    return system, active, TrendSpan(system, active)


def rank(matrix):
    return np.linalg.matrix_rank(matrix, 1e-9) if matrix.size else 0


def dense_projector(basis, weights):
    basis = linalg.orth(basis)
    root = basis @ np.linalg.pinv(np.sqrt(weights)[:, None] * basis, 1e-11)
    return root @ root.T


@pytest.fixture(params=["explicit", "implicit", "extended"])
def route(request, monkeypatch):
    if request.param != "explicit":
        monkeypatch.setattr(projection, "_DENSE_WORK", 0)
    if request.param == "extended":
        monkeypatch.setattr(projection._Implicit, "_strengths", ())
    return request.param


@pytest.mark.parametrize(("name", "order"), CASES)
@pytest.mark.parametrize("share", [0, 0.15, 0.6, 1])
def test_the_span_is_the_papers(name, order, share):
    system, active, span = random_span(name, order, np.random.default_rng(1), share)
    basis = span.toarray()
    held = system.difference.toarray()[~active]
    assert span.df == system.n_nodes - rank(held)
    assert basis.shape == span.shape
    assert rank(basis) == span.shape[1]

    expected = linalg.null_space(held, 1e-12) if held.size else np.eye(system.n_nodes)
    if order % 2:
        inverse = np.linalg.pinv(system.laplacian.toarray(), 1e-12)
        expected = np.hstack([expected, np.linalg.matrix_power(inverse, (order + 1) // 2)[:, active]])
    expected = linalg.orth(expected, 1e-11)
    assert expected.shape == basis.shape
    assert linalg.subspace_angles(expected, basis).max() < 1e-6


@pytest.mark.parametrize(("name", "order"), CASES)
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_projector_agrees_with_dense_algebra(name, order, share, route, monkeypatch):
    rng = np.random.default_rng(2)
    system, _, span = random_span(name, order, rng, share)
    n = system.n_nodes
    weights = rng.uniform(0.2, 5, n) * (system.components != 2)
    expected = dense_projector(span.toarray(), weights)
    projector = span.projector(weights)
    vectors = rng.normal(size=(n, 3))
    np.testing.assert_allclose(projector.apply(vectors), expected @ vectors, atol=1e-7)
    np.testing.assert_allclose(projector.apply(vectors[:, 0]), expected @ vectors[:, 0], atol=1e-7)
    np.testing.assert_allclose(projector.diagonal(), np.diag(expected), rtol=2e-3, atol=1e-9)
    for middle in (vectors @ vectors.T, sparse.diags_array(rng.random(n))):
        sandwich = np.diag(expected @ (middle @ expected))
        np.testing.assert_allclose(projector.sandwich_diagonal(middle), sandwich, atol=1e-6)
    of_data = rng.random(n) * weights  # As a family's variances are. A large basis takes a shortcut then.
    monkeypatch.setattr("graphfission.solvers.projection._EXACT_SANDWICH_UP_TO", 0)
    sandwich = np.diag(expected @ (of_data[:, None] * expected))
    np.testing.assert_allclose(
        projector.sandwich_diagonal(sparse.diags_array(of_data)), sandwich, rtol=2e-3, atol=1e-6
    )


@pytest.mark.parametrize(("name", "order"), CASES)
@pytest.mark.parametrize("share", [0.3, 0.8, 1])
@pytest.mark.parametrize("seen", [0.3, 0.85])
def test_an_identified_span_fits_the_same_data_and_is_settled_by_them(name, order, share, seen, route):
    rng = np.random.default_rng(3)
    system, _, span = random_span(name, order, rng, share)
    observed = rng.random(system.n_nodes) < seen
    smaller = span.settled(observed, None)
    whole, part = linalg.orth(span.toarray()), linalg.orth(smaller.toarray())
    np.testing.assert_allclose(whole @ (whole.T @ part), part, atol=1e-7)
    assert rank(part[observed]) == rank(whole[observed])
    exempt = ~np.isin(system.components, system.components[observed])
    assert rank(part[observed | exempt]) == smaller.shape[1]
    expected = np.diag(dense_projector(part, observed * 1.0))
    np.testing.assert_allclose(smaller.projector(observed * 1.0).diagonal(), expected, rtol=0.02, atol=1e-9)


def test_a_node_without_data_is_interpolated():
    observed = np.arange(9) != 4
    span = TrendSpan(make_system(chain(9), 1), np.ones(9, bool)).settled(observed, None)
    values = np.arange(9.0) ** 2
    assert span.projector(observed * 1.0).apply(observed * values)[4] == pytest.approx((9 + 25) / 2)


def test_weights_may_span_fifteen_decades(route):
    system = make_system(grid(8, 8), 1)
    rng = np.random.default_rng(4)
    span = TrendSpan(system, rng.random(64) < 0.6)
    weights = np.where(np.arange(64) < 24, 1e-12, 10 ** rng.uniform(-1, 3, 64))
    expected = np.diag(dense_projector(span.toarray(), weights))
    np.testing.assert_allclose(span.projector(weights).diagonal(), expected, rtol=0.02)


def test_thousands_of_columns_need_no_dense_basis(monkeypatch):
    system = make_system(grid(70, 70), 1)
    y = np.random.default_rng(5).normal(size=4900)
    fit = solve(system, square_loss(system, y), 0.1)
    span = pickle.loads(pickle.dumps(TrendSpan(system, fit.active)))
    assert span.df > 2000
    monkeypatch.delattr(projection, "_Explicit")
    projector = span.projector(np.ones(4900))
    assert projector.diagonal().sum() == pytest.approx(span.shape[1], abs=0.05)
    np.testing.assert_allclose(projector.apply(fit.trend), fit.trend, atol=1e-8)


def test_long_stretches_need_no_dense_basis(monkeypatch):
    span = TrendSpan(make_system(chain(3000), 2), np.isin(np.arange(2999), [500, 501, 1900]))
    rng = np.random.default_rng(6)
    weights, vector = rng.uniform(0.5, 2, 3000), rng.normal(size=3000)
    explicit = span.projector(weights)
    monkeypatch.setattr(projection, "_DENSE_WORK", 0)
    monkeypatch.delattr(projection, "_Explicit")
    projector = span.projector(weights)
    np.testing.assert_allclose(projector.diagonal(), explicit.diagonal(), rtol=0.01)
    np.testing.assert_allclose(projector.apply(vector), explicit.apply(vector), atol=1e-7)


def test_a_factor_that_fails_the_check_of_the_trace_is_not_used(monkeypatch):
    monkeypatch.setattr(projection, "_DENSE_WORK", 0)
    monkeypatch.setattr(projection._Extended, "_strengths", (1e12,))
    span = TrendSpan(make_system(chain(600), 3), np.isin(np.arange(600), [100, 300, 450]))
    expected = np.diag(dense_projector(span.toarray(), np.ones(600)))
    np.testing.assert_allclose(span.projector(np.ones(600)).diagonal(), expected, rtol=1e-4)
