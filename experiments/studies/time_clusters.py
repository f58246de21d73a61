"""The test for clusters in time on Ohio's counties: false alarms, and a cluster from the fifteenth year."""

import warnings

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.circular_scan import dice
from experiments.over_time import ONSET, changing_risks, real_cells
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, percent, summarise


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, graph=["ohio_lung"], change=["onset"], scale=[1.0])
    return [
        *cross(300, graph=["ohio_lung"], change=["static"], scale=[1.0, 0.01]),
        *cross(60, graph=["ohio_lung"], change=["onset"], scale=[1.0]),
    ]


def measure(
    rng: np.random.Generator, settings: Settings, *, graph: str, change: str, scale: float
) -> list[Row]:
    """``scale`` multiplies the real expected counts."""
    places, table = real_cells(graph, settings.data)
    risks, _, is_changing = changing_risks(change, places, 21, rng)
    expected = scale * table["expected"].to_numpy()
    counts, n_draws = rng.poisson(expected * np.exp(risks.ravel())), 19 if change == "static" else 99
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        found = gf.find_clusters(
            places.over_time(range(21)), counts, gf.Poisson(expected), n_draws=n_draws, rng=rng
        )
    row = {"rejected": found.p_value <= 0.05, "in_time": False, "overlap": 0.0}
    if is_changing.any() and len(found.clusters):
        best = found.clusters.iloc[0]
        overlap = dice(places.nodes.get_indexer(best["nodes"]), np.flatnonzero(is_changing))
        is_right = overlap > 0 and best["verdict"] == "above"
        row |= {"in_time": is_right and abs(best["first_period"] - ONSET) <= 1, "overlap": overlap * is_right}
    return [row]


def _columns(rows: pd.DataFrame) -> Row:
    of_cluster = {
        "Found, with its start within a year": percent(rows["in_time"]),
        "Overlap": mean_and_error(rows["overlap"]),
    }
    return {"p ≤ 0.05": percent(rows["rejected"])} | (
        of_cluster if rows["overlap"].any() else dict.fromkeys(of_cluster, "")
    )


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(5, 2))
    mean_dots(axes[0, 0], rows, ["change", "scale"], "rejected", c=COLOURS[0])
    mark(axes[0, 0], x=0.05)
    axes[0, 0].set_xlabel("Share of data sets with p ≤ 0.05")
    words = "In percent, ± one Monte Carlo error. The scale multiplies Ohio's real expected counts."
    return Report(f"{words}\n\n{summarise(rows, ['change', 'scale'], _columns)}", figure)


STUDY = Study("Clusters in time", cells, measure, report)
