"""Files of raw points: their coordinates and their times."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, counted, list_some, refusal, warn
from graphfission.graph.coordinates import XY_COLUMNS, crs_text, point_coordinates, xy_columns
from graphfission.io.events.by_period import Calendar
from graphfission.io.events.locator import Places
from graphfission.io.events.tally import Chunk, Tally
from graphfission.io.events.time_windows import Clock, Windows
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.tables.reading import read_chunks
from graphfission.io.tables.table import Table

USUAL_COLUMNS = [name for pair in XY_COLUMNS for name in pair]
_LONGITUDE = re.compile(r"longitude|(?<![a-z])(?:long?|lng)(?![a-z])", re.IGNORECASE)
_LATITUDE = re.compile(r"latitude|(?<![a-z])lat(?![a-z])", re.IGNORECASE)
_TIME = re.compile("time|date", re.IGNORECASE)
_USUAL_REACH = 100.0


@dataclass
class PointFiles:
    """How to read them, and which windows or periods to count in. The fields are flags of ``snap``."""

    points: Sequence[Path]
    x: str | None = None
    y: str | None = None
    crs: str | None = None
    decimal: str | None = None
    time: Sequence[str] = ()
    time_format: str | None = None
    timezone: str | None = None
    period: str | None = None
    start: str | None = None
    end: str | None = None
    weeks_before: int = 0
    weeks_after: int = 0
    baseline: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._xy, self._windows = column_pair("", self.x, self.y), None
        if len({path.resolve() for path in self.points}) < len(self.points):
            raise InputError(
                "A file of points is named twice, so its points would count twice. Name it once."
            )
        if len(self.time) > 2:
            raise InputError("Give `time` once, or twice: for the dates, then for the times of day.")
        if (self.start is None) != (self.end is None):
            raise refusal("keyword-missing", "`start` and `end` go together.", "Give both, or neither.")
        for name in ("weeks_before", "weeks_after", "baseline"):
            if getattr(self, name) and (self.period or self.start is None):
                text = f"`{name}` needs a window from `start` to `end`, and does not go with `period`."
                raise refusal("keyword-unused", text)
        for name in ("time", "time_format", "timezone"):
            if getattr(self, name) and not (self.period or self.start):
                raise refusal("keyword-unused", f"`{name}` needs `start` and `end`, or a `period`.")
        if self.start is not None and self.end is not None:
            self._windows = Windows.around(
                self.start, self.end, self.weeks_before, self.weeks_after, self.baseline
            )

    def count(
        self, places: Places, max_distance: float | None, planar: bool, progress: Callable[[int], None]
    ) -> Tally:
        """``progress`` is told how many rows have been read."""
        if max_distance is None and places.kind != "polygons":
            max_distance = _USUAL_REACH
        tally = Tally(
            places, max_distance, planar, self._windows, Calendar(self.period) if self.period else None
        )
        for path in self.points:
            if is_polygon_file(path):  # A layer is one chunk.
                layer = read_polygons(path)
                tables, crs = iter([table_of_points(layer, path.name)]), crs_text(layer.geometry)
            else:
                wanted = [*self._xy, *self.time, *USUAL_COLUMNS]
                tables, crs = read_chunks(path, wanted=wanted, decimal=self.decimal), None
            tally.locate_in(self.crs or crs)
            tally.add(self._chunks(tables, lambda n_rows: progress(tally.n_points + n_rows)))
        _check_counts(tally)
        tally.finish()
        return tally

    def _chunks(self, tables: Iterator[Table], progress: Callable[[int], None]) -> Iterator[Chunk]:
        clock = Clock(self.time_format, self.timezone)
        for table in tables:
            progress(len(table))
            xy, times = coordinates_of(table, self._xy, ""), None
            if self._windows or self.period:
                columns = [table.text(name) for name in self.time or [_time_column(table)]]
                times = clock.read(*columns)
                parts_days = self.period == "hour" or (self._windows and not self._windows.are_whole_days)
                if clock.dates_only and parts_days:
                    raise refusal(
                        "only-dates",
                        f"{columns[0].name!r} in {table.name} holds only dates, so it cannot tell which "
                        "points lie in a part of a day.",
                        "Name the times of day too, as in `time=DATE` `time=TIME`, or count by whole days.",
                    )
            yield xy, times


def column_pair(prefix: str, x: str | None, y: str | None) -> list[str]:
    """The columns of the keywords x and y, whose names may have a prefix."""
    if (x is None) != (y is None):
        raise refusal(
            "keyword-missing", f"`{prefix}x` and `{prefix}y` go together.", "Give both, or neither."
        )
    return [x, y] if x and y else []


def table_of_points(layer: Any, name: str) -> Table:
    """A layer's attributes, with its coordinates as the columns x and y."""
    if not layer.geom_type.dropna().eq("Point").all():
        raise InputError(f"{name} holds lines or polygons, and snap needs points. Export their centres.")
    xy = point_coordinates(np.array(layer.geometry, dtype=object))
    replaced = [column for column in layer.columns if str(column).lower() in ("x", "y")]
    frame = pd.DataFrame(layer.drop(columns=[layer.geometry.name, *replaced])).assign(x=xy[:, 0], y=xy[:, 1])
    return Table(frame, name)


def coordinates_of(table: Table, named: Sequence[str], prefix: str) -> FloatArray:
    """The columns ``named``, or else the only pair that looks like coordinates. NaN where unreadable."""
    columns = named or xy_columns(table.columns)
    if columns is None:
        across, up = (list(filter(word.search, table.columns)) for word in (_LONGITUDE, _LATITUDE))
        if len(across) != 1 or len(up) != 1:
            raise refusal(
                "which-coordinates",
                f"Cannot tell which columns of {table.name} hold the coordinates.",
                f"Name them with `{prefix}x` and `{prefix}y`, from "
                f"{list_some(across + up or table.columns)}.",
            )
        columns = across + up
    return np.column_stack([table.numbers(column, lenient=True) for column in columns])


def _time_column(table: Table) -> str:
    fitting = list(filter(_TIME.search, table.columns))
    if len(fitting) != 1:
        raise refusal(
            "which-times",
            f"Cannot tell which column of {table.name} holds the times.",
            f"Name it with `time`, from {list_some(fitting or table.columns)}. For dates and times of day, "
            "give it twice.",
        )
    return fitting[0]


def _check_counts(tally: Tally) -> None:
    """An empty or thin window would pass for a change at every node."""
    sizes, windows = tally.counts.sum(axis=1), tally.windows
    if not sizes.any() and (windows is None or tally.too_far or not tally.span):
        raise refusal(
            "none-counted",
            f"No point was counted: of {counted(tally.n_points, 'row')}, {tally.too_far:,} are "
            f"{tally.beyond_reach} and {tally.invalid:,} invalid.",
            "Check the columns, `max_distance`, and that both files cover the same place. Small coordinates "
            "that are not degrees need `planar=True`.",
        )
    if tally.too_far > sizes.sum():
        warn(
            "points-far",
            f"Most points are {tally.beyond_reach}.",
            "If the nodes do cover their area, raise `max_distance`; if the coordinates are small numbers "
            "but not degrees, say `planar=True`.",
        )
    if windows is None or len(sizes) > len(windows.starts):  # Then its rows are periods.
        return
    if empty := [windows.describe(number) for number in np.flatnonzero(sizes == 0).tolist()]:
        raise refusal(
            "empty-window",
            f"No point was counted in {list_some(empty)}. The times run from {tally.span[0]} to "
            f"{tally.span[1]}.",
            "Choose windows that the points cover, or add their files.",
        )
    if thin := [windows.describe(number) for number in np.flatnonzero(2 * sizes < sizes.max()).tolist()]:
        warn(
            "thin-window",
            f"Fewer than half as many points as in the fullest window were counted in {list_some(thin)}. If "
            "the files cover only a part of that time, the comparison is biased at every node.",
        )
