"""Held-out deviance over time, beside one map for all periods and a map for each."""

import warnings

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.over_time import real_cells
from experiments.plotting import COLOURS, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, summarise

_METHODS = ("Over time", "One map", "A map for each period")


def cells(settings: Settings) -> list[Cell]:
    return (
        cross(2, graph=["ohio_lung"])
        if settings.quick
        else cross(2, graph=["ohio_lung", "glasgow_respiratory_years"])
    )


def measure(rng: np.random.Generator, settings: Settings, *, graph: str) -> list[Row]:
    """The one map is scaled by each period's overall level, so the trend does not count against it."""
    places, table = real_cells(graph, settings.data)
    counts, expected = (
        table[name].to_numpy().reshape(places.n_nodes, -1)[:, : 2 if settings.quick else None]
        for name in ("cases", "expected")
    )
    training, expected = rng.binomial(counts, 0.5), expected / 2
    levels = training.sum(axis=0) / expected.sum(axis=0)

    def rates(nodes: gf.Graph, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
            return gf.estimate_nodes(nodes, y, gf.Poisson(exposure), rng=rng).nodes["estimate"].to_numpy()

    fits = (
        rates(places.over_time(range(len(levels))), training.ravel(), expected.ravel()),
        np.outer(rates(places, training.sum(axis=1), expected @ levels), levels),
        np.column_stack([rates(places, *period) for period in zip(training.T, expected.T, strict=True)]),
    )
    family, held_out = gf.Poisson(expected.ravel()), (counts - training).ravel()
    deviances = [family.deviance(held_out, fit.ravel()) / counts.size for fit in fits]
    return [dict(zip(_METHODS, deviances, strict=True)) | {"gain": deviances[1] - deviances[0]}]


def _columns(rows: pd.DataFrame) -> Row:
    return {name: f"{rows[name].mean():.3f}" for name in _METHODS} | {
        "Gain on one map": mean_and_error(rows["gain"], 3)
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(5, 1.8))
    mean_dots(axes[0, 0], rows, ["graph"], "gain", c=COLOURS[0])
    axes[0, 0].set_xlabel("Held-out deviance saved against one map, for each cell")
    words = "The deviance of one half of the counts, for each cell, under a fit to the other half."
    return Report(f"{words}\n\n{summarise(rows, ['graph'], _columns)}", figure)


STUDY = Study("Own values over time: real counts", cells, measure, report)
