"""``graphfission map``: each place's own value, and clusters."""

from pathlib import Path
from typing import Any

import click

import graphfission as gf
from graphfission.cli import options
from graphfission.cli.cluster_options import cluster_options, take_cluster_options
from graphfission.cli.flag_types import Amount
from graphfission.cli.help import DataCommand
from graphfission.cli.running import run


@click.command("map", cls=DataCommand, short_help="Estimate each place's own value, and test for clusters.")
@options.data_options()
@options.strata_options
@options.out_option
@click.option(
    "--per",
    type=Amount(),
    metavar="N",
    help="For counts: give rates per N of the exposure, such as 100000.",
)
@options.level_option
@options.reference_option
@cluster_options
@options.seed_option
@options.jobs_option
@options.scheduler_option
@options.drawing_options
@options.reading_options
def map_places(
    out: Path, geo: str | None, seed: int, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Estimate each place's own value, with an interval, and test for clusters.

    To let the data choose regions, with intervals that hold after that choice, use analyze.

    Prints a summary, and writes nodes.csv, clusters.csv, summary.json and report.html; with --period, also
    trends.csv and periods.csv. GRAPH may be left out where NODES holds polygons, or with --neighbors. With
    --per, give --reference in the same units.

    \b
    Examples:
      graphfission map counties.shp --id FIPS --value deaths \\
          --family poisson --exposure births --per 1000 --out results
      graphfission map nodes.csv edges.csv --value income --sd income_se --out results
    """
    of_clusters, of_values = take_cluster_options(flags), options.take(flags, "per", "level", "reference")
    data = gf.read_data(**flags)
    common: dict[str, Any] = {"rng": seed, "n_jobs": jobs or -1}

    def work() -> Any:
        found = gf.find_clusters(data, **of_clusters, **common)
        return found.with_estimates(gf.estimate_nodes(data, **of_values, **common))

    run("map", data, work, out, options.command_line(), geo, scheduler)
