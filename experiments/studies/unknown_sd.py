"""How much longer are the intervals when the sd must be estimated?"""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.coverage import mean_length
from experiments.graphs import SMALL_GRAPHS, load_graph
from experiments.plotting import mark, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import Target, markdown, ratio_of_means, target_table
from experiments.trends import shaped_trend

_LARGEST = "grid_32"
_MOST_RATIO = 1.25


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(3, graph=[_LARGEST, "grid_10"], order=[0])
    graphs = [_LARGEST, "grid_16", *SMALL_GRAPHS]
    return cross(100, graph=graphs, order=[0]) + cross(15, graph=graphs, order=[1, 2])


def measure(rng: np.random.Generator, settings: Settings, *, graph: str, order: int) -> list[Row]:
    nodes = load_graph(graph, settings.data)
    y = rng.normal(shaped_trend(nodes, rng, "sparse", order))
    unknown = gf.analyze(nodes, y, order=order, n_splits=1, rng=rng).splits[0]
    # With the sd known, an interval's length depends on the basis alone.
    known = gf.fission(nodes, y, gf.Gaussian(1.0), rng=rng).infer(unknown.basis)
    return [{"unknown": mean_length(unknown.nodes), "known": mean_length(known.nodes)}]


def report(rows: pd.DataFrame) -> Report:
    targets: list[Target] = []
    lines: dict[str, Row] = {}
    for (graph, order), group in rows.groupby(["graph", "order"], sort=False):
        ratio, text = ratio_of_means(group["unknown"], group["known"])
        lines.setdefault(graph, {"Graph": graph})[f"Order {order}"] = text
        if graph == _LARGEST:
            what = f"Length with the sd unknown over known, 32×32, order {order} ({len(group)} data sets)"
            targets.append(Target(what, f"≤ {_MOST_RATIO}", text, ratio <= _MOST_RATIO))
    figure, axes = panels(1, 1, size=(6, 4))
    ratios = rows.assign(ratio=rows["unknown"] / rows["known"], order="order " + rows["order"].astype(str))
    mean_dots(axes[0, 0], ratios, ["graph", "order"], "ratio")
    mark(axes[0, 0], x=_MOST_RATIO)
    axes[0, 0].set_xlabel("Length with the sd unknown over known")
    words = "Sparse trends, one split, the same basis for both. Ratios of mean lengths."
    return Report("\n\n".join([words, target_table(targets), markdown(lines.values())]), figure)


STUDY = Study("The price of an unknown sd", cells, measure, report)
