"""The work of ``graphfission snap``, apart from its flags so that ``--help`` need not import it."""

import os
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy import stats

from graphfission.cli.options import DECIMAL_MARKS
from graphfission.cli.terminal import notes, say, shell_line
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.core.joining import check_ids
from graphfission.io import output
from graphfission.io.events.points import Tally, coordinates_of, count_points, read_nodes, read_points
from graphfission.io.events.snapping import Snapper
from graphfission.io.events.time_windows import Clock, Windows
from graphfission.io.graphs.detect import detect_format
from graphfission.io.tables.table import Table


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


def run_snap(request: Request) -> None:
    """Count, write the table, and say where every row went and what to run next."""
    inputs = [*request.points, request.nodes]
    _check_files(request, inputs)
    windows = None
    if request.start is not None and request.end is not None:
        weeks = {"weeks_before": request.weeks_before, "weeks_after": request.weeks_after}
        windows = Windows.around(request.start, request.end, others=request.baseline, **weeks)
    decimal = DECIMAL_MARKS.get(request.decimal or "")
    node_xy = _named(request.node_x, request.node_y)
    table, node_crs = read_nodes(request.nodes, request.id or "id", node_xy, decimal)
    ids = table.ids(table.require(request.id or "id", "Name the column of ids with --id."))
    check_ids(ids)
    places = coordinates_of(table, node_xy, "node")

    tally = Tally(np.zeros((len(windows.starts) if windows else 1, len(ids)), dtype=np.int64))
    for path in request.points:
        chunks, crs = read_points(path, _named(request.x, request.y, *request.time), decimal)
        systems = {"node_crs": request.node_crs or node_crs, "point_crs": request.crs or crs}
        snapper = Snapper(ids, places, request.max_distance, planar=request.planar, **systems)
        count_points(
            _with_progress(chunks, tally),
            snapper,
            tally,
            xy=_named(request.x, request.y),
            time=request.time,
            windows=windows,
            clock=Clock(request.time_format, request.timezone),
        )
    reach = f"{request.max_distance:g} {'m' if snapper.in_metres else 'coordinate units'}"
    _check_counts(tally, windows, reach)
    frame = _with_counts(table, str(ids.name), np.where(snapper.placed, tally.counts, np.nan))
    with output.staged(request.out.parent, inputs) as folder:
        output.write_csv(frame, folder / request.out.name)
    notes().show()
    click.echo("\n".join(_account(tally, windows, reach)))
    if remark := _unequal_totals(tally):
        click.echo("\n" + textwrap.fill(remark, 100, break_on_hyphens=False))
    say(f"\nWrote {request.out}. Next:\n  {_next_command(request, len(tally.counts) - 1)}")


def _named(*columns: str | None) -> list[str]:
    return [column for column in columns if column]


def _check_files(request: Request, inputs: list[Path]) -> None:
    if request.out.suffix.lower() != ".csv":
        raise InputError(f"--out names the CSV file to write, such as counts.csv, not {request.out}.")
    if absent := [str(path) for path in inputs if not os.path.exists(path)]:
        raise InputError(f"There is no file {list_some(absent)}. Check the name and the folder.")
    if len({path.resolve() for path in request.points}) < len(request.points):
        raise InputError("A file of points is named twice, so its points would count twice. Name it once.")
    output.check_destination(request.out.parent, [request.out.name], inputs)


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


def _check_counts(tally: Tally, windows: Windows | None, reach: str) -> None:
    """An empty or thin window would pass for a change at every node."""
    sizes = tally.counts.sum(axis=1)
    if not sizes.any() and (windows is None or tally.too_far or tally.earliest is None):
        raise InputError(
            f"No point lies within {reach} of a node: of {counted(tally.n_rows, 'row')}, {tally.too_far:,} "
            f"are too far and {tally.invalid:,} invalid. Check the columns, --max-distance, and that both "
            "files cover the same place. Small coordinates that are not degrees need --planar."
        )
    if tally.too_far > sizes.sum():
        warn(
            "points-far",
            f"Most points are more than {reach} from every node.",
            "If the nodes do cover their area, raise --max-distance; if the coordinates are small numbers "
            "but not degrees, say --planar.",
        )
    if windows is None:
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


def _with_counts(table: Table, id_column: str, counts: np.ndarray) -> pd.DataFrame:
    added = {"count": counts[0]}
    if len(counts) > 1:
        added = {"event": counts[0], "baseline": counts[1:].sum(axis=0), "total": counts.sum(axis=0)}
    kept = {}
    for name in dict.fromkeys(filter(None, table.columns)):
        free = name
        while free.lower() in added or (free != name and free in table.columns):
            free = f"old_{free}"
        if free != name:
            warn("column-renamed", f"{table.name} has a column {name!r} already. It is kept as {free!r}.")
        kept[free] = (table.text(name) if name == id_column else _copy_column(table, name)).to_numpy()
    return pd.DataFrame({**kept, **added})


def _copy_column(table: Table, name: str) -> pd.Series:
    """As written, except for numbers in the style of decimal commas, since the result is split by commas."""
    text = table.text(name)
    decimal = table.decimal or (table.layout and table.layout.decimal)
    if decimal != "," or not text.str.contains(r",|^[1-9][0-9]{0,2}(?:\.[0-9]{3})+$").any():
        return text
    try:
        return table.numbers(name)
    except InputError:
        return text


def _account(tally: Tally, windows: Windows | None, reach: str) -> list[str]:
    sizes = tally.counts.sum(axis=1)
    fates = [
        (sizes.sum(), f"snapped, to {counted(tally.counts.any(axis=0).sum(), 'node')}"),
        (tally.too_far, f"too far: more than {reach} from every node"),
        (tally.invalid, f"invalid: a missing, zero or impossible coordinate{' or time' if windows else ''}"),
    ]
    if windows is not None:
        fates.append((tally.outside, "outside the time windows"))
    width = len(f"{tally.n_rows:,}") + 2
    lines = [
        f"Read {counted(tally.n_rows, 'point')}:",
        *(f"{count:>{width},}  {fate}" for count, fate in fates),
    ]
    if windows is not None and len(sizes) > 1:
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


def _next_command(request: Request, n_baselines: int) -> str:
    beside = request.nodes.with_name("edges.csv")
    graph = (
        request.nodes if detect_format(request.nodes) == "graphml" else beside if beside.exists() else "GRAPH"
    )
    words = ["graphfission", "analyze", str(request.out), str(graph)]
    for flag, column in (("--id", request.id), ("--x", request.node_x), ("--y", request.node_y)):
        words += [flag, column] if column else []
    if n_baselines:
        # Without an event, each point is as likely to fall in any one window as in another.
        words += ["--family", "binomial", "--value", "event", "--trials", "total"]
        words += ["--reference", f"{1 / (1 + n_baselines):.6g}"]
    else:
        words += ["--family", "poisson", "--value", "count"]
    return shell_line([*words, "--out", "results"])
