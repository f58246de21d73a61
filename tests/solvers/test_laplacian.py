import numpy as np
import pytest

from graphfission.solvers import laplacian
from support.trend_problems import GRAPHS, chain, make_system


@pytest.mark.parametrize("graph", [*GRAPHS.values(), chain(1)])
def test_it_applies_the_pseudo_inverse_and_solves_with_a_diagonal(graph):
    rng = np.random.default_rng(0)
    system = make_system(graph, 0, rng.uniform(0.1, 10, len(graph[1])))
    solver = laplacian.LaplacianSolver(system.laplacian, system.components)
    rhs = rng.normal(size=(graph[0], 11))
    expected = np.linalg.pinv(system.laplacian.toarray(), 1e-12) @ rhs
    np.testing.assert_allclose(solver.solve(rhs), expected, atol=1e-9)
    np.testing.assert_allclose(solver.solve(rhs[:, 0]), expected[:, 0], atol=1e-9)
    weights = rng.uniform(0.1, 10, graph[0])
    expected = np.linalg.solve(np.diag(weights) + 3 * system.laplacian.toarray(), rhs)
    np.testing.assert_allclose(solver.factor(weights, 3.0).solve(rhs), expected, atol=1e-9)
