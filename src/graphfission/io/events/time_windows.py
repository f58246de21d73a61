"""Times in a table, and the windows that they fall in. All times are those of the local clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import list_some, refusal, warn
from graphfission.graph.dates import date_formats, parse_dates, sample_of

OUTSIDE = -1

_WEEK = pd.Timedelta(weeks=1)
_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")
_UNIX_UNITS = {"unix seconds": r"\d{9,10}(?:\.\d+)?", "unix milliseconds": r"\d{12,13}"}
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[012])[0-3]\d[0-2]\d(?:[0-5]\d)?"
_MIDNIGHT = r"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$"


@dataclass(frozen=True)
class Windows:
    """Equally long stretches of time that hold their start and not their end. The first is the event's."""

    starts: tuple[pd.Timestamp, ...]
    length: pd.Timedelta

    @classmethod
    def around(
        cls, start: str, end: str, weeks_before: int, weeks_after: int, others: Sequence[str]
    ) -> "Windows":
        """The event's window, then the same in nearby weeks and at any other starts."""
        first = _moment(start)
        length = _moment(end) - first
        if length <= pd.Timedelta(0):
            raise refusal(
                "empty-window", f"The window must end after it starts, but it runs from {start} to {end}."
            )
        weekly = [first + week * _WEEK for week in range(-weeks_before, weeks_after + 1) if week]
        starts = (first, *sorted([*weekly, *map(_moment, others)]))
        if (pd.DatetimeIndex(sorted(starts)).diff()[1:] < length).any():
            raise refusal(
                "windows-overlap",
                f"Windows that last {length} and start at {list_some(sorted(starts))} overlap, so points "
                "would count twice.",
                "Shorten the window, or choose baselines further apart with `baseline`.",
            )
        return cls(starts, length)

    @property
    def are_whole_days(self) -> bool:
        """Whether all run from midnight to midnight."""
        return all(edge == edge.normalize() for start in self.starts for edge in (start, start + self.length))

    def locate(self, times: pd.Series) -> IntArray:
        """Each time's window, or OUTSIDE."""
        found = np.full(len(times), OUTSIDE)
        for number, start in enumerate(self.starts):
            found[times.between(start, start + self.length, inclusive="left").to_numpy()] = number
        return found

    def describe(self, number: int) -> str:
        """``Mon 2016-03-28 12:00 to 14:00``."""
        start = self.starts[number]
        end = start + self.length
        day = "" if end.date() == start.date() else f"{end:%Y-%m-%d} "
        return f"{start:%a %Y-%m-%d %H:%M} to {day}{end:%H:%M}"


def _moment(text: str) -> pd.Timestamp:
    moment = pd.to_datetime(text.strip(), format="ISO8601", errors="coerce")
    if pd.isna(moment) or moment.tzinfo is not None or not text.strip()[:4].isdigit():
        remedy = "Write it like '2016-03-28 12:00', by the local clock and without an offset."
        raise refusal("bad-window", f"Cannot read the time {text!r}.", remedy)
    return moment


class Clock:
    """Reads one file's column of times, in the format that its first times show.

    ``format`` has ``strptime`` codes. Times are converted to ``timezone``, and those without an offset are
    then in UTC. ``dates_only`` says whether every time so far was at midnight, and is None before the first.
    """

    def __init__(self, format: str | None = None, timezone: str | None = None) -> None:
        self._format = format
        self._format_is_given = format is not None
        self.dates_only: bool | None = None
        try:
            self._zone = None if timezone is None else ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            text = f"There is no time zone {timezone!r}."
            raise refusal("no-zone", text, "Name one like America/New_York.") from None

    def read(self, text: pd.Series, time_of_day: pd.Series | None = None) -> pd.Series:
        """Local times, NaT where a cell is not a time. With ``time_of_day``, ``text`` holds the dates."""
        if time_of_day is not None:
            text = self._join(text, time_of_day)
        filled = text[text != ""]
        if filled.empty:
            return pd.Series(pd.NaT, index=text.index)
        sample = sample_of(filled)
        self._format = self._format or _find_format(sample, filled)
        absolute = self._format in _UNIX_UNITS or sample.str.contains(_OFFSET).any() or "%z" in self._format
        if absolute and self._zone is None:
            raise refusal(
                "zone-needed",
                f"Times such as {sample.iloc[0]!r} are not by the local clock, as the windows are.",
                "Name the local zone, as in `timezone='America/New_York'` or `timezone='UTC'`.",
            )
        if self._zone is not None and not absolute:
            warn(
                "taken-as-utc",
                f"The times of {text.name!r} carry no offset, so they were taken as UTC and converted to "
                f"{self._zone}.",
                "If they are by the local clock already, leave out `timezone`.",
            )
        if self._format in _UNIX_UNITS:
            numbers = pd.to_numeric(text.where(text.str.fullmatch(_UNIX_UNITS[self._format])))
            times = pd.to_datetime(numbers, unit="s" if self._format == "unix seconds" else "ms", utc=True)
        else:
            plain = text.str.removesuffix(" UTC") if absolute else text
            times = parse_dates(plain, self._format, utc=self._zone is not None)
        local = times if self._zone is None else times.dt.tz_convert(self._zone).dt.tz_localize(None)
        if self.dates_only is not False and times.notna().any():
            self.dates_only = _all_at_midnight(local)
            if _all_at_midnight(times) and not self.dates_only:
                raise refusal(
                    "dates-shifted",
                    f"{text.name!r} holds only dates, such as {sample.iloc[0]!r}, and the time zone would "
                    "shift them by hours.",
                    ("Say `timezone='UTC'`" if absolute else "Leave out `timezone`")
                    + ", or add the column of the times of day with a second `time`.",
                )
        return local

    def _join(self, dates: pd.Series, times: pd.Series) -> pd.Series:
        # 15 may be an hour or 00:15.
        unclear = times[(times != "") & ~times.str.match(r"\d\d?:\d\d")]
        if not self._format_is_given and 2 * len(unclear) > (times != "").sum():
            raise refusal(
                "not-times-of-day",
                f"The second column of times must hold times of day like 22:05, but {times.name!r} has "
                f"{list_some(unclear.iloc[:3])}.",
                "Name the dates first, or give the format of both, as in `time_format='%Y-%m-%d %H%M'`.",
            )
        # Spreadsheets and databases write a date with its midnight.
        joined = dates.str.replace(_MIDNIGHT, "", regex=True) + " " + times
        return joined.where((dates != "") & (times != ""), "").rename(f"{dates.name} + {times.name}")


def _all_at_midnight(times: pd.Series) -> bool:
    known = times.dropna()
    return bool((known == known.dt.normalize()).all())


def _find_format(sample: pd.Series, column: pd.Series) -> str:
    if sample.str.fullmatch(_COMPACT).all():
        raise refusal(
            "digits-as-times",
            f"Times such as {sample.iloc[0]!r} may be a year, month, day and hour, or may count from 1970.",
            "Give the format, as in `time_format='%Y%m%d%H'` or `time_format='unix seconds'`.",
        )
    for name, pattern in _UNIX_UNITS.items():
        if sample.str.fullmatch(pattern).mean() > 0.5:
            return name
    best = date_formats(column)
    if len(best) == 1:
        return best[0]
    if best:
        raise refusal(
            "day-or-month",
            f"Cannot tell whether the day or the month comes first in {sample.iloc[0]!r}.",
            f"Say which with `time_format={best[0]!r}` or `time_format={best[1]!r}`.",
            first=best[0],
            second=best[1],
        )
    raise refusal(
        "not-times",
        f"Cannot read {list_some(sample.iloc[:3])} in the column {column.name!r} as times.",
        "Choose another column with `time`, or give the format, as in `time_format='%d %b %Y %H:%M'`.",
    )
