"""Coverage of nodes' own values in other families, with gaps, with covariates, and on real values."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.coverage import covers
from experiments.graphs import load_graph, load_table
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import TRUTHS, expected_on, log_risks
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise
from experiments.truths import FAMILIES, LINK_UNIT, simulate

_MAPS = ("germany_oral", "glasgow_respiratory", "scotland_lip")
_VARIANTS = ("a tenth missing", "rough covariate", "smooth covariate")
_SLOPE = 0.2


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, case=[FAMILIES[3], *_VARIANTS[:2]], graph=["grid_8"], truth=["patches"])
    simulated = cross(
        2, case=[*(name for name in FAMILIES if name != "Poisson"), *_VARIANTS], graph=_MAPS, truth=TRUTHS
    )
    return [
        *simulated,
        *cross(2, case=["real incomes"], graph=["us_counties"], truth=["real"]),
        *cross(2, case=["real injuries"], graph=["nyc_injuries_2001"], truth=["real"]),
        *cross(2, case=["real drop-offs"], graph=["manhattan_taxi"], truth=["real"]),
    ]


def measure(rng: np.random.Generator, settings: Settings, *, case: str, graph: str, truth: str) -> list[Row]:
    nodes = load_graph(graph, settings.data)
    if truth == "real":
        return [_on_real_values(nodes, load_table(graph, settings.data), rng)]
    risks, covariate = log_risks(truth, nodes, rng)[0], None
    if "covariate" in case:
        covariate = log_risks("independent" if "rough" in case else "BYM2 field", nodes, rng)[0]
        covariate = (covariate - covariate.mean()) / covariate.std()
    trend = (risks + (0 if covariate is None else _SLOPE * covariate)) / LINK_UNIT
    expected = expected_on(graph, settings.data)
    y, family, known = simulate(case if case in FAMILIES else "Poisson", trend, expected, rng)
    missing = rng.permutation(len(y)) < len(y) // 10 * ("missing" in case)
    values = gf.estimate_nodes(nodes, np.where(missing, np.nan, y), family, covariates=covariate, rng=rng)

    covered = covers(values.nodes, known.mean)
    row = {"coverage": covered.mean(), "at_gaps": covered[missing].mean() if missing.any() else None}
    if covariate is not None:
        unexplained = known.mean / np.exp(_SLOPE * covariate)
        unexplained /= np.average(unexplained, weights=expected * np.exp(_SLOPE * covariate))
        limits = values.nodes.filter(like="residual_").set_axis(["lower", "upper"], axis=1)
        row |= {
            "of_slope": covers(values.coefficients, _SLOPE)[0],
            "of_residuals": covers(limits, unexplained).mean(),
        }
    return [row]


def _on_real_values(graph: gf.Graph, table: pd.DataFrame, rng: np.random.Generator) -> Row:
    """The published values are taken as the truth, and get new noise."""
    if "income_per_capita" not in table:
        truth = table["baseline" if "baseline" in table else "injuries"].to_numpy(float)
        y, family = rng.poisson(truth), gf.Poisson()
    else:
        truth, sd = table["income_per_capita"].to_numpy(float), table["income_per_capita_moe"] / 1.645
        y, family = rng.normal(truth, sd), gf.Gaussian(sd)
    return {"coverage": covers(gf.estimate_nodes(graph, y, family, rng=rng).nodes, truth).mean()}


def _columns(rows: pd.DataFrame) -> Row:
    titles = {
        "coverage": "All nodes",
        "at_gaps": "Nodes without data",
        "of_residuals": "Residuals",
        "of_slope": "Slope",
    }
    by_truth = rows.groupby("truth")["coverage"].mean()
    return {
        **{
            title: percent(rows[name]) if name in rows and rows[name].count() else ""
            for name, title in titles.items()
        },
        "Lowest truth": f"{100 * by_truth.min():.1f} ({by_truth.idxmin()})" if len(by_truth) > 1 else "",
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3.4))
    mean_dots(axes[0, 0], rows, ["case"], "coverage", c=COLOURS[0])
    mark(axes[0, 0], x=0.95)
    axes[0, 0].set_xlabel("Share of nodes whose interval holds their own value")
    words = "Coverage at 95% in percent, ± one Monte Carlo error. Cases that name no family are Poisson."
    return Report("\n\n".join([words, summarise(rows, ["case"], _columns)]), figure)


STUDY = Study("Coverage of each node's own value", cells, measure, report)
