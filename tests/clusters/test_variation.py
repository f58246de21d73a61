"""The second test, against places that differ with no pattern."""

import numpy as np
import pytest
from scipy import stats

import graphfission as gf
from experiments.studies.clusters_variation import independent_risks

pytestmark = pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")

GRID = gf.Graph.grid(7, 7)
PEOPLE = np.random.default_rng(0).lognormal(3.5, 0.6, 49)
LAWS = ("lognormal", "gamma", "heavy-tailed")


@pytest.mark.parametrize(("n_periods", "n_maps"), [(1, 120), (4, 45)])
def test_ordinary_variation_passes_the_first_test_and_not_the_second(n_periods, n_maps):
    graph, people = GRID if n_periods == 1 else GRID.over_time(range(n_periods)), PEOPLE.repeat(n_periods)
    listed = beyond = 0
    for seed in range(n_maps):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(people * independent_risks(LAWS[seed % 3], 0.3, len(people), rng))
        rows = gf.find_clusters(graph, counts, gf.Poisson(people), n_draws=19, rng=rng).clusters
        areas = rows[rows["n_nodes"] >= 3]
        listed, beyond = listed + (len(areas) > 0), beyond + (areas["p_beyond_variation"] <= 0.05).any()
    assert beyond <= stats.binom.isf(1e-3, n_maps, 0.05) < listed / 2


def test_a_real_cluster_stands_out_and_does_not_count_as_variation():
    rng, is_high = np.random.default_rng(0), np.arange(400) % 20 + np.arange(400) // 20 < 7
    counts = rng.poisson(100 * rng.lognormal(0, 0.2, 400) * (1 + is_high))
    found = gf.find_clusters(gf.Graph.grid(20, 20), counts, gf.Poisson(), n_draws=99, rng=0)
    assert found.clusters.loc[1, "p_beyond_variation"] <= 0.01
    assert (found.clusters["p_beyond_variation"] >= found.clusters["p_value"]).all()
    # The error of an sd from 400 logarithms, each with a variance of 0.04 + 0.01.
    assert found.variation == pytest.approx(0.2, abs=3.5 * 0.05 / 0.2 / np.sqrt(800))
