"""How often does the cluster test reject where there is no cluster?"""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.graphs import load_graph, with_places
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import expected_on, log_risks
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise
from experiments.truths import FAMILIES, simulate

_ESTIMATED = "negative binomial, size estimated"
_GRAPHS = ("grid_10", "scotland_lip", "nc_sids")


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, family=FAMILIES[1:3], graph=_GRAPHS[:1], covariate=[False, True])
    return cross(120, family=[*FAMILIES, _ESTIMATED], graph=_GRAPHS, covariate=[False, True])


def measure(
    rng: np.random.Generator, settings: Settings, *, family: str, graph: str, covariate: bool
) -> list[Row]:
    """Half of the runs have coordinates, and each lacks the data of three nodes."""
    nodes = (with_places if rng.random() < 0.5 else load_graph)(graph, settings.data)
    field = log_risks("BYM2 field", nodes, rng)[0] if covariate else None
    trend = np.zeros(nodes.n_nodes) if field is None else field / field.std()
    y, law, _ = simulate(family.partition(", size")[0], trend, expected_on(graph, settings.data), rng)
    y[rng.choice(len(y), 3, replace=False)] = np.nan
    if family == _ESTIMATED:
        size = gf.estimate_size(nodes, y, exposure=law.exposure, covariates=field)
        law = gf.NegativeBinomial(size, law.exposure) if np.isfinite(size) else gf.Poisson(law.exposure)
    return [
        {"rejected": gf.find_clusters(nodes, y, law, covariates=field, n_draws=39, rng=rng).p_value <= 0.05}
    ]


def _columns(rows: pd.DataFrame) -> Row:
    plain, adjusted = rows[~rows["covariate"]], rows[rows["covariate"]]
    by_graph = {
        graph: percent(of_graph["rejected"]) for graph, of_graph in plain.groupby("graph", sort=False)
    }
    pooled = {"All maps": plain, "With a smooth covariate, all maps": adjusted}
    return by_graph | {title: percent(maps["rejected"]) for title, maps in pooled.items() if len(maps)}


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3))
    mean_dots(axes[0, 0], rows, ["family"], "rejected", c=COLOURS[0])
    mark(axes[0, 0], x=0.05)
    axes[0, 0].set_xlabel("Share of maps without a cluster that have p ≤ 0.05")
    words = "Rejections at 5%, in percent, ± one Monte Carlo error."
    return Report(f"{words}\n\n{summarise(rows, ['family'], _columns)}", figure)


STUDY = Study("Clusters: false alarms", cells, measure, report)
