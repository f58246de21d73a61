"""Where places differ with no pattern, how often does a cluster stand out beyond ordinary variation?"""

import warnings

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.graphs import with_places
from experiments.over_time import changing_risks, real_cells
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import expected_on
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise

_OVER_TIME = "ohio_lung"
# About as much as each map's real counts vary.
_SDS = {
    "scotland_lip": 0.5,
    "pennsylvania_lung": 0.1,
    "nc_sids": 0.3,
    "glasgow_respiratory": 0.3,
    _OVER_TIME: 0.1,
}
_LAWS = ("lognormal", "gamma", "heavy-tailed")


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, graph=["scotland_lip"], law=_LAWS)
    in_space = [graph for graph in _SDS if graph != _OVER_TIME]
    return cross(150, graph=in_space, law=_LAWS) + cross(100, graph=[_OVER_TIME], law=_LAWS)


def independent_risks(law: str, sd: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """The heavy tails are those of Student's t with 5 degrees of freedom, on the log scale."""
    if law == "gamma":
        return rng.gamma(sd**-2, sd**2, size)
    return np.exp(
        sd * (rng.normal(size=size) if law == "lognormal" else np.sqrt(0.6) * rng.standard_t(5, size))
    )


def measure(rng: np.random.Generator, settings: Settings, *, graph: str, law: str) -> list[Row]:
    """Over time, the places also have lasting differences and a common trend."""
    if graph == _OVER_TIME:
        places, table = real_cells(graph, settings.data)
        nodes, expected = places.over_time(range(21)), table["expected"].to_numpy()
        means = expected * np.exp(changing_risks("static", places, 21, rng)[0].ravel())
    else:
        nodes = with_places(graph, settings.data)
        means = expected = expected_on(graph, settings.data)
    counts = rng.poisson(means * independent_risks(law, _SDS[graph], len(means), rng))
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        found = gf.find_clusters(nodes, counts, gf.Poisson(expected), n_draws=99, rng=rng).clusters
    is_wide, stands_out = found["n_nodes"] >= 3, found["p_beyond_variation"] <= 0.05
    return [{"listed": is_wide.any(), "wide": (is_wide & stands_out).any(), "any": stands_out.any()}]


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 4))
    mean_dots(axes[0, 0], rows, ["graph", "law"], "wide", c=COLOURS[0])
    mark(axes[0, 0], x=0.05)
    axes[0, 0].set_xlabel("Share with a cluster of three places or more beyond variation")
    titles = {
        "listed": "Three places or more, listed",
        "wide": "Three places or more, beyond variation",
        "any": "Any size, beyond variation",
    }
    table = summarise(
        rows, ["law", "graph"], lambda maps: {titles[name]: percent(maps[name]) for name in titles}
    )
    return Report(
        f"The share of maps with such a cluster, in percent, ± one Monte Carlo error.\n\n{table}", figure
    )


STUDY = Study("Clusters beyond ordinary variation", cells, measure, report)
