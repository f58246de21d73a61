"""The arguments and options that several commands share."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from graphfission.cli.flag_types import Finite, Share
from graphfission.cli.terminal import shell_line
from graphfission.data.options import FAMILY_ARGUMENTS

Decorator = Callable[[Any], Any]


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _column(flag: str, help: str, **more: Any) -> Decorator:
    return click.option(flag, metavar="COL", help=help, **more)


def _per_node(flag: str, help: str) -> Decorator:
    return click.option(flag, metavar="NUMBER|COL", help=help)


def _file(flag: str, help: str) -> Decorator:
    return click.option(flag, type=click.Path(path_type=Path), metavar="FILE", help=help)


def _choice(flag: str, choices: Any, help: str) -> Decorator:
    return click.option(flag, type=click.Choice(list(choices), case_sensitive=False), help=help)


def data_options(*, value_required: bool = True, default_family: str = "gaussian") -> Decorator:
    """The files, the columns and the noise model."""
    return _together(
        click.argument("table", metavar="NODES", type=click.Path(path_type=Path)),
        click.argument("graph", type=click.Path(path_type=Path), required=False),
        _column("--value", "The values: counts or measurements.", required=value_required),
        _column("--id", "The node ids.  [default: id]"),
        _choice("--family", FAMILY_ARGUMENTS, f"The law of the noise.  [default: {default_family}]"),
        _per_node("--sd", "Gaussian: the standard error. Estimated from the graph if left out."),
        _column("--moe", "In place of --sd: the margin of error."),
        _column("--lower", "In place of --sd: the lower confidence limit."),
        _column("--upper", "With --lower: the upper confidence limit."),
        click.option(
            "--confidence",
            type=Share(),
            metavar="P",
            help="The level of --moe or the limits: 0.9 in the American Community Survey (ACS).",
        ),
        _per_node("--exposure", "Poisson, negative binomial: the population or the expected count."),
        _per_node("--trials", "Binomial: what the value is a count out of."),
        _per_node(
            "--percent-of", "The values are percentages of this base. In a survey, those who answered."
        ),
        _per_node("--size", "Negative binomial: r in the variance mean + mean^2/r, or 'estimate'."),
        _per_node("--shape", "Gamma: the shape."),
        _column("--covariate", "Adjust for this column. May be repeated.", multiple=True),
    )


strata_options = _together(
    _column(
        "--stratum", "NODES has a row for each age, sex or so: standardise. May be repeated.", multiple=True
    ),
    _file("--rates", "With --stratum: reference rates.  [default: those of NODES]"),
    _column("--period", "NODES has a row for each year, week or so: follow the nodes over time."),
    click.option(
        "--periods", metavar="A,B,...", help="The order of the periods, where the labels do not show it."
    ),
)


def _refuse_per(context: click.Context, _: click.Parameter, value: str | None) -> None:
    if value is not None:
        raise click.UsageError(
            f"Only map takes --per: {context.command.name} gives rates for one unit of the exposure. For "
            "rates per 1,000, give it a column of exposures in thousands."
        )


no_per_option = click.option("--per", hidden=True, expose_value=False, callback=_refuse_per)

decimal_option = _choice("--decimal", ("point", "comma"), "The decimal mark, where a table does not show it.")

reading_options = _together(
    click.option(
        "--where",
        metavar="COL=VALUE",
        multiple=True,
        help="Read only these rows; with != all others. May be repeated.",
    ),
    _file("--attributes", "A second table, for covariates, names and coordinates."),
    _column("--attributes-id", "The ids in that table.  [default: as --id, or id]"),
    _choice(
        "--extent",
        ("table", "graph"),
        "Analyse the part that the table covers, or the whole graph.  [default: table]",
    ),
    click.option(
        "--suppressed",
        metavar="LOW-HIGH",
        help="For map: counts marked as suppressed lie in this range. No output shows a count in it.",
    ),
    click.option("--round-counts", is_flag=True, help="Round apportioned counts, keeping their total."),
    click.option(
        "--controlled-as-smallest", is_flag=True, help="Give the ACS's ***** the smallest other error."
    ),
    click.option("--suppressed-as-missing", is_flag=True, help="Treat values such as <5 or * as no data."),
    click.option("--zero-exposure-as-missing", is_flag=True, help="Treat counts at exposure 0 as no data."),
    click.option("--sheet", metavar="NAME", help="The sheet, where NODES is a workbook."),
    click.option(
        "--layer", metavar="NAME", help="The layer of a GeoPackage: of NODES if it is one, else of GRAPH."
    ),
    decimal_option,
    click.option("--by-order", is_flag=True, help="Match row k of NODES to node number k, and not by id."),
    _column("--graph-id", "The ids in GRAPH, where it is polygons or GraphML."),
    click.option(
        "--graph-format",
        metavar="NAME",
        help="The format of GRAPH, such as edges, gal or inla, if the file does not show it.",
    ),
    click.option("--weight", metavar="COL|none", help="The edge weights.  [default: a column named weight]"),
    _choice("--merge", ("mean", "sum", "min", "max"), "Combine the weights of an edge listed twice."),
    _choice("--rule", ("queen", "rook"), "Polygons are neighbours by a point, or a side.  [default: queen]"),
    click.option(
        "--tolerance",
        type=Finite(min=0),
        metavar="X",
        help="Join polygons or lines across gaps of this width.",
    ),
    click.option(
        "--neighbors",
        type=click.IntRange(min=1),
        metavar="K",
        help="In place of GRAPH: join each node to its K nearest.",
    ),
    _column("--x", "The nodes' longitude or easting.  [default: x or lon; for drawing, also map_x]"),
    _column("--y", "Their latitude or northing.  [default: y or lat; for drawing, also map_y]"),
    click.option("--planar", is_flag=True, help="With --neighbors: the coordinates are not degrees."),
)

drawing_options = _together(
    _column("--name", "The nodes' names.  [default: name or streets]"),
    _column("--within", "Tells nodes of one name apart.  [default: state, province, county or country]"),
    click.option(
        "--geo",
        type=click.Choice(["geojson", "gpkg", "none"], case_sensitive=False),
        help="Write the results with their polygons or lines.  [default: geojson, where there are any]",
    ),
)

out_option = click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", required=True, help="The folder to write into."
)

seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    default=lambda: secrets.randbelow(10**6),
    help="Makes the run repeatable.  [default: random, and reported]",
)


def order_option(help: str) -> Decorator:
    return click.option(
        "--order", type=click.IntRange(min=0), metavar="K", default=0, show_default=True, help=help
    )


jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
)


level_option = click.option(
    "--level", type=Share(), metavar="P", default=0.95, show_default=True, help="The level of the intervals."
)

reference_option = click.option(
    "--reference",
    type=Finite(),
    metavar="X",
    help="The value that counts as neither high nor low.  [default: that of all the data]",
)

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Do the work on the Dask cluster with this scheduler."
)


def take(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove these from a command's flags. What is left at the end are the keywords of ``read_data``."""
    return {name: flags.pop(name) for name in names}


def command_line() -> str:
    """The shell line that repeats the running command's result, with the seed that was drawn."""
    context = click.get_current_context()
    words = ["graphfission", str(context.command.name)]
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if value is None or value is False or parameter.name in ("jobs", "scheduler"):
            continue
        if isinstance(parameter, click.Argument):
            words.append(str(value))
        elif value is True:
            words.append(parameter.opts[0])
        elif value != parameter.default:
            for item in value if isinstance(value, tuple) else [value]:
                words += [parameter.opts[0], str(item)]
    return shell_line(words)
