"""What a wrong family costs: heavy tails, skew, correlated noise and overdispersion."""

import numpy as np
import pandas as pd
from scipy import sparse

import graphfission as gf
from experiments.coverage import score_analysis
from experiments.errors import ERROR_LAWS, draw_errors
from experiments.graphs import Vector, grid
from experiments.plotting import COLOURS, mark, mean_dots, panels, shared_legend
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise
from experiments.trends import patches
from experiments.truths import Truth, gaussian_truth, negative_binomial_truth, poisson_truth

LEVEL = 0.95
N_SPLITS = 4
_SIDE = 16
_MEAN_COUNT = 10.0
# The share of each neighbour's noise that a node takes on. Neighbours then correlate at about 0.3.
_SPILL = 0.17
_SIZES = {"counts, variance 2 × mean": _MEAN_COUNT, "counts, variance 5 × mean": _MEAN_COUNT / 4}


def cells(settings: Settings) -> list[Cell]:
    n_trials = 1 if settings.quick else 100
    return [
        *cross(n_trials, noise=[*ERROR_LAWS, "correlated"], analysis=["sd given", "sd estimated"]),
        *cross(n_trials, noise=["correlated"], analysis=["covariance given"]),
        *cross(n_trials, noise=["counts, Poisson", *_SIZES], analysis=["Poisson"]),
        *cross(n_trials, noise=_SIZES, analysis=["negative binomial, size estimated"]),
    ]


def measure(rng: np.random.Generator, settings: Settings, *, noise: str, analysis: str) -> list[Row]:
    graph = grid(_SIDE)
    draw = _counts if noise.startswith("counts") else _measurements
    y, family, truth = draw(graph, patches(graph, rng), noise, analysis, rng)
    return [score_analysis(gf.analyze(graph, y, family, level=LEVEL, n_splits=N_SPLITS, rng=rng), truth)]


def _measurements(
    graph: gf.Graph, trend: Vector, noise: str, analysis: str, rng: np.random.Generator
) -> tuple[Vector, gf.Family, Truth]:
    family = gf.Gaussian(1.0 if analysis == "sd given" else None)
    if noise != "correlated":
        return trend + draw_errors(noise, graph.n_nodes, rng), family, gaussian_truth(trend)
    mixing = sparse.eye_array(graph.n_nodes) + _SPILL * graph.adjacency
    mixing = sparse.diags_array(mixing.power(2).sum(axis=1) ** -0.5) @ mixing
    if analysis == "covariance given":
        family = gf.Gaussian(cov=mixing @ mixing.T)
    return trend + mixing @ rng.normal(size=graph.n_nodes), family, gaussian_truth(trend)


def _counts(
    graph: gf.Graph, trend: Vector, noise: str, analysis: str, rng: np.random.Generator
) -> tuple[Vector, gf.Family, Truth]:
    mean = _MEAN_COUNT * np.exp(trend / np.sqrt(_MEAN_COUNT))
    y = rng.poisson(rng.gamma(_SIZES[noise], mean / _SIZES[noise]) if noise in _SIZES else mean).astype(float)
    if analysis != "Poisson" and np.isfinite(size := gf.estimate_size(graph, y)):
        return y, gf.NegativeBinomial(size), negative_binomial_truth(mean, 1.0, size)
    return y, gf.Poisson(), poisson_truth(mean)


def report(rows: pd.DataFrame) -> Report:
    table = summarise(
        rows,
        ["noise", "analysis"],
        lambda group: {
            "Data sets": len(group),
            "One split": percent(group["one_split"]),
            "Average": percent(group["average"]),
            "Average, highest node": percent(group["highest_node"]),
            "Length": f"{group['length'].mean():.2f}",
            "Warned": f"{group['warned'].mean():.0%}",
        },
    )
    figure, axes = panels(1, 1, size=(8, 5))
    ax = axes[0, 0]
    lines = {"one_split": "one split", "average": "average", "highest_node": "average, at its highest node"}
    for index, (column, label) in enumerate(lines.items()):
        mean_dots(ax, rows, ["noise", "analysis"], column, 0.22 * (index - 1), c=COLOURS[index], label=label)
    mark(ax, x=LEVEL)
    ax.set_xlabel("Coverage, ± 2 errors")
    shared_legend(figure, ax)
    words = (
        f"Three patches on a {_SIDE}×{_SIDE} grid, order 0, {N_SPLITS} splits. Coverage in percent at a "
        f"nominal {LEVEL:.0%}. The highest node is picked by its estimate, which no interval allows for."
    )
    return Report(f"{words}\n\n{table}", figure)


STUDY = Study("Coverage with the wrong family", cells, measure, report)
