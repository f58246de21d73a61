"""Coverage of a weighted sum that the selection part chose, and the cost of ignoring a correlation."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg

import graphfission as gf
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise
from experiments.truths import FAMILIES, simulate

_SIDE = 16
_CORRELATED = {
    "correlated: ignored, sd known": lambda matrix: gf.Gaussian(1.0),
    "correlated: ignored, sd unknown": lambda matrix: gf.Gaussian(),
    "correlated: given, sd known": lambda matrix: gf.Gaussian(1.0, correlation=matrix),
    "correlated: given, sd unknown": lambda matrix: gf.Gaussian(correlation=matrix),
}


def cells(settings: Settings) -> list[Cell]:
    return cross(2 if settings.quick else 400, noise=[*FAMILIES, *_CORRELATED])


def measure(rng: np.random.Generator, settings: Settings, *, noise: str) -> list[Row]:
    """The sum is the mean of the 4 by 4 block that looks highest, less that of the one that looks lowest."""
    graph, (rows, columns) = gf.Graph.grid(_SIDE, _SIDE), np.divmod(np.arange(_SIDE**2), _SIDE)
    truth, blocks = 0.5 * (rows < 6), rows // 4 * 4 + columns // 4
    if noise in _CORRELATED:
        along = linalg.toeplitz(0.6 ** np.arange(_SIDE))
        root = linalg.cholesky(along, lower=True)
        y, family = (
            truth + (root @ rng.normal(size=along.shape) @ root.T).ravel(),
            _CORRELATED[noise](np.kron(along, along)),
        )
    else:
        y, family, known = simulate(noise, truth, np.full(len(truth), 10.0), rng)
        truth = known.mean
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        split = gf.fission(graph, y, family, rng=rng)
        inference = split.infer(gf.Basis.from_labels(blocks))
    seen = np.bincount(blocks, np.nan_to_num(split.selection.family.raw_estimate(split.selection.y)))
    weights = ((blocks == seen.argmax()) * 1.0 - (blocks == seen.argmin())) / 16
    found = inference.linear(weights)
    return [{"covered": found["lower"] <= weights @ truth <= found["upper"]}]


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3))
    mean_dots(axes[0, 0], rows, ["noise"], "covered", c=COLOURS[0])
    mark(axes[0, 0], x=0.95)
    axes[0, 0].set_xlabel("Coverage")
    table = summarise(rows, ["noise"], lambda group: {"Coverage": percent(group["covered"])})
    return Report(f"In percent. The correlation is 0.6 between neighbours.\n\n{table}", figure)


STUDY = Study("Linear targets", cells, measure, report)
