"""The work of ``graphfission snap``, apart from its flags so that ``--help`` need not import it."""

import os
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from scipy import stats

from graphfission.cli.snap_table import LAYER_SUFFIXES, length_column, write_counts
from graphfission.cli.terminal import notes, say, shell_line
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.data.sources import DECIMAL_MARKS
from graphfission.io import output
from graphfission.io.events.by_period import Calendar
from graphfission.io.events.locator import Locator
from graphfission.io.events.places import Places, read_places, read_streets
from graphfission.io.events.points import read_points, tally_points
from graphfission.io.events.shape_locator import note_ties
from graphfission.io.events.tally import Tally
from graphfission.io.events.time_windows import Clock, Windows
from graphfission.io.graphs.detect import detect_format
from graphfission.io.tables.table import Table

_NOUNS = {"points": "node", "lines": "segment", "polygons": "polygon"}


@dataclass(frozen=True)
class Request:
    """The command's arguments and options."""

    points: tuple[Path, ...]
    nodes: Path
    out: Path
    x: str | None
    y: str | None
    max_distance: float
    time: tuple[str, ...]
    start: str | None
    end: str | None
    weeks_before: int
    weeks_after: int
    baseline: tuple[str, ...]
    time_format: str | None
    timezone: str | None
    id: str | None
    node_x: str | None
    node_y: str | None
    crs: str | None
    node_crs: str | None
    planar: bool
    decimal: str | None
    streets: Path | None
    period: str | None
    layer: str | None
    distance_is_given: bool

    @property
    def writes_layer(self) -> bool:
        return self.out.suffix.lower() in LAYER_SUFFIXES


def run_snap(request: Request) -> None:
    """Count, write the table, and say where every row went and what to run next."""
    inputs = [*request.points, request.nodes, *filter(None, [request.streets])]
    _check_files(request, inputs)
    windows = None
    if request.start is not None and request.end is not None:
        weeks = {"weeks_before": request.weeks_before, "weeks_after": request.weeks_after}
        windows = Windows.around(request.start, request.end, others=request.baseline, **weeks)
    decimal = DECIMAL_MARKS.get(request.decimal or "")
    places = _read_places(request, decimal)
    calendar = Calendar(request.period) if request.period else None
    limit = request.max_distance if request.distance_is_given or places.kind != "polygons" else 0.0
    node_crs = request.node_crs or places.crs

    tally = Tally(np.zeros((len(windows.starts) if windows else 1, len(places.ids)), dtype=np.int64))
    for path in request.points:
        chunks, crs = read_points(path, _named(request.x, request.y, *request.time), decimal)
        locator = places.locator(
            limit, node_crs=node_crs, point_crs=request.crs or crs, planar=request.planar
        )
        tally_points(
            _with_progress(chunks, tally),
            locator,
            tally,
            xy=_named(request.x, request.y),
            time=request.time,
            windows=windows,
            clock=Clock(request.time_format, request.timezone),
            calendar=calendar,
        )
    reach = _Reach(limit, "m" if locator.in_metres else "coordinate units", _NOUNS[places.kind])
    _check_counts(tally, windows, reach)
    note_ties(locator, tally.tied, int(tally.counts.sum()))
    if calendar is not None:
        calendar.note_gaps(tally, time_is_limited=windows is not None)
    crs = locator.node_crs or (None if request.planar else node_crs)
    with output.staged(request.out.parent, inputs) as folder:
        periods = calendar.labels if calendar else None
        write_counts(places, locator, tally.counts, periods, crs, folder / request.out.name)
    notes().show()
    click.echo("\n".join(_account(tally, windows, calendar, reach)))
    if calendar is None and (remark := _unequal_totals(tally)):
        click.echo("\n" + textwrap.fill(remark, 100, break_on_hyphens=False))
    say(f"\nWrote {request.out}. {_what_next(request, places, locator, len(tally.counts))}")


@dataclass(frozen=True)
class _Reach:
    """The limit on the distance, in words."""

    limit: float
    unit: str
    noun: str

    @property
    def within(self) -> str:
        return "in a polygon" if self._is_inside else f"within {self.limit:g} {self.unit} of a {self.noun}"

    @property
    def beyond(self) -> str:
        far = "outside" if self._is_inside else f"more than {self.limit:g} {self.unit} from"
        return f"{far} every {self.noun}"

    @property
    def _is_inside(self) -> bool:
        return self.noun == "polygon" and self.limit == 0


def _read_places(request: Request, decimal: str | None) -> Places:
    node_xy = _named(request.node_x, request.node_y)
    places = read_places(request.nodes, request.id, node_xy, decimal, request.layer)
    if places.kind != "points" and (request.streets or node_xy):
        flag = "--streets" if request.streets else "--node-x"
        raise InputError(
            f"{flag} is for junctions, and {request.nodes.name} holds {places.kind}. Leave it out."
        )
    if request.streets is not None:
        return read_streets(request.streets, places, decimal)
    if places.kind == "points" and request.writes_layer:
        raise _not_csv(request)
    return places


def _not_csv(request: Request) -> InputError:
    return InputError(
        f"--out names the CSV file to write, such as counts.csv, not {request.out}. For lines and polygons "
        "it may also end in .gpkg or .geojson."
    )


def _named(*columns: str | None) -> list[str]:
    return [column for column in columns if column]


def _check_files(request: Request, inputs: list[Path]) -> None:
    if request.out.suffix.lower() != ".csv" and not request.writes_layer:
        raise _not_csv(request)
    if absent := [str(path) for path in inputs if not os.path.exists(path)]:
        raise InputError(f"There is no file {list_some(absent)}. Check the name and the folder.")
    if len({path.resolve() for path in request.points}) < len(request.points):
        raise InputError("A file of points is named twice, so its points would count twice. Name it once.")
    output.check_destination(request.out.parent, [request.out.name], inputs, "snap")


def _with_progress(chunks: Iterator[Table], tally: Tally) -> Iterator[Table]:
    """The length of a file is not known in rows, so progress is a running count."""
    if not sys.stderr.isatty():
        yield from chunks
        return
    try:
        for chunk in chunks:
            click.echo(f"\r{tally.n_rows + len(chunk):,} rows read", nl=False, err=True)
            yield chunk
    finally:
        click.echo("\r" + " " * 40 + "\r", nl=False, err=True)


def _check_counts(tally: Tally, windows: Windows | None, reach: _Reach) -> None:
    """An empty or thin window would pass for a change at every node."""
    sizes = tally.counts.sum(axis=1)
    if not sizes.any() and (windows is None or tally.too_far or tally.earliest is None):
        raise InputError(
            f"No point lies {reach.within}: of {counted(tally.n_rows, 'row')}, {tally.too_far:,} "
            f"are too far and {tally.invalid:,} invalid. Check the columns, --max-distance, and that both "
            "files cover the same place. Small coordinates that are not degrees need --planar."
        )
    if tally.too_far > sizes.sum():
        warn(
            "points-far",
            f"Most points are {reach.beyond}.",
            "If the nodes do cover their area, raise --max-distance; if the coordinates are small numbers "
            "but not degrees, say --planar.",
        )
    if windows is None or len(sizes) > len(windows.starts):  # Then its rows are periods.
        return
    if empty := [windows.describe(number) for number in np.flatnonzero(sizes == 0).tolist()]:
        raise InputError(
            f"No point was counted in {list_some(empty)}. The times run from {tally.earliest} to "
            f"{tally.latest}. Choose windows that the points cover, or add their files."
        )
    if thin := [windows.describe(number) for number in np.flatnonzero(2 * sizes < sizes.max()).tolist()]:
        warn(
            "thin-window",
            f"Fewer than half as many points as in the fullest window were counted in {list_some(thin)}. If "
            "the files cover only a part of that time, the comparison is biased at every node.",
        )


def _account(tally: Tally, windows: Windows | None, calendar: Calendar | None, reach: _Reach) -> list[str]:
    sizes, is_timed = tally.counts.sum(axis=1), windows is not None or calendar is not None
    fates = [
        (sizes.sum(), f"snapped, to {counted(tally.counts.any(axis=0).sum(), reach.noun)}"),
        (tally.too_far, f"too far: {reach.beyond}"),
        (tally.invalid, f"invalid: a missing, zero or impossible coordinate{' or time' if is_timed else ''}"),
    ]
    if windows is not None:
        fates.append((tally.outside, "outside the time windows"))
    elif tally.outside:
        fates.append((tally.outside, "in a period that is only partly covered"))
    width = len(f"{tally.n_rows:,}") + 2
    lines = [
        f"Read {counted(tally.n_rows, 'point')}:",
        *(f"{count:>{width},}  {fate}" for count, fate in fates),
    ]
    if tally.tied and reach.noun != "node":
        lines.append(f"Ties, each given to the {reach.noun} that reaches furthest west: {tally.tied:,}")
    if calendar is not None:
        lines.append(
            f"{counted(len(sizes), calendar.unit)}, from {calendar.labels[0]} to {calendar.labels[-1]}"
        )
    elif windows is not None and len(sizes) > 1:
        lines.append("Snapped in each window:")
        for number, size in enumerate(sizes):
            lines.append(f"{size:>{width},}  {windows.describe(number)}, {'baseline' if number else 'event'}")
    return lines


def _unequal_totals(tally: Tally) -> str | None:
    """A change in the whole area's total is a change at every node, against a fixed reference."""
    sizes = tally.counts.sum(axis=1)
    if len(sizes) == 1 or stats.binomtest(int(sizes[0]), int(sizes.sum()), 1 / len(sizes)).pvalue >= 0.05:
        return None
    usual = sizes[1:].mean()
    return (
        f"The event's window has {counted(sizes[0], 'point')} against {usual:,.0f} per baseline window, "
        "a larger difference than chance explains. With --reference, the command below may mark the whole "
        f"area as {'above' if sizes[0] > usual else 'below'}. To find the places that changed more or less "
        "than the area as a whole, leave out --reference."
    )


def _what_next(request: Request, places: Places, locator: Locator, n_times: int) -> str:
    if (places.ids_are_made or request.streets) and not request.writes_layer:
        layer = shell_line([str(request.out.with_suffix(".gpkg"))])
        return f"For a map, write the shapes too: say --out {layer}."
    command = "analyze" if places.kind == "points" and not request.period else "map"
    words = ["graphfission", command, str(request.out), *_graph_words(request, places)]
    if not request.streets:
        for flag, column in (("--id", request.id), ("--x", request.node_x), ("--y", request.node_y)):
            words += [flag, column] if column else []
    if n_times > 1 and not request.period:
        # Without an event, each point is as likely to fall in any one window as in another.
        words += ["--family", "binomial", "--value", "event", "--trials", "total"]
        words += ["--reference", f"{1 / n_times:.6g}"]
    else:
        words += ["--family", "poisson", "--value", "count", *(["--period", "period"] if n_times > 1 else [])]
        if length := length_column(places, locator):
            words += ["--exposure", length, *(["--per", "1000"] if locator.in_metres else [])]
    return f"Next:\n  {shell_line([*words, '--out', 'results'])}"


def _graph_words(request: Request, places: Places) -> list[str]:
    if request.writes_layer:
        return []
    if places.kind != "points":
        as_nodes = ["--graph-format", "lines"] if places.kind == "lines" else []
        return [str(request.nodes), *as_nodes, *(["--layer", request.layer] if request.layer else [])]
    if detect_format(request.nodes) == "graphml":
        return [str(request.nodes)]
    beside = request.nodes.with_name("edges.csv")
    return [str(beside) if beside.exists() else "GRAPH"]
