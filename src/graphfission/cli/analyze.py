"""``graphfission analyze``: the areas that differ, with intervals."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from graphfission.cli import options
from graphfission.cli.remedies import in_flags
from graphfission.cli.terminal import compute, notes

if TYPE_CHECKING:
    import pandas as pd

    from graphfission.cli.dataset import Dataset
    from graphfission.cli.destination import Destination

_BRACKETS = ("trimmed", "paper", "worst-case", "naive")
_MOST_IDS_IN_A_CELL = 1000


class _Share(options.Finite):
    def __init__(self) -> None:
        super().__init__(0, 1, min_open=True, max_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and re.fullmatch(r"[1-9][0-9](\.[0-9]+)?%?", value):
            self.fail(f"for {value.rstrip('%')}%, write {float(value.rstrip('%')) / 100:g}.", param, ctx)
        return super().convert(value, param, ctx)


@click.command(short_help="Find the areas that differ, with intervals.")
@options.data_options()
@options.out_option
@options.order_option
@click.option(
    "--level", type=_Share(), metavar="P", default=0.95, show_default=True, help="Confidence level."
)
@click.option(
    "--reference", type=options.Finite(), metavar="X", help="Compare with X.  [default: all pooled]"
)
@click.option(
    "--splits",
    type=click.IntRange(min=1),
    metavar="N",
    default=20,
    show_default=True,
    help="Splits to average. One split also tests its regions.",
)
@click.option(
    "--fraction",
    type=_Share(),
    metavar="F",
    default=0.5,
    show_default=True,
    help="The share of the information that chooses the regions.",
)
@click.option(
    "--noise",
    metavar="NAME|LOW,HIGH",
    help=f"Gaussian without --sd: how to bound the sd ({', '.join(_BRACKETS)}).  [default: trimmed]",
)
@click.option("--simultaneous", is_flag=True, help="Widen the intervals so that all hold at once.")
@options.seed_option
@options.jobs_option
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run the splits on the Dask cluster with this scheduler."
)
@options.drawing_options
@options.reading_options
def analyze(
    out: Path, geo: str | None, splits: int, seed: int, jobs: int | None, noise: str | None, **settings: Any
) -> None:
    """Find the areas whose values differ, with intervals that allow for the search.

    Prints a summary, and writes nodes.csv, areas.csv, summary.json and report.html. GRAPH may be left out
    where NODES holds polygons, or with --neighbors.

    \b
    Examples:
      graphfission analyze nodes.csv edges.csv --value cases \\
          --family poisson --exposure expected --out results
      graphfission analyze counties.shp --id FIPS --value income --sd income_se --out results
    """
    from graphfission.cli.dataset import load_dataset
    from graphfission.cli.destination import Destination

    inputs = options.Inputs.take_from(settings)
    if noise is not None:
        settings["noise"] = _bracket(noise, inputs)
    destination = Destination.of_command(out, inputs, geo)
    run_analysis(load_dataset(inputs), destination, n_splits=splits, rng=seed, n_jobs=jobs or -1, **settings)


def _bracket(noise: str, inputs: options.Inputs) -> str | tuple[float, ...]:
    if inputs.sd is not None or inputs.family not in (None, "gaussian"):
        raise click.UsageError("--noise is for the gaussian family with an unknown sd. Leave it out.")
    if noise in _BRACKETS:
        return noise
    if noise.count(",") != 1:
        raise click.BadParameter(f"give one of {', '.join(_BRACKETS)}, or LOW,HIGH.", param_hint="--noise")
    return tuple(options.numbers_in(noise, "--noise"))


def run_analysis(
    dataset: "Dataset", destination: "Destination", *, scheduler: str | None = None, **settings: Any
) -> Any:
    """Run ``graphfission.analyze`` with these settings, write its files and print its summary."""
    import graphfission as gf
    from graphfission.cli.cluster import on_cluster
    from graphfission.cli.destination import with_index
    from graphfission.io.output import write_csv

    data = dataset.checked()

    def work() -> Any:
        with on_cluster(scheduler):
            return gf.analyze(data.graph, data, **settings)

    destination.check(dataset, ["nodes.csv", "areas.csv", "regions.csv", "coefficients.csv", "report.html"])
    reading_notes = list(notes().messages)
    with notes().leaving_to_summary() as in_summary:
        result = compute(work)
        result.warnings = [in_flags(notice) for notice in result.notices]
        in_summary += result.warnings
    text = result.summary(names=dataset.names)
    summary = {
        "seed": result.seed,
        "settings": result.settings,
        "reference": result.reference,
        "summary": text,
    }
    with destination.writing(dataset, summary) as folder:
        nodes = result.nodes
        write_csv(_with_members(with_index(result.areas, "area"), dataset), folder / "areas.csv")
        if len(result.splits) == 1 and settings.get("order", 0) == 0:
            nodes = nodes.assign(region=result.splits[0].nodes["region"])
            write_csv(with_index(result.splits[0].regions, "region"), folder / "regions.csv")
        if dataset.covariates is not None:
            write_csv(with_index(result.coefficients, "covariate"), folder / "coefficients.csv")
        destination.write_nodes(dataset, nodes, folder)
        result.to_html(
            folder / "report.html", names=dataset.names, command=destination.command, notes=reading_notes
        )
    click.echo(text)
    return result


def _with_members(areas: "pd.DataFrame", dataset: "Dataset") -> "pd.DataFrame":
    """Spell out each area's list of nodes, by id and by name."""
    spelled = areas.assign(nodes=[_one_cell(labels) for labels in areas["nodes"]])
    if dataset.names is not None:
        spelled["names"] = [
            _one_cell([n for n in dataset.names.loc[labels] if n]) for labels in areas["nodes"]
        ]
    return spelled


def _one_cell(labels: list[Any]) -> str:
    # A spreadsheet's cell holds 32,767 characters. The column `area` of nodes.csv is always complete.
    shown = [str(label) for label in labels[:_MOST_IDS_IN_A_CELL]]
    while sum(map(len, shown)) > 30_000:
        del shown[len(shown) // 2 :]
    rest = len(labels) - len(shown)
    return "; ".join(shown) + (f"; and {rest:,} more" if rest else "")
