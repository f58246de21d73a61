"""Own values of Gaussian data without an sd, where a share of the roughness between neighbours is real."""

import numpy as np
import pandas as pd
from scipy import stats

import graphfission as gf
from experiments.coverage import covers
from experiments.graphs import load_graph
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import log_risks
from experiments.studies.high_places import false_share
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, percent, summarise

_MAPS = ("nc_sids", "glasgow_respiratory", "germany_oral")
_PATTERNS = ("cluster", "patches", "waves", "BYM2 field")
_SHARES = (0, 0.25, 0.5, 0.75, 1)
_ROUGHNESS = 0.3  # About the sd of the patterns.


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, tails=["normal"], graph=["grid_8"], pattern=["patches"])
    return cross(4, tails=["normal", "heavy"], graph=_MAPS, pattern=_PATTERNS)


def measure(
    rng: np.random.Generator, settings: Settings, *, tails: str, graph: str, pattern: str
) -> list[Row]:
    """The data have the same law at every share, so one fit is judged against a truth for each share.

    Under heavy tails a node's noise and its real difference have one random scale, which gives each
    Student's law with 3 degrees of freedom.
    """
    places = load_graph(graph, settings.data)
    scales = _ROUGHNESS / np.sqrt(rng.chisquare(3, places.n_nodes) if tails == "heavy" else 1)
    roughness, unseen = scales * rng.normal(size=(2, places.n_nodes))
    smooth = log_risks(pattern, places, rng)[0]
    values = gf.estimate_nodes(places, smooth + roughness, rng=rng)
    nodes, raw_length = values.nodes, 2 * stats.norm.ppf(0.975) * values.settings["estimated_sd"]
    truths = [smooth + share * roughness + np.sqrt(share * (1 - share)) * unseen for share in _SHARES]
    return [
        {
            "share": share,
            "coverage": covers(nodes, truth).mean(),
            "length": np.mean(nodes["upper"] - nodes["lower"]) / raw_length,
            "error": np.mean((nodes["estimate"] - truth) ** 2) / _ROUGHNESS**2,
            "false_high": false_share(nodes["verdict"].eq("above").to_numpy(), truth > truth.mean()),
        }
        for share, truth in zip(_SHARES, truths, strict=True)
    ]


def _columns(rows: pd.DataFrame) -> Row:
    return {
        "Coverage": percent(rows["coverage"]),
        "On the worst map": f"{100 * rows.groupby('graph')['coverage'].mean().min():.1f}",
        "Length": mean_and_error(rows["length"], 3),
        "Squared error": mean_and_error(rows["error"]),
        "False among high": percent(rows["false_high"]),
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3.4))
    mean_dots(axes[0, 0], rows, ["tails", "share"], "coverage", c=COLOURS[0])
    mark(axes[0, 0], x=0.95)
    axes[0, 0].set_xlabel("Share of nodes whose interval holds their own value")
    words = (
        "Lengths are over that of the raw value's interval, at the estimated sd. Squared errors are over the "
        "variance of the roughness. After ± is one Monte Carlo error."
    )
    all_noise = rows.query("share == 0")
    tables = [summarise(rows, ["tails", "share"], _columns), "Where all of the roughness is noise:"]
    tables += [summarise(all_noise, by, _columns) for by in (["graph"], ["pattern"])]
    return Report("\n\n".join([words, *tables]), figure)


STUDY = Study("Own values without an sd", cells, measure, report)
