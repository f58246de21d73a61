"""``graphfission map``: each place's own value, and clusters."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from graphfission.cli import options
from graphfission.cli.cluster_options import cluster_options, take_cluster_options
from graphfission.cli.flag_types import Amount
from graphfission.cli.help import DataCommand
from graphfission.cli.inputs import Inputs
from graphfission.cli.terminal import say

if TYPE_CHECKING:
    from graphfission.cli.dataset import Dataset
    from graphfission.cli.destination import Destination


@click.command("map", cls=DataCommand, short_help="Estimate each place's own value, and test for clusters.")
@options.data_options()
@options.strata_options
@options.suppressed_option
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
    out: Path, geo: str | None, per: float | None, seed: int, jobs: int | None, **settings: Any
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
    from graphfission.cli.dataset import load_dataset
    from graphfission.cli.destination import Destination

    inputs = Inputs.take_from(settings)
    destination = Destination.of_command(out, inputs, geo)
    if per and inputs.rates:
        raise click.UsageError(
            "With --rates the results are ratios to the expected counts, so leave out --per. For a "
            "standardised rate, multiply them by the crude rate of the reference population."
        )
    dataset = load_dataset(replace(inputs, extent=inputs.extent or "table", names_from_polygons=True))
    dataset = dataset.as_rates() if per else dataset
    of_clusters = take_cluster_options(settings)
    run_map(dataset, destination, of_clusters, per=per or 1, rng=seed, n_jobs=jobs or -1, **settings)


def run_map(
    dataset: "Dataset",
    destination: "Destination",
    of_clusters: dict[str, Any],
    *,
    rng: int,
    n_jobs: int,
    scheduler: str | None = None,
    **of_estimates: Any,
) -> Any:
    """Run ``estimate_nodes`` and ``find_clusters``, write their files and print their summary."""
    import graphfission as gf
    from graphfission.cli.computing import compute_result
    from graphfission.cli.destination import record_of, with_ids, with_index, with_inputs, with_members
    from graphfission.io.output import write_csv

    data = dataset.checked()
    destination.check(
        dataset, ["nodes.csv", "clusters.csv", "coefficients.csv", "trends.csv", "periods.csv", "report.html"]
    )

    def work() -> Any:
        found = gf.find_clusters(data.graph, data, **of_clusters, n_jobs=n_jobs, rng=rng)
        return found.with_estimates(
            gf.estimate_nodes(data.graph, data, **of_estimates, n_jobs=n_jobs, rng=rng)
        )

    result, reading_notes = compute_result(work, scheduler)
    record = record_of(result, dataset) | {
        "p_value": result.p_value,
        "variation": result.variation,
        "clusters_cut_short": result.is_cut_short,
    }
    if result.strongest is not None:
        record["strongest"] = result.strongest.to_dict()
    if (overall := result.estimates.overall_trend) is not None:
        record["overall_trend"] = overall.to_dict()
    with destination.writing(dataset, record) as folder:
        write_csv(with_members(with_index(result.clusters, "cluster"), dataset), folder / "clusters.csv")
        if dataset.covariates is not None:
            write_csv(with_index(result.estimates.coefficients, "covariate"), folder / "coefficients.csv")
        if (trends := result.estimates.trends) is not None:
            write_csv(with_ids(dataset, trends), folder / "trends.csv")
            write_csv(with_index(result.estimates.periods, "period"), folder / "periods.csv")
        destination.write_nodes(dataset, with_inputs(result.nodes, dataset), folder, trends)
        destination.write_report(dataset, result, reading_notes, folder)
    say(record["summary"])
    return result
