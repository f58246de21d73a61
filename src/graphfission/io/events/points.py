"""Files of raw points, counted by nearest node and time window a chunk at a time."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError, list_some, refusal
from graphfission.graph.coordinates import XY_COLUMNS, crs_text, point_coordinates, xy_columns
from graphfission.io.events.snapping import INVALID, TOO_FAR, Snapper
from graphfission.io.events.time_windows import OUTSIDE, Clock, Windows
from graphfission.io.graphs.detect import detect_format
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.graphs.read import read_graph
from graphfission.io.tables.reading import read_chunks, read_table
from graphfission.io.tables.table import Table

_USUAL_COLUMNS = [name for pair in XY_COLUMNS for name in pair]
_LONGITUDE = re.compile(r"longitude|(?<![a-z])(?:long?|lng)(?![a-z])", re.IGNORECASE)
_LATITUDE = re.compile(r"latitude|(?<![a-z])lat(?![a-z])", re.IGNORECASE)
_TIME = re.compile("time|date", re.IGNORECASE)


@dataclass
class Tally:
    """Where each row went. ``counts`` has a row per window, or just one, and a column per node."""

    counts: IntArray
    too_far: int = 0
    invalid: int = 0
    outside: int = 0
    earliest: pd.Timestamp | None = None
    latest: pd.Timestamp | None = None

    @property
    def n_rows(self) -> int:
        """The number of rows read."""
        return int(self.counts.sum()) + self.too_far + self.invalid + self.outside


def read_nodes(path: Path, id: str, xy: Collection[str], decimal: str | None) -> tuple[Table, str | None]:
    """The table of nodes, and its reference system. It may come from a GraphML file or a layer of points."""
    if is_polygon_file(path):
        return _read_point_layer(path, id)
    if detect_format(path) != "graphml":
        return read_table(path, wanted=[id, *xy, *_USUAL_COLUMNS], decimal=decimal), None
    graph = read_graph(path, weight=False)
    if graph.coordinates is None:
        raise InputError(f"The nodes of {path.name} have no attributes x and y. Give a table that has them.")
    frame = pd.DataFrame({"id": graph.nodes, "x": graph.coordinates[:, 0], "y": graph.coordinates[:, 1]})
    return Table(frame, path.name), graph.crs


def read_points(
    path: Path, wanted: Collection[str], decimal: str | None
) -> tuple[Iterator[Table], str | None]:
    """The points in chunks, and their reference system. A layer of points is one chunk."""
    if is_polygon_file(path):
        table, crs = _read_point_layer(path)
        return iter([table]), crs
    return read_chunks(path, wanted=[*wanted, *_USUAL_COLUMNS], decimal=decimal), None


def _read_point_layer(path: Path, id: str | None = None) -> tuple[Table, str | None]:
    layer = read_polygons(path, id)
    if not layer.geom_type.dropna().eq("Point").all():
        raise InputError(f"{path.name} holds lines or polygons, and snap needs points. Export their centres.")
    xy = point_coordinates(np.array(layer.geometry, dtype=object))
    replaced = [column for column in layer.columns if str(column).lower() in ("x", "y")]
    frame = pd.DataFrame(layer.drop(columns=[layer.geometry.name, *replaced])).assign(x=xy[:, 0], y=xy[:, 1])
    return Table(frame, path.name), crs_text(layer.geometry)


def coordinates_of(table: Table, named: Sequence[str] | None, of: Literal["node", "point"]) -> FloatArray:
    """The columns ``named``, or else the only pair that looks like coordinates. NaN where unreadable."""
    columns = named or xy_columns(table.columns)
    if columns is None:
        across, up = (
            [name for name in table.columns if word.search(name)] for word in (_LONGITUDE, _LATITUDE)
        )
        if len(across) != 1 or len(up) != 1:
            choices = list_some(across + up or table.columns)
            raise refusal(
                f"which-{of}-coordinates",
                f"Cannot tell which columns of {table.name} hold the coordinates.",
                f"Name them, from {choices}.",
                choices=choices,
            )
        columns = across + up
    return np.column_stack([table.numbers(column, lenient=True) for column in columns])


def count_points(
    chunks: Iterator[Table],
    snapper: Snapper,
    tally: Tally,
    *,
    xy: Sequence[str] | None,
    time: Sequence[str],
    windows: Windows | None,
    clock: Clock,
) -> None:
    """Add one file's rows to the tally. ``time`` names a column, or the dates and the times of day."""
    checked = False
    for chunk in chunks:
        places = coordinates_of(chunk, xy, "point")
        window: IntArray = np.zeros(len(chunk), dtype=np.int64)
        if not checked:
            snapper.check_fit(places)
        if windows is not None:
            columns = [chunk.text(name) for name in time or [_time_column(chunk)]]
            window = _windows_of(clock.read(*columns), windows, tally)
            if clock.dates_only and not windows.are_whole_days:
                raise refusal(
                    "only-dates",
                    f"{columns[0].name!r} in {chunk.name} holds only dates, so it cannot tell which points "
                    "lie in a part of a day.",
                    "Name the times of day too, or let the windows run from midnight to midnight.",
                )
            places, window = places[window != OUTSIDE], window[window != OUTSIDE]
        node = snapper.snap(places)
        tally.too_far += int((node == TOO_FAR).sum())
        tally.invalid += int((node == INVALID).sum())
        np.add.at(tally.counts, (window[node >= 0], node[node >= 0]), 1)
        checked |= bool((node >= 0).any())


def _time_column(table: Table) -> str:
    fitting = [name for name in table.columns if _TIME.search(name)]
    if len(fitting) != 1:
        choices = list_some(fitting or table.columns)
        raise refusal(
            "which-times",
            f"Cannot tell which column of {table.name} holds the times.",
            f"Name it, from {choices}.",
            choices=choices,
        )
    return fitting[0]


def _windows_of(times: pd.Series, windows: Windows, tally: Tally) -> IntArray:
    window = windows.locate(times)
    known = times.dropna()
    tally.invalid += len(times) - len(known)
    tally.outside += len(known) - int((window != OUTSIDE).sum())
    if len(known):
        tally.earliest = min(known.min(), tally.earliest or known.min())
        tally.latest = max(known.max(), tally.latest or known.max())
    return window
