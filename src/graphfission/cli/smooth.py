"""``graphfission smooth``: one cross-validated fit to all the data."""

from pathlib import Path
from typing import Any

import click

import graphfission as gf
from graphfission.cli import options
from graphfission.cli.flag_types import numbers_in
from graphfission.cli.options import DataCommand, choice, option
from graphfission.cli.running import run


@click.command(cls=DataCommand, short_help="Smooth the values, tuned by cross-validation.")
@options.data_options()
@options.no_per_option
@option("--order", "K[,K...]", "Piecewise constant (0), linear (1) or quadratic (2).", default="0")
@option("--l1-ratio", "R[,R...]", "1 allows jumps, and 0 smooths evenly.", default="1")
@option("--lam", "L[,L...]", "The penalties to try.  [default: a search]")
@option("--folds", "N", "The number of folds.", click.IntRange(min=2), default=10)
@choice("--cv-rule", ("min", "1se", "1se-paired"), "The best penalty, or the largest near it.", default="min")
@choice("--method", ("thinning", "sure", "holdout"), "How the error is estimated.", default="thinning")
@options.result_options
def smooth(out: Path, geo: str | None, seed: int, jobs: int | None, **flags: Any) -> None:
    """Fit one trend to all the data, with its smoothness chosen by cross-validation.

    Where a flag lists several values, the best is chosen. It gives no intervals. For those, use map or
    analyze.

    Prints a summary, and writes nodes.csv, cv.csv, summary.json and report.html. GRAPH may be left out where
    NODES holds polygons, or with --neighbors.

    \b
    Example:
      graphfission smooth sensors.csv edges.csv --value speed --order 0,1 --out smoothed
    """
    given = options.take(flags, "order", "l1_ratio", "lam", "folds", "cv_rule", "method")
    orders: list[Any] = numbers_in(given["order"], "--order")
    model = gf.TrendFilterCV(
        order=[int(order) if order.is_integer() else order for order in orders],
        l1_ratio=numbers_in(given["l1_ratio"], "--l1-ratio"),
        lams=None if given["lam"] is None else numbers_in(given["lam"], "--lam"),
        n_folds=given["folds"],
        rule=given["cv_rule"],
        method=given["method"],
        n_jobs=jobs or -1,
        rng=seed,
    )
    data = gf.read_data(**flags)
    run("smooth", data, lambda: model.fit(data), out, options.command_line(), geo)
