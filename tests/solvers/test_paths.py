import numpy as np
import pytest

from graphfission.solvers import admm, paths
from graphfission.solvers import system as system_module
from graphfission.solvers.paths import FoldPaths
from graphfission.solvers.solve import solve
from support.trend_problems import (
    GRAPHS,
    PoissonLoss,
    chain,
    grid,
    make_system,
    objective,
    square_loss,
    union,
)

SEARCH = [[0.5, 1.0, 2.0], [4.0], [0.25, 8.0], [1.4, 0.7]]


def make_losses(system, kind, count):
    rng = np.random.default_rng(0)
    n = system.n_nodes
    counts = rng.poisson(4 + 8 * (np.arange(n) > n / 2), size=(count, n)) + 1.0
    weights = 1.0 * (rng.random((count, n)) > 0.1)
    return [
        (square_loss if kind == "square" else PoissonLoss)(system, *pair)
        for pair in zip(counts, weights, strict=True)
    ]


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5, 0.0])
@pytest.mark.parametrize(("kind", "count"), [("square", 10), ("square", 1), ("poisson", 5)])
def test_each_fit_of_a_search_comes_once_and_is_near_optimal(order, l1_ratio, kind, count):
    system = make_system(GRAPHS["pieces"], order)
    losses = make_losses(system, kind, count)
    fold_paths = FoldPaths(system, losses, l1_ratio=l1_ratio)
    for lams in SEARCH:
        fits = list(fold_paths.solve(lams))
        assert sorted(fit[:2] for fit in fits) == [(i, j) for i in range(count) for j in range(len(lams))]
        for fold, index, eta, converged in fits:
            problem = system, losses[fold], lams[index]
            best = solve(*problem, l1_ratio=l1_ratio).trend
            assert converged
            assert objective(*problem, l1_ratio, eta, eta) <= 1.0002 * objective(
                *problem, l1_ratio, best, best
            )


def test_eta_includes_the_covariates_and_is_reproducible():
    system = make_system(GRAPHS["grid"], 1)
    losses = make_losses(system, "poisson", 5)
    x = np.random.default_rng(1).normal(size=(30, 2)) + 10
    first, again = (list(FoldPaths(system, losses, covariates=x).solve([1.0, 3.0])) for _ in range(2))
    for (fold, index, eta, _), repeated in zip(first, again, strict=True):
        best = solve(system, losses[fold], [1.0, 3.0][index], covariates=x)
        seen = losses[fold].observed
        np.testing.assert_allclose(eta[seen], (best.trend + x @ best.coef)[seen], atol=0.01)
        np.testing.assert_array_equal(eta, repeated[2])


def test_constant_data_among_the_folds():
    system = make_system(GRAPHS["grid"], 1)
    losses = [square_loss(system, np.full(30, 2.0)), *make_losses(system, "square", 3)]
    fits = {fit[:2]: fit[2] for fit in FoldPaths(system, losses).solve([1.0, 2.0])}
    assert len(fits) == 8
    np.testing.assert_array_equal(fits[0, 1], 2.0)


@pytest.mark.parametrize(("cautious_iterations", "converges"), [(100, True), (1, False)])
def test_a_stalled_fit_is_tried_again_and_then_reported(cautious_iterations, converges, monkeypatch):
    monkeypatch.setattr(paths, "_MOST_ITERATIONS", {True: 1, False: cautious_iterations})
    system = make_system(GRAPHS["grid"], 1)
    fits = FoldPaths(system, make_losses(system, "square", 5)).solve([1.0])
    assert [fit[3] for fit in fits] == [converges] * 5


@pytest.mark.parametrize("scale", [1, 1e4])
@pytest.mark.parametrize("settles", [True, False])
def test_the_route_for_large_graphs_is_close_to_the_exact_fits(scale, settles, monkeypatch):
    monkeypatch.setattr(admm, "FEWEST_NODES_FOR_ADMM", 0)
    monkeypatch.setattr(admm, "_LEAST_FLOPS_PER_BYTE", 0)
    if settles:
        monkeypatch.delattr(paths, "_Sweep")
    else:
        monkeypatch.setattr(admm, "_SETTLED", {1: 0.0})
    system = make_system(grid(24, 24), 1)
    rng = np.random.default_rng(2)
    truth = 3 * np.sin(np.arange(576) // 24 / 4)
    weights = 1.0 * (rng.random(576) > 0.05)
    losses = [square_loss(system, scale * (truth + rng.normal(size=576)), weights) for _ in range(10)]
    lams = scale * np.array([2.0, 0.5, 8.0])
    fits = list(FoldPaths(system, losses).solve(lams))
    assert len({fit[:2] for fit in fits}) == len(fits) == 30
    for fold, index, eta, _ in fits:
        best = solve(system, losses[fold], lams[index]).trend
        assert weights @ (eta - best) ** 2 < 0.05**2 * (weights @ (losses[fold].values - best) ** 2)


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_route_for_hubs_is_close_to_the_exact_fits(scale, monkeypatch):
    monkeypatch.setattr(system_module, "_LONG_ROW", 10)
    monkeypatch.delattr(paths, "_Sweep")
    rng = np.random.default_rng(3)
    links = np.array([(int(node * rng.random() ** 3), node) for node in range(1, 120) for _ in range(3)])
    n, edges = union(chain(1), (120, np.unique(links, axis=0)))
    system = make_system((n, edges), 2, rng.uniform(5, 10, len(edges)))
    losses = [square_loss(system, scale * rng.normal(size=n)) for _ in range(3)]
    lams = scale * np.array([1e-4, 1e-3])
    fits = list(FoldPaths(system, losses).solve(lams))
    assert len(fits) == 6
    for fold, index, eta, _ in fits:
        best = solve(system, losses[fold], lams[index]).trend
        assert np.linalg.norm(eta - best) < 0.01 * np.linalg.norm(losses[fold].values - best)
