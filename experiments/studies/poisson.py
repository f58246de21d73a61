"""Intervals for Poisson counts, by the paper's sandwich and by the default: the paper's appendix."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.coverage import score_split
from experiments.graphs import grid
from experiments.plotting import COLOURS, log_x, mark, mean_line, panels, shared_legend
from experiments.recipe import papers_basis
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise
from experiments.trends import papers_trend
from experiments.truths import poisson_truth

LEVEL = 0.8
_SHARE, _LOG_SD = 0.2, 0.5
_MEANS = (2, 10, 50, 250)
_VARIANCES = {"model": "default", "HC0": "sandwich HC0", "HC2": "sandwich HC2"}


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, order=[0], mean=[2, 50]) + cross(1, order=[1], mean=[50])
    return cross(125, order=[0, 1], mean=_MEANS)


def measure(rng: np.random.Generator, settings: Settings, *, order: int, mean: float) -> list[Row]:
    graph = grid(10)
    trend = papers_trend(graph, rng, order=order, share=_SHARE, jump=1.0)
    truth = poisson_truth(mean * np.exp(_LOG_SD * (trend - trend.mean()) / trend.std()))
    split = gf.fission(graph, rng.poisson(truth.mean), gf.Poisson(), rng=rng)
    basis = papers_basis(graph, split, order, rng)
    return [
        {"interval": name, **score_split(split.infer(basis, level=LEVEL, variance=variance), truth)}
        for variance, name in _VARIANCES.items()
    ]


def _columns(group: pd.DataFrame) -> Row:
    by_interval = group.groupby("interval", sort=False)
    lengths = " / ".join(f"{length:.3g}" for length in by_interval["length"].median())
    return {name: percent(rows["coverage"]) for name, rows in by_interval} | {"Median lengths": lengths}


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 2, size=(4.2, 3.5))
    coverage, length = axes[0]
    for (name, order), group in rows.groupby(["interval", "order"]):
        style = {"c": COLOURS[list(_VARIANCES.values()).index(name)], "ls": "--" if order else "-"}
        mean_line(coverage, group, "mean", "coverage", label=f"{name}, order {order}", **style)
        length.plot(group.groupby("mean")["length"].median(), marker="o", ms=3, **style)
    mark(coverage, y=LEVEL)
    length.set_yscale("log")
    for ax, label in ((coverage, "Coverage"), (length, "Median length")):
        log_x(ax, rows["mean"])
        ax.set(xlabel="Typical mean count", ylabel=label)
    shared_legend(figure, coverage, 3)
    words = (
        f"A 10×10 grid with {_SHARE:.0%} of the nodes active; the log mean has sd {_LOG_SD} over the nodes. "
        f"Coverage in percent at a nominal {LEVEL:.0%}."
    )
    return Report(f"{words}\n\n{summarise(rows, ['order', 'mean'], _columns)}", figure)


STUDY = Study("Intervals for Poisson counts", cells, measure, report)
