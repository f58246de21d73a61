"""Counts for each period of the calendar."""

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import list_some, refusal, warn
from graphfission.graph.limits import MAX_NODES

# pandas' frequency, and the form of a label. A week is named by its Monday.
_UNITS = {
    "year": ("Y", "%Y"),
    "quarter": ("Q", "%YQ%q"),
    "month": ("M", "%Y-%m"),
    "week": ("W-SUN", "%Y-%m-%d"),
    "day": ("D", "%Y-%m-%d"),
    "hour": ("h", "%Y-%m-%d %H:%M"),
}
_MOST_UNCOVERED = 0.1
_MANY_POINTS = 10


class Calendar:
    """Every period from the first point's to the last point's. Counts have a row for each."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self._frequency, self._form = _UNITS[unit]
        self._periods = pd.PeriodIndex([], freq=self._frequency)
        self._span: list[pd.Timestamp] = []
        self._dates_only = True

    @property
    def labels(self) -> pd.Index:
        if self.unit == "week":
            return self._periods.start_time.strftime(self._form)
        return self._periods.strftime(self._form)

    def rows_for(self, times: pd.Series, counts: IntArray) -> tuple[IntArray, IntArray]:
        """Each time's row, and the counts with a row for any new period."""
        if times.empty:
            return np.zeros(0, dtype=np.int64), counts
        self._dates_only &= bool((times == times.dt.normalize()).all())
        self._span = [min([times.min(), *self._span]), max([times.max(), *self._span])]
        first, last = (moment.to_period(self._frequency) for moment in self._span)
        n_periods, n_places = last.ordinal - first.ordinal + 1, counts.shape[1]
        if n_periods * n_places > MAX_NODES:
            raise refusal(
                "too-many-periods",
                f"The times run from {self._span[0]} to {self._span[1]}. A row for each of {n_places:,} "
                f"places in each {self.unit} would pass the limit of {MAX_NODES:,} rows.",
                "Choose a longer `period`, or limit the time with `start` and `end`.",
            )
        if n_periods > len(self._periods):
            grown = np.zeros((n_periods, n_places), dtype=np.int64)
            grown[self._periods.asi8 - first.ordinal] = counts[: len(self._periods)]
            counts, self._periods = grown, pd.period_range(first, last)
        return pd.PeriodIndex(times, freq=self._frequency).asi8 - first.ordinal, counts

    def whole_periods(self, sizes: IntArray, *, time_is_limited: bool) -> slice:
        """A period that the files do not cover would pass for a fall at every place.

        So a first or last one that they cover in part is left out, unless the user chose the time.
        """
        labels, every = self.labels, slice(None)
        if len(labels) == 1:
            warn("one-period", f"All the points lie in one {self.unit}, so there is no change to follow.")
            return every
        if not sizes.all():
            warn(
                "periods-empty",
                f"No point at all was counted in {(sizes == 0).sum():,} of {len(sizes):,} periods: "
                f"{list_some(labels[sizes == 0])}. They are written as zeros.",
                "If the files do not cover them, or a few times are mistyped, give `start` and `end`.",
            )
        ends = self._periods[[0, -1]]
        starts, stops = ends.start_time, (ends + 1).start_time
        covered_to = self._span[1] + pd.Timedelta(days=int(self._dates_only))
        gaps = np.array([self._span[0] - starts[0], stops[1] - covered_to]) / np.array(list(stops - starts))
        is_partial = (gaps > _MOST_UNCOVERED) & (gaps * np.median(sizes) > _MANY_POINTS)
        if len(sizes) > 2:  # Events of a season start late in every year, and the first is then no smaller.
            is_partial &= sizes[[0, -1]] < (1 - gaps / 2) * np.median(sizes[1:-1])
        if not is_partial.any():
            return every
        text = (
            f"The points run from {self._span[0]} to {self._span[1]}, which covers only a part of "
            f"{list_some(labels[[0, -1]][is_partial])}. That would look like a change at every place."
        )
        whole = slice(int(is_partial[0]), len(labels) - int(is_partial[1]))
        if time_is_limited or len(sizes[whole]) < 2:
            warn("periods-partial", text, "Limit the time to whole periods with `start` and `end`.")
            return every
        remedy = "If the files do cover that time, say so with `start` and `end`."
        warn("periods-left-out", f"{text} So those points were left out.", remedy)
        self._periods = self._periods[whole]
        return whole
