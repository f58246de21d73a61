"""Files of raw points, counted by place and time a chunk at a time."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError, list_some, refusal
from graphfission.graph.coordinates import XY_COLUMNS, crs_text, point_coordinates, xy_columns
from graphfission.io.events.by_period import Calendar
from graphfission.io.events.locator import Locator
from graphfission.io.events.tally import Tally
from graphfission.io.events.time_windows import OUTSIDE, Clock, Windows
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.tables.reading import read_chunks
from graphfission.io.tables.table import Table

USUAL_COLUMNS = [name for pair in XY_COLUMNS for name in pair]
_LONGITUDE = re.compile(r"longitude|(?<![a-z])(?:long?|lng)(?![a-z])", re.IGNORECASE)
_LATITUDE = re.compile(r"latitude|(?<![a-z])lat(?![a-z])", re.IGNORECASE)
_TIME = re.compile("time|date", re.IGNORECASE)


def read_points(
    path: Path, wanted: Collection[str], decimal: str | None
) -> tuple[Iterator[Table], str | None]:
    """The points in chunks, and their reference system. A layer of points is one chunk."""
    if is_polygon_file(path):
        layer = read_polygons(path)
        return iter([table_of_points(layer, path.name)]), crs_text(layer.geometry)
    return read_chunks(path, wanted=[*wanted, *USUAL_COLUMNS], decimal=decimal), None


def table_of_points(layer: Any, name: str) -> Table:
    """A layer's attributes, with its coordinates as the columns x and y."""
    if not layer.geom_type.dropna().eq("Point").all():
        raise InputError(f"{name} holds lines or polygons, and snap needs points. Export their centres.")
    xy = point_coordinates(np.array(layer.geometry, dtype=object))
    replaced = [column for column in layer.columns if str(column).lower() in ("x", "y")]
    frame = pd.DataFrame(layer.drop(columns=[layer.geometry.name, *replaced])).assign(x=xy[:, 0], y=xy[:, 1])
    return Table(frame, name)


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


def tally_points(
    chunks: Iterator[Table],
    locator: Locator,
    tally: Tally,
    *,
    xy: Sequence[str] | None,
    time: Sequence[str],
    windows: Windows | None,
    clock: Clock,
    calendar: Calendar | None = None,
) -> None:
    """Add one file's rows to the tally. ``time`` names a column, or the dates and the times of day.

    With a calendar, the tally's rows are its periods, and a window only limits the time.
    """
    checked = False
    for chunk in chunks:
        places = coordinates_of(chunk, xy, "point")
        window: IntArray = np.zeros(len(chunk), dtype=np.int64)
        if not checked:
            locator.check_fit(places)
        if windows is not None or calendar is not None:
            columns = [chunk.text(name) for name in time or [_time_column(chunk)]]
            times = clock.read(*columns)
            window = _windows_of(times, windows, tally)
            if clock.dates_only:
                _refuse_parts_of_days(f"{columns[0].name!r} in {chunk.name}", windows, calendar)
            places, times, window = (of[window != OUTSIDE] for of in (places, times, window))
        found = locator.locate(places)
        has_place = found.node >= 0
        tally.add(found, calendar.rows_for(times[has_place], tally) if calendar else window[has_place])
        checked |= bool(has_place.any())


def _refuse_parts_of_days(column: str, windows: Windows | None, calendar: Calendar | None) -> None:
    text = f"{column} holds only dates, so it cannot tell which points lie in a part of a day."
    if windows is not None and not windows.are_whole_days:
        raise refusal(
            "only-dates", text, "Name the times of day too, or let the windows run from midnight to midnight."
        )
    if calendar is not None and calendar.unit == "hour":
        raise refusal("hours-from-dates", text, "Name the times of day too, or count by day.")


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


def _windows_of(times: pd.Series, windows: Windows | None, tally: Tally) -> IntArray:
    window = windows.locate(times) if windows else np.where(times.isna(), OUTSIDE, 0)
    known = times.dropna()
    tally.invalid += len(times) - len(known)
    tally.outside += len(known) - int((window != OUTSIDE).sum())
    if len(known):
        tally.earliest = min(known.min(), tally.earliest or known.min())
        tally.latest = max(known.max(), tally.latest or known.max())
    return window
