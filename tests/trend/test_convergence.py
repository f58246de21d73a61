"""A fit that misses its tolerance says so, wherever it was asked for."""

import numpy as np
import pytest

import graphfission as gf
from graphfission.solvers import solve

GRAPH = gf.Graph.grid(8, 8)
Y = np.random.default_rng(0).normal(np.arange(64) % 8)


@pytest.fixture(autouse=True)
def one_iteration(monkeypatch):
    monkeypatch.setattr(solve, "_MOST_ITERATIONS", 1)
    monkeypatch.setattr(solve, "polish", lambda newton, guess: (guess, False))


@pytest.mark.parametrize("model", [gf.TrendFilter(order=1), gf.TrendFilterCV(order=1, n_folds=2, rng=0)])
def test_a_fit_warns_with_its_gap(model):
    with pytest.warns(gf.ConvergenceWarning, match="duality gap") as caught:
        model.fit(GRAPH, Y, gf.Gaussian(1.0))
    assert model.gap_ > solve.TOLERANCE
    assert f"{model.gap_:.1e}" in str(caught[-1].message)


def test_folds_that_miss_their_tolerance_are_named(monkeypatch):
    monkeypatch.setattr("graphfission.solvers.paths._MOST_ITERATIONS", {True: 1, False: 1})
    with pytest.warns(gf.GraphFissionWarning) as caught:
        gf.TrendFilterCV(order=1, lams=[2.0], n_folds=2, rng=0).fit(GRAPH, Y, gf.Gaussian(1.0))
    assert caught[0].category is gf.ConvergenceWarning
    assert "folds missed their tolerance at lam = 2.0" in str(caught[0].message)


def test_an_analysis_warns_once_and_keeps_the_warning():
    with pytest.warns(gf.ConvergenceWarning, match="In 2 of 2 splits") as caught:
        result = gf.analyze(GRAPH, Y, gf.Gaussian(1.0), order=1, n_splits=2, rng=0)
    assert result.warnings == [str(warning.message) for warning in caught]
