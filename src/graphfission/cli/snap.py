"""``graphfission snap``: raw points to counts by junction, street segment or polygon."""

import os
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from graphfission.cli.flag_types import Finite
from graphfission.cli.options import PATH, choice, decimal_option, id_option, option, switch, take
from graphfission.cli.terminal import notes, say, shell_line
from graphfission.core.errors import counted, list_some, refusal

if TYPE_CHECKING:
    from graphfission.io.events.places import ListedPlaces
    from graphfission.io.events.tally import Tally

_WEEKS = click.IntRange(0, 520)
_PERIODS = ("year", "quarter", "month", "week", "day", "hour")


@click.command(short_help="Count raw points at junctions, on streets or in polygons.")
@click.argument("points", type=PATH, nargs=-1, required=True)
@click.argument("nodes", type=PATH)
@option("--out", "FILE", "The CSV to write. For shapes, also a .gpkg or .geojson.", PATH, required=True)
@option("--streets", "GRAPH", "Count on the edges of this graph, as straight lines between NODES.", PATH)
@option("--x", "COL", "The points' longitude or easting.  [default: x or lon]")
@option("--y", "COL", "The points' latitude or northing.  [default: y or lat]")
@option(
    "--max-distance",
    "METRES",
    "Leave out points further than this from every node.  [default: 100, and 0 for polygons]",
    Finite(min=0),
)
@option("--time", "COL", "The points' times. Twice: dates, then times of day.", multiple=True)
@choice("--period", _PERIODS, "Write a row for each node in each such period.")
@option("--start", "TIME", "Count from this local time, such as '2016-03-28 12:00'.")
@option("--end", "TIME", "Count up to this time, which is left out.")
@option("--weeks-before", "N", "Baseline: the N weeks before.", _WEEKS, default=0)
@option("--weeks-after", "N", "Baseline: the N weeks after.", _WEEKS, default=0)
@option("--baseline", "TIME", "Start of another baseline. May be repeated.", multiple=True)
@option("--time-format", "CODES", "For unclear times, such as '%d/%m/%Y %H:%M'.")
@option("--timezone", "ZONE", "Convert the times to this local zone. Those without an offset are then UTC.")
@id_option
@option("--layer", "NAME", "The layer of NODES, where it is a GeoPackage.")
@option("--node-x", "COL", "As --x, for NODES.")
@option("--node-y", "COL", "As --y, for NODES.")
@option("--crs", "CODE", "The points' reference system, such as EPSG:4326.")
@option("--node-crs", "CODE", "The nodes' reference system.")
@switch("--planar", "No coordinate is in degrees; the distance is in their units.")
@decimal_option
def snap(nodes: Path, out: Path, max_distance: float | None, planar: bool, **flags: Any) -> None:
    """Count raw points, such as trips or crashes, at junctions, on street segments or in polygons.

    POINTS is one or more tables of any length. NODES is a table with coordinates, a GraphML file, or a layer
    of points, lines or polygons. The result is NODES with a column `count`; with baseline windows, with the
    columns `event`, `baseline` (summed over its windows) and `total`.

    \b
    Examples:
      graphfission snap crashes.csv junctions.csv --out counts.csv
      graphfission snap crashes.csv streets.shp --period year --out counts.gpkg
      graphfission snap march.csv april.csv junctions.csv --out counts.csv \\
          --x dropoff_longitude --y dropoff_latitude --time dropoff_datetime \\
          --start "2016-03-28 12:00" --end "2016-03-28 14:00" --weeks-before 1 --weeks-after 2
    """
    from graphfission.io.events.count_table import check_format, write_counts
    from graphfission.io.events.places import read_places
    from graphfission.io.events.points import PointFiles
    from graphfission.io.output import check_destination
    from graphfission.io.tables.opening import mark_named

    if planar and (flags["crs"] or flags["node_crs"]):
        raise click.UsageError("--planar is for coordinates without a reference system. Leave it out.")
    inputs = [*flags["points"], nodes, *filter(None, [flags["streets"]])]
    if absent := [str(path) for path in inputs if not os.path.exists(path)]:
        raise refusal("no-file", f"There is no file {list_some(absent)}.", "Check the name and the folder.")
    check_destination(out.parent, [out.name], inputs, "snap")
    decimal = mark_named(flags.pop("decimal"))
    of_places = take(flags, "id", "node_x", "node_y", "node_crs", "layer", "streets")
    files, places = PointFiles(**flags, decimal=decimal), read_places(nodes, **of_places, decimal=decimal)
    check_format(out, places)
    try:
        tally = files.count(places, max_distance, planar, lambda n_rows: _show(f"{n_rows:,} rows read"))
    finally:
        _show("")
    write_counts(places, tally, out, inputs)
    notes().show()
    click.echo("\n".join(_account(tally)))
    say(f"\nWrote {out}. {_what_next(places, tally, nodes, out, of_places)}")


def _show(progress: str) -> None:
    """The length of a file is not known in rows, so progress is a running count."""
    if sys.stderr.isatty():
        click.echo(f"{progress:40}\r", nl=False, err=True)


def _account(tally: "Tally") -> list[str]:
    sizes, windows, calendar = tally.counts.sum(axis=1), tally.windows, tally.calendar
    or_time = " or time" if windows or calendar else ""
    fates = [
        (sizes.sum(), f"snapped, to {counted(tally.counts.any(axis=0).sum(), tally.noun)}"),
        (tally.too_far, f"too far: {tally.beyond_reach}"),
        (tally.invalid, f"invalid: a missing, zero or impossible coordinate{or_time}"),
    ]
    if windows:
        fates.append((tally.outside, "outside the time windows"))
    elif tally.outside:
        fates.append((tally.outside, "in a period that is only partly covered"))
    width = len(f"{tally.n_points:,}") + 2
    lines = [f"Read {counted(tally.n_points, 'point')}:", *(f"{n:>{width},}  {fate}" for n, fate in fates)]
    if tally.tied and tally.noun != "node":
        lines.append(f"Ties, each given to the {tally.noun} that reaches furthest west: {tally.tied:,}")
    if calendar:
        lines.append(
            f"{counted(len(sizes), calendar.unit)}, from {calendar.labels[0]} to {calendar.labels[-1]}"
        )
    elif windows and len(sizes) > 1:
        lines.append("Snapped in each window:")
        for number, size in enumerate(sizes):
            lines.append(f"{size:>{width},}  {windows.describe(number)}, {'baseline' if number else 'event'}")
        if tally.has_unequal_totals:  # Against a fixed reference, that is a change at every node.
            usual = sizes[1:].mean()
            remark = (
                f"The event's window has {counted(sizes[0], 'point')} against {usual:,.0f} per baseline "
                "window, a larger difference than chance explains. With --reference, the command below may "
                f"mark the whole area as {'above' if sizes[0] > usual else 'below'}. To find the places that "
                "changed more or less than the area as a whole, leave out --reference."
            )
            lines += ["", textwrap.fill(remark, 100, break_on_hyphens=False)]
    return lines


def _what_next(places: "ListedPlaces", tally: "Tally", nodes: Path, out: Path, flags: dict[str, Any]) -> str:
    from graphfission.io.events.count_table import is_layer, length_column
    from graphfission.io.graphs.detect import detect_format

    if (places.ids_are_made or flags["streets"]) and not is_layer(out):
        return f"For a map, write the shapes too: say --out {shell_line([str(out.with_suffix('.gpkg'))])}."
    n_times = len(tally.counts)
    words = ["graphfission", "analyze" if places.kind == "points" and not tally.calendar else "map", str(out)]
    if places.kind == "points":
        edges = nodes if detect_format(nodes) == "graphml" else nodes.with_name("edges.csv")
        words.append(str(edges) if edges.exists() else "GRAPH")
    elif not is_layer(out):
        words += [str(nodes), *(["--graph-format", "lines"] if places.kind == "lines" else [])]
        words += ["--layer", flags["layer"]] if flags["layer"] else []
    for flag, name in (("--id", "id"), ("--x", "node_x"), ("--y", "node_y")):
        words += [flag, flags[name]] if flags[name] and not flags["streets"] else []
    if n_times > 1 and not tally.calendar:
        # Without an event, each point is as likely to fall in any one window as in another.
        words += ["--family", "binomial", "--value", "event", "--trials", "total"]
        words += ["--reference", f"{1 / n_times:.6g}"]
    else:
        words += ["--family", "poisson", "--value", "count", *(["--period", "period"] if n_times > 1 else [])]
        if length := length_column(places, tally):
            words += ["--exposure", length, *(["--per", "1000"] if tally.locator.in_metres else [])]
    return f"Next:\n  {shell_line([*words, '--out', 'results'])}"
