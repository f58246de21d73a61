"""``graphfission analyze``: the areas that differ, with intervals."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import graphfission as gf
from graphfission.cli import options
from graphfission.cli.flag_types import Share, numbers_in
from graphfission.cli.options import COUNT, DataCommand, option, switch
from graphfission.cli.running import run

# Not imported from the library, so that --help need not load it.
_BRACKETS = ("trimmed", "paper", "worst-case", "naive")


@click.command(cls=DataCommand, short_help="Find the areas that differ, with intervals for them.")
@options.data_options()
@options.strata_options
@options.no_per_option
@option("--order", "K", "Piecewise constant (0), linear (1) or quadratic (2).", click.IntRange(0), default=0)
@options.interval_options
@option("--splits", "N", "How many to average. One at order 0 also tests its regions.", COUNT, default=20)
@option("--fraction", "F", "The share of the information that chooses the regions.", Share(), default=0.5)
@option(
    "--noise",
    "NAME|LOW,HIGH",
    f"Gaussian without --sd: how to bound the sd ({', '.join(_BRACKETS)}).  [default: trimmed]",
)
@switch("--simultaneous", "Widen the intervals so that all hold at once.")
@options.result_options
@options.scheduler_option
def analyze(
    out: Path, geo: str | None, splits: int, seed: int, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Find the areas whose values differ, with intervals that allow for the search.

    An interval is for the average over a node's surroundings. For each node's own value, use map.

    Prints a summary, and writes nodes.csv, areas.csv, summary.json and report.html; with --splits 1, also
    regions.csv. GRAPH may be left out where NODES holds polygons, or with --neighbors.

    \b
    Examples:
      graphfission analyze nodes.csv edges.csv --value cases \\
          --family poisson --exposure expected --out results
      graphfission analyze counties.shp --id FIPS --value income --sd income_se --out results
    """
    settings = options.take(flags, "order", "level", "reference", "fraction", "simultaneous")
    noise, settings["n_splits"] = flags.pop("noise"), splits
    data = gf.read_data(**flags)
    if noise is not None:
        settings["noise"] = _bracket(noise, data)
    work = partial(gf.analyze, data, **settings, rng=seed, n_jobs=jobs or -1)
    run("analyze", data, work, out, options.command_line(), geo, scheduler)


def _bracket(noise: str, data: "gf.NodeData") -> str | tuple[float, ...]:
    if not data.family.needs_sd:
        raise click.UsageError("--noise is for the gaussian family with an unknown sd. Leave it out.")
    if noise in _BRACKETS:
        return noise
    if noise.count(",") != 1:
        raise click.BadParameter(f"give one of {', '.join(_BRACKETS)}, or LOW,HIGH.", param_hint="--noise")
    return tuple(numbers_in(noise, "--noise"))
