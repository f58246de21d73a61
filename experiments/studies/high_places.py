"""How many of the places with a verdict are false, and how many true ones are found."""

import numpy as np
import pandas as pd
from scipy import stats

import graphfission as gf
from experiments.graphs import Vector, load_graph
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import TRUTHS, expected_on, log_risks
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, percent, summarise

_MAPS = ("nc_sids", "glasgow_respiratory", "germany_oral")


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, truth=["cluster"], graph=["grid_8"])
    return [*cross(40, truth=["flat"], graph=_MAPS), *cross(8, truth=TRUTHS, graph=_MAPS)]


def measure(rng: np.random.Generator, settings: Settings, *, truth: str, graph: str) -> list[Row]:
    places, expected = load_graph(graph, settings.data), expected_on(graph, settings.data)
    risks = np.ones(len(expected)) if truth == "flat" else np.exp(log_risks(truth, places, rng)[0])
    counts = rng.poisson(expected * risks)
    nodes = gf.estimate_nodes(places, counts, gf.Poisson(expected), rng=rng).nodes
    sides = np.sign(np.round(risks - np.average(risks, weights=expected), 9))
    said = nodes["verdict"].map({"above": 1, "below": -1, "unclear": 0}).to_numpy(int)
    return [
        {
            "false_high": false_share(said > 0, sides > 0),
            "false_low": false_share(said < 0, sides < 0),
            "false_either": false_share(said != 0, sides == said),
            "by_interval": false_share(nodes["p_above"].to_numpy() > 0.975, sides > 0),
            "found": np.sum((said > 0) & (sides > 0)),
            "found_plainly": np.sum(plain_list(counts, expected) & (sides > 0)),
        }
    ]


def plain_list(counts: Vector, expected: Vector) -> np.ndarray:
    """Benjamini and Hochberg's list at 5%, from one-sided mid-p-values."""
    law = stats.poisson(expected * counts.sum() / expected.sum())
    return stats.false_discovery_control((law.sf(counts) + law.pmf(counts) / 2).clip(0, 1)) <= 0.05


def false_share(is_listed: np.ndarray, is_true: np.ndarray) -> float:
    return np.sum(is_listed & ~is_true) / max(is_listed.sum(), 1)


def _columns(rows: pd.DataFrame) -> Row:
    return {
        "False among high": percent(rows["false_high"]),
        "False among low": percent(rows["false_low"]),
        "False among both": percent(rows["false_either"]),
        "False among intervals above": percent(rows["by_interval"]),
        "High places found": mean_and_error(rows["found"], 1),
        "Found without weights": mean_and_error(rows["found_plainly"], 1),
        "Gain": mean_and_error(rows["found"] - rows["found_plainly"], 1),
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3.4))
    mean_dots(axes[0, 0], rows, ["truth"], "false_high", c=COLOURS[0])
    mark(axes[0, 0], x=0.05)
    axes[0, 0].set_xlabel("False share of the places called high")
    words = "False shares are in percent, and an empty list counts as 0. After ± is one Monte Carlo error."
    return Report(f"{words}\n\n{summarise(rows, ['truth'], _columns)}", figure)


STUDY = Study("The list of high places", cells, measure, report)
