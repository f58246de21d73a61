"""Points counted by place and time, a chunk at a time: the one road of `count_points` and `snap`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import counted, list_some, warn
from graphfission.io.events.by_period import Calendar
from graphfission.io.events.locator import INVALID, TOO_FAR, Locator, Places
from graphfission.io.events.shape_locator import ShapeLocator
from graphfission.io.events.snapping import Snapper
from graphfission.io.events.time_windows import OUTSIDE, Windows

Chunk = tuple[FloatArray, pd.Series | None]
"""Coordinates, and times if the count is by window or by period."""

_TIES = {
    "polygons": ("lie on a border or in several polygons", "Check that the polygons do not overlap."),
    "lines": (
        "are equally near to several segments",
        "If the points were recorded at junctions, count them at the junctions.",
    ),
}


@dataclass
class Tally:
    """Where every point went. ``counts`` has a column for each place, and a row for each window or period.

    Without ``max_distance``, a polygon gets the points in it, and other places those that are near.
    With a calendar, a window only limits the time.
    """

    places: Places
    max_distance: float | None
    planar: bool
    windows: Windows | None = None
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        n_windows = len(self.windows.starts) if self.windows else 1
        self.counts: IntArray = np.zeros((n_windows, len(self.places.ids)), dtype=np.int64)
        self.too_far = self.invalid = self.outside = self.tied = 0
        self.span: list[pd.Timestamp] = []  # The first and the last time that was read.

    @property
    def n_points(self) -> int:
        return int(self.counts.sum()) + self.too_far + self.invalid + self.outside

    @property
    def noun(self) -> str:
        return {"points": "node", "lines": "segment", "polygons": "polygon"}[self.places.kind]

    @property
    def beyond_reach(self) -> str:
        """``more than 100 m from every node``."""
        limit, unit = self.locator.max_distance, "m" if self.locator.in_metres else "coordinate units"
        far = "outside" if self.noun == "polygon" and not limit else f"more than {limit:g} {unit} from"
        return f"{far} every {self.noun}"

    @property
    def has_unequal_totals(self) -> bool:
        """Whether the first window's total differs from the others' by more than chance explains."""
        sizes = self.counts.sum(axis=1)
        return bool(scipy.stats.binomtest(int(sizes[0]), int(sizes.sum()), 1 / len(sizes)).pvalue < 0.05)

    def locate_in(self, crs: str | None) -> Locator:
        """Get ready for points in this reference system."""
        usual = 0.0 if self.places.kind == "polygons" else np.inf
        limit = usual if self.max_distance is None else self.max_distance
        kind = Snapper if self.places.kind == "points" else ShapeLocator
        self.locator: Locator = kind(self.places, limit, crs, self.planar)
        return self.locator

    def add(self, chunks: Iterable[Chunk], *, is_checked: bool = False) -> None:
        """Chunks are checked against the places until one has a point that is counted."""
        for xy, times in chunks:
            if not is_checked:
                self.locator.check_fit(xy)
            rows: IntArray = np.zeros(len(xy), dtype=np.int64)
            if times is not None:
                rows = self._windows_of(times)
                xy, times, rows = (of[rows != OUTSIDE] for of in (xy, times, rows))
            node, distance, tied = self.locator.locate(xy)
            if self.max_distance is None:  # Distant points would pile up at the map's edge.
                node[(node >= 0) & (distance > self.locator.near)] = TOO_FAR
            has_place = node >= 0
            rows = rows[has_place]
            if self.calendar and times is not None:
                rows, self.counts = self.calendar.rows_for(times[has_place], self.counts)
            np.add.at(self.counts, (rows, node[has_place]), 1)
            self.too_far += int((node == TOO_FAR).sum())
            self.invalid += int((node == INVALID).sum())
            self.tied += int(tied[has_place].sum())
            is_checked |= bool(has_place.any())

    def finish(self) -> None:
        """Warn of what shapes the counts, and leave out periods that are only partly covered."""
        n_counted, twins = int(self.counts.sum()), self.locator.twins
        if self.places.kind != "points" and self.tied > max(10, 0.05 * n_counted):  # A few ties are chance.
            where, remedy = _TIES[self.places.kind]
            rule = "Each was counted once, for the one that reaches furthest west."
            warn("many-ties", f"{self.tied:,} of {n_counted:,} points {where}. {rule}", remedy)
        if twins.any():
            warn(
                "twins-uncounted",
                f"The shape of another place is repeated by {counted(twins.sum(), 'place')}, as by the two "
                f"directions of a street: {list_some(self.places.ids[twins])}. That other place gets the "
                "points, and these have no count.",
                "Leave them out with places[counts.notna()].",
            )
        if self.calendar:
            whole = self.calendar.whole_periods(self.counts.sum(axis=1), time_is_limited=bool(self.windows))
            self.counts = self.counts[whole]
            self.outside += n_counted - int(self.counts.sum())

    def _windows_of(self, times: pd.Series) -> IntArray:
        window = self.windows.locate(times) if self.windows else np.where(times.isna(), OUTSIDE, 0)
        self.invalid += len(times) - times.count()
        self.outside += times.count() - int((window != OUTSIDE).sum())
        if times.count():
            self.span = [min([times.min(), *self.span]), max([times.max(), *self.span])]
        return window
