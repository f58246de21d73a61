"""Values and slopes over time, where counts vary more than Poisson counts do."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.coverage import covers
from experiments.over_time import EXTRAS, draw_with_extra, real_cells
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.risk_maps import log_risks
from experiments.studies.high_places import false_share
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, extra=["batches"], graph=["ohio_lung"], periods=[3], scale=[1])
    return [
        *cross(2, extra=EXTRAS, graph=["ohio_lung"], periods=[21], scale=[1, 0.03]),
        *cross(2, extra=EXTRAS, graph=["glasgow_respiratory_years"], periods=[5], scale=[1]),
    ]


def measure(
    rng: np.random.Generator, settings: Settings, *, extra: str, graph: str, periods: int, scale: float
) -> list[Row]:
    """Places differ for good and share a trend. A tenth of them, at random, have a trend of their own too."""
    places, table = real_cells(graph, settings.data)
    expected = scale * table["expected"].to_numpy().reshape(places.n_nodes, -1)[:, :periods]
    is_steady, years = rng.random(places.n_nodes) > 0.1, np.arange(periods)
    own_trends = rng.normal(0, 0.5 / periods, places.n_nodes) * ~is_steady
    lasting = log_risks("BYM2 field", places, rng)[0][:, None]
    risks = np.exp(lasting + np.outer(0.035 + own_trends, years - years.mean()))
    counts, passing = draw_with_extra(extra, places, expected * risks, rng)
    values = gf.estimate_nodes(places.over_time(years), counts.ravel(), gf.Poisson(expected.ravel()), rng=rng)

    whole = np.average(risks, axis=0, weights=expected)
    slopes, has_slope = np.polyfit(years, np.log(risks / whole).T, 1)[0], values.trends["slope"].notna()
    return [
        {
            "values": covers(values.nodes, risks.ravel()).mean(),
            "passing": covers(values.nodes, (risks * passing).ravel()).mean(),
            "periods_covered": covers(
                values.periods, np.average(risks * passing, axis=0, weights=expected)
            ).mean(),
            "slopes": covers(values.trends[has_slope], slopes[has_slope]).mean(),
            "no_slope": 1 - has_slope.mean(),
            "rising": (values.trends["verdict"] == "above")[is_steady].mean(),
            "false_high": false_share(
                values.nodes["verdict"].eq("above").to_numpy(), (risks > whole).ravel()
            ),
        }
    ]


def _columns(rows: pd.DataFrame) -> Row:
    titles = {
        "values": "Values covered",
        "passing": "With their passing change",
        "periods_covered": "Periods covered",
        "slopes": "Slopes covered",
        "no_slope": "No slope",
        "rising": "Steady called rising",
        "false_high": "False among high",
    }
    return {title: percent(rows[name]) for name, title in titles.items()}


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 2, size=(4, 2.6), sharey=True)
    for ax, column in zip(axes[0], ("values", "slopes"), strict=True):
        mean_dots(ax, rows, ["extra"], column, c=COLOURS[0])
        mark(ax, x=0.95)
        ax.set_xlabel(f"Coverage of {column}")
    tables = [summarise(rows, by, _columns) for by in (["extra"], ["graph", "scale", "extra"])]
    return Report("\n\n".join(["In percent, ± one Monte Carlo error.", *tables]), figure)


STUDY = Study("Own values over time: extra variation", cells, measure, report)
