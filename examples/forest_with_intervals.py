"""Give a random forest calibrated intervals, by letting it compete inside `estimate_nodes`.

The rate depends on two features in a way that no linear covariate can follow.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import graphfission as gf

rng = np.random.default_rng(0)
graph = gf.Graph.grid(25, 25)
features = rng.uniform(-1, 1, size=(graph.n_nodes, 2))
truth = 0.01 * np.exp(np.cos(3 * features[:, 0]) / 2 + features[:, 0] * features[:, 1])
people = rng.uniform(500, 3000, graph.n_nodes)
cases = rng.poisson(people * truth)


def forest(graph, y, family):
    """Any function that returns a rate for each node will do. Each call gets a part of the counts."""
    model = RandomForestRegressor(20, min_samples_leaf=6, random_state=0)
    return model.fit(features, y / family.exposure, sample_weight=family.exposure).predict(features)


def judge(values):
    nodes = values.nodes
    return {
        "error": np.sqrt(np.mean((nodes["estimate"] - truth) ** 2)),
        "length": np.mean(nodes["upper"] - nodes["lower"]),
        "coverage": np.mean((nodes["lower"] <= truth) & (truth <= nodes["upper"])),
        "weight of the forest": values.model_weight,
    }


results = pd.DataFrame(
    {
        name: judge(gf.estimate_nodes(graph, cases, gf.Poisson(people), model=model, rng=1))
        for name, model in [("neighbours alone", None), ("with the forest", forest)]
    }
).T
print(results.round(4))
