"""Tune a smoother of your own on one graph, without holding out a node."""

import numpy as np

import graphfission as gf


def neighbour_averaging(graph: gf.Graph, y: np.ndarray, family: gf.Family, rounds: int) -> np.ndarray:
    """Replace each value by the mean over itself and its neighbours, again and again."""
    for _ in range(rounds):
        y = (y + graph.adjacency @ y) / (1 + graph.adjacency.sum(axis=1))
    return y


graph = gf.Graph.grid(40, 40)
row, column = np.divmod(np.arange(graph.n_nodes), 40)
truth = 2 * np.sin(row / 4) * np.cos(column / 5)
y = np.random.default_rng(0).normal(truth)

search = gf.GraphSearchCV(neighbour_averaging, {"rounds": [0, 1, 2, 4, 8, 16, 32, 64]}, rng=0).fit(graph, y)

# Only a simulation knows the true risk. The search never saw it.
results = search.cv_results_[["param_rounds", "mean_error", "chosen"]].copy()
fits = [neighbour_averaging(graph, y, gf.Gaussian(), rounds) for rounds in results["param_rounds"]]
results["true_risk"] = [np.mean((fit - truth) ** 2) for fit in fits]
print(results.round(3).to_string(index=False))
