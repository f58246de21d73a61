"""A flat truth with ties, zeros, outliers or gaps, and an estimated sd."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.awkward_noise import KINDS, draw_noise
from experiments.coverage import covers
from experiments.graphs import load_graph
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, noise=KINDS[3::5], graph=["grid_10"], covariate=[False, True])
    return cross(40, noise=KINDS, graph=["grid_15"], covariate=[False, True])


def measure(
    rng: np.random.Generator, settings: Settings, *, noise: str, graph: str, covariate: bool
) -> list[Row]:
    nodes = load_graph(graph, settings.data)
    y, mean, code = draw_noise(noise, nodes.n_nodes, rng)
    result = gf.analyze(
        nodes, y, covariates=rng.normal(size=len(y)) if covariate else None, n_splits=4, rng=rng
    )
    is_warned = code in [notice.code for notice in result.notices]
    return [{"coverage": covers(result.nodes, np.full(len(y), mean)).mean(), "warned": is_warned}]


def _columns(rows: pd.DataFrame) -> Row:
    return {
        "Coverage": percent(rows.loc[~rows["covariate"], "coverage"]),
        "With a covariate": percent(rows.loc[rows["covariate"], "coverage"]),
        "Warned of the cause": f"{rows['warned'].mean():.0%}",
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3.6))
    mean_dots(axes[0, 0], rows, ["noise"], "coverage", c=COLOURS[0])
    mark(axes[0, 0], x=0.95)
    axes[0, 0].set_xlabel("Share of nodes whose interval holds the true mean")
    return Report(summarise(rows, ["noise"], _columns), figure)


STUDY = Study("An estimated sd on awkward data", cells, measure, report)
