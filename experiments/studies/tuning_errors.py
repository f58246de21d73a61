"""Graph cross-validation when the errors are not normal: the paper's appendix."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.errors import ERROR_LAWS, draw_errors
from experiments.graphs import grid
from experiments.oracle import risk
from experiments.plotting import COLOURS, log_x, mean_line, panels, shared_legend
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, summarise
from experiments.trends import papers_trend

_SHARE = 0.2


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, order=[0], jump=[1, 5])
    return cross(75, order=[0, 1], jump=[1, 2, 5, 10])


def measure(rng: np.random.Generator, settings: Settings, *, order: int, jump: float) -> list[Row]:
    """The laws share a trend, so that their differences are not those of the trends."""
    graph = grid(10)
    truth = papers_trend(graph, rng, order=order, share=_SHARE, jump=jump)
    rows: list[Row] = []
    for law in ERROR_LAWS:
        fit = gf.TrendFilterCV(order=order, rng=rng).fit(graph, truth + draw_errors(law, graph.n_nodes, rng))
        rows.append({"errors": law, "risk": risk(fit.fitted_, truth), "df": fit.df_})
    return [row | {"excess": row["risk"] - rows[0]["risk"]} for row in rows]


def report(rows: pd.DataFrame) -> Report:
    table = summarise(
        rows,
        ["order", "errors"],
        lambda group: {
            "Data sets": len(group),
            "Risk": mean_and_error(group["risk"], 3),
            "Risk less normal errors'": mean_and_error(group["excess"], 3) if group["excess"].any() else "",
            "Degrees of freedom": mean_and_error(group["df"], 1),
        },
    )
    figure, axes = panels(rows["order"].nunique(), 2, size=(4, 2.7), sharex=True)
    for row_of_axes, (order, of_order) in zip(axes, rows.groupby("order"), strict=True):
        for ax, column, label in zip(
            row_of_axes, ("risk", "df"), ("true risk", "degrees of freedom"), strict=True
        ):
            for colour, law in zip(COLOURS, ERROR_LAWS, strict=False):
                mean_line(ax, of_order[of_order["errors"] == law], "jump", column, c=colour, label=law)
            log_x(ax, rows["jump"])
            ax.set_ylabel(f"Order {order}: {label}")
    for ax in axes[-1]:
        ax.set_xlabel("Jump size")
    shared_legend(figure, axes[0, 0])
    words = f"A 10×10 grid with {_SHARE:.0%} of the nodes active; 10 folds, rule `min`, the sd estimated."
    return Report(f"{words}\n\n{table}", figure)


STUDY = Study("Choosing lam under other error laws", cells, measure, report)
