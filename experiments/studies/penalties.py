"""Five penalties on one data set: the paper's Section 2."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.graphs import grid
from experiments.oracle import risk
from experiments.plotting import panels
from experiments.study import Cell, Report, Row, Settings, Study
from experiments.tables import summarise

_SIDE = 10
_PENALTIES = {
    "constant (L1, order 0)": (0, 1.0),
    "linear (L1, order 1)": (1, 1.0),
    "quadratic (L1, order 2)": (2, 1.0),
    "ridge (L2, order 0)": (0, 0.0),
    "elastic net (order 0)": (0, 0.5),
}


def cells(settings: Settings) -> list[Cell]:
    return [Cell({}, 1)]


def measure(rng: np.random.Generator, settings: Settings) -> list[Row]:
    graph = grid(_SIDE)
    down, across = np.divmod(np.arange(graph.n_nodes), _SIDE)
    truth = 4.0 * ((down < 5) & (across < 5)) + 0.5 * np.maximum(down + across - 10, 0)
    y, rows = rng.normal(truth), []
    for name, (order, l1_ratio) in _PENALTIES.items():
        search = gf.TrendFilterCV(
            order=order, l1_ratio=l1_ratio, n_folds=2 if settings.quick else 10, rng=rng
        )
        fit = search.fit(graph, y, gf.Gaussian(1.0))
        differences = np.abs(graph.difference(order) @ fit.fitted_)
        rows.append(
            {
                "penalty": name,
                "lam": fit.lam_,
                "zeros": f"{np.sum(differences < 1e-5)} of {len(differences)}",
                "risk": risk(fit.fitted_, truth),
                "surfaces": {"truth": truth.tolist(), "data": y.tolist(), name: fit.fitted_.tolist()},
            }
        )
    return rows


def report(rows: pd.DataFrame) -> Report:
    table = summarise(
        rows,
        ["penalty"],
        lambda group: {
            "lam": f"{group['lam'].item():.2f}",
            "Penalised differences that are zero": group["zeros"].item(),
            "True risk": f"{group['risk'].item():.2f}",
        },
    )
    surfaces = {name: values for of_fit in rows["surfaces"] for name, values in of_fit.items()}
    figure, axes = panels(2, 4, size=(2.6, 2.4), subplot_kw={"projection": "3d"})
    across, down = np.meshgrid(range(_SIDE), range(_SIDE))
    for ax, (name, values) in zip(axes.flat, surfaces.items(), strict=False):
        ax.plot_surface(across, down, np.reshape(values, (_SIDE, _SIDE)), cmap="viridis", vmin=-1, vmax=5)
        ax.set(zlim=(-2, 6), xticks=[], yticks=[], zticks=[0, 4])
        ax.set_title(name, fontsize=10)
        ax.view_init(30, -25)
    axes[-1, -1].remove()
    return Report(f"A step and a ramp, with noise of sd 1. Each lam is cross-validated.\n\n{table}", figure)


STUDY = Study("Five penalties on a 10×10 grid", cells, measure, report)
