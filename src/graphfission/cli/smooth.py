"""``graphfission smooth``: one cross-validated fit to all the data."""

from pathlib import Path
from typing import Any

import click

import graphfission as gf
from graphfission.cli import options
from graphfission.cli.flag_types import numbers_in
from graphfission.cli.help import DataCommand
from graphfission.cli.running import run


@click.command(cls=DataCommand, short_help="Smooth the values, tuned by cross-validation.")
@options.data_options()
@options.no_per_option
@options.out_option
@click.option(
    "--order",
    metavar="K[,K...]",
    default="0",
    show_default=True,
    help="Piecewise constant (0), linear (1) or quadratic (2). Of several, the best is chosen.",
)
@click.option(
    "--l1-ratio",
    metavar="R[,R...]",
    default="1",
    show_default=True,
    help="1 allows jumps, and 0 smooths evenly. Of several, the best is chosen.",
)
@click.option("--lam", metavar="L[,L...]", help="The penalties to try.  [default: a search]")
@click.option(
    "--folds",
    type=click.IntRange(min=2),
    metavar="N",
    default=10,
    show_default=True,
    help="The number of folds.",
)
@click.option(
    "--cv-rule",
    type=click.Choice(["min", "1se", "1se-paired"], case_sensitive=False),
    default="min",
    show_default=True,
    help="Take the best penalty, or the largest that is nearly as good.",
)
@click.option(
    "--method",
    type=click.Choice(["thinning", "sure", "holdout"], case_sensitive=False),
    default="thinning",
    show_default=True,
    help="How the error is estimated. sure and holdout are baselines.",
)
@options.seed_option
@options.jobs_option
@options.drawing_options
@options.reading_options
def smooth(out: Path, geo: str | None, seed: int, jobs: int | None, **flags: Any) -> None:
    """Fit one trend to all the data, with its smoothness chosen by cross-validation.

    It gives no intervals. For those, use map or analyze.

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
