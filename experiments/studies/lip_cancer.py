"""A covariate's slope on real data, beside a published spatial model's."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.graphs import load_graph, load_table
from experiments.plotting import COLOURS, panels, shared_legend
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import Target, target_table

# The BYM2 model of Mitzi Morris's Stan case study on intrinsic autoregressive models.
_PUBLISHED = 0.365


def cells(settings: Settings) -> list[Cell]:
    return cross(1, graph=["scotland_lip"], seed=range(1 if settings.quick else 5))


def measure(rng: np.random.Generator, settings: Settings, *, graph: str, seed: int) -> list[Row]:
    nodes, table = load_graph(graph, settings.data), load_table(graph, settings.data)
    data = (nodes, table["observed"], gf.Poisson(table["expected"]))
    outdoors = table["aff_pct"] / 10
    result = gf.analyze(*data, covariates=outdoors, n_splits=2 if settings.quick else 20, rng=seed)
    one_region = gf.TrendFilter(lam=1e3).fit(*data, covariates=outdoors)
    return [{**result.coefficients.iloc[0], "non_spatial": one_region.coef_.iloc[0]}]


def report(rows: pd.DataFrame) -> Report:
    non_spatial = rows["non_spatial"].iloc[0]
    targets = [
        Target(
            f"Slope of `aff_pct`/10, seed {row.seed}",
            f"holds {_PUBLISHED}; nearer to it than {non_spatial:.3f} is",
            f"{row.estimate:.3f} ({row.lower:.3f} to {row.upper:.3f})",
            row.lower <= _PUBLISHED <= row.upper
            and abs(row.estimate - _PUBLISHED) < abs(non_spatial - _PUBLISHED),
        )
        for row in rows.itertuples()
    ]
    figure, axes = panels(1, 1, size=(5, 3))
    ax = axes[0, 0]
    ax.hlines(rows["seed"], rows["lower"], rows["upper"], color=COLOURS[0])
    ax.plot(rows["estimate"], rows["seed"], "o", color=COLOURS[0])
    ax.axvline(_PUBLISHED, color=COLOURS[2], label="published, spatial")
    ax.axvline(non_spatial, color=COLOURS[1], label="no spatial term")
    ax.set(xlabel="Slope, with its 95% interval", ylabel="Seed", yticks=rows["seed"])
    shared_legend(figure, ax)
    return Report(target_table(targets), figure)


STUDY = Study("Lip cancer in Scotland", cells, measure, report)
