"""Periods as people write them, put in order on an axis of time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, list_some, refusal
from graphfission.graph.dates import DAYS, MONTHS, date_formats, is_iso, parse_dates

_YEAR = "(1[5-9][0-9]{2}|2[01][0-9]{2})"
_IN_DAYS = {"year": 365.2425, "month": 365.2425 / 12, "week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_CYCLES = (12, 24, 52, 53, 100)  # Months, hours, weeks, and years of two digits.
_LONGEST_LIKELY_SPAN = 30
_STATE_ORDER = "List the periods in their order, or write them as years or as dates such as 2001-07-31."


class Periods(NamedTuple):
    """``labels`` are the user's own, from first to last. ``times`` count in ``unit``, such as "year"."""

    labels: pd.Index
    times: FloatArray
    unit: str


Axis = tuple[FloatArray, str]


def read_periods(periods: Any) -> Periods:
    """Labels that tell no time take equal steps, in the order of a list or of an ordered categorical."""
    if isinstance(periods, str) or not isinstance(periods, Iterable):
        raise InputError(f"periods must list the periods, such as range(2001, 2011), not {periods!r}.")
    is_ordered = getattr(getattr(periods, "dtype", None), "ordered", False)
    given = pd.Index(periods if hasattr(periods, "dtype") else list(periods), tupleize_cols=False)
    labels = given.unique().sort_values() if is_ordered else given.unique()
    is_ordered = is_ordered or (isinstance(periods, list | tuple) and given.is_unique)
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if labels.hasnans or (labels.astype(str).str.strip() == "").any():
        raise InputError("A period is blank. Give every row its period.")
    if len(labels) < 2:
        raise InputError(
            f"Change over time needs two periods or more, and there is only {list_some(labels) or 'none'}."
        )

    if len(totals := labels[labels.astype(str).str.fullmatch(" *(totals?|all( years)?) *", case=False)]):
        raise refusal("period-is-total", f"{list_some(totals)} is no period.", "Leave out its rows.")

    axes = _readings(labels)
    if is_ordered and len(axes) > 1:
        axes = [axis for axis in axes if (np.diff(axis[0]) > 0).all()] or axes
    if not axes and is_ordered:
        axes = [(np.arange(len(labels), dtype=float), "period")]
    if not axes:
        raise refusal(
            "periods-unordered", f"The order of the periods is not clear: {list_some(labels)}.", _STATE_ORDER
        )
    if len(axes) > 1 and axes[0][1] == "period":
        raise refusal(
            "periods-ambiguous",
            f"The periods may run on from {axes[0][0].max():g} to {axes[0][0].min():g}, as weeks do at the "
            f"turn of a year: {list_some(labels)}.",
            "Write them in full, as 2001 or 2001-W07.",
        )
    if len(axes) > 1:
        raise refusal(
            "periods-ambiguous",
            f"The periods can be read with the day first or with the month first: {list_some(labels)}.",
            "Write them as 2001-07-31.",
        )
    times, unit = axes[0]
    if (is_twin := pd.Index(times).duplicated(keep=False)).any():
        raise InputError(f"Some periods are the same time: {list_some(labels[is_twin])}. Spell each one way.")
    order = np.argsort(times)
    return Periods(labels[order].rename(labels.name or "period"), *_in_spanned_unit(times[order], unit))


def _in_spanned_unit(times: FloatArray, unit: str) -> Axis:
    """The longest unit that the times span, so that no slope reaches beyond the data.

    Months and weeks serve only for periods that are about that long.
    """
    if unit not in _IN_DAYS:
        return times, unit
    span, step = np.ptp(times) * _IN_DAYS[unit], np.median(np.diff(times)) * _IN_DAYS[unit]
    reach = dict.fromkeys(_IN_DAYS, 1.001 * span) | dict.fromkeys(["month", "week"], 1.1 * step)
    spanned = next((name for name, days in _IN_DAYS.items() if days <= reach[name]), "minute")
    return times * (_IN_DAYS[unit] / _IN_DAYS[spanned]), spanned


def _readings(labels: pd.Index) -> list[Axis]:
    if isinstance(labels, pd.PeriodIndex):
        return [_of_dates(labels.to_timestamp())]
    if isinstance(labels, pd.DatetimeIndex):
        return [_of_dates(labels)]
    if isinstance(labels, pd.TimedeltaIndex):
        return [_of_dates(pd.Timestamp(0) + labels)]
    text = pd.Series(labels.astype(str)).str.strip().str.upper().str.removesuffix(".0")
    for read in (_as_spans_of_years, _as_parts_of_years):
        if (years := read(text)) is not None:
            return [(years, "year")]
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all() and not text.str.fullmatch(rf"{_YEAR}[01][0-9][0-3][0-9]").all():
        return _as_numbers(numbers, text)
    return _as_written_dates(text)


def _as_numbers(numbers: FloatArray, text: pd.Series) -> list[Axis]:
    """By value, and also around a cycle where that closes the only gap, as in weeks 51, 52, 1 and 2."""
    if text.str.fullmatch(
        rf"{_YEAR}(?:\.(?:0[1-9]|1[012]?|[2-4])|[1-4]|[01][0-9][0-3][0-9][0-2][0-9])"
    ).all():
        raise InputError(
            f"The periods seem to be years with more digits attached: {list_some(text)}. As numbers they "
            "would be spaced wrongly. Write them as 2001Q3, 2001-07 or 2001-07-31 08:00."
        )
    is_year = (numbers >= 1500) & (numbers < 2200)
    if is_year.all():
        return [(numbers, "year")]
    if is_year.any() and (is_code := np.isin(numbers, [-9, -1, 0, 99, 999, 9999])).sum() == (~is_year).sum():
        raise refusal(
            "period-is-total",
            f"{list_some(text[is_code])} stands among years, and seems to be a code for a total or for none.",
            "Leave out its rows.",
        )
    rising = np.sort(numbers)
    steps, gap = np.diff(rising), int(np.diff(rising).argmax())
    usual = np.delete(steps, gap) if len(steps) > 1 else 1
    for cycle in _CYCLES:
        closing = rising[0] + cycle - rising[-1]
        if rising[-1] <= cycle and steps[gap] >= max(cycle / 4, 2 * closing) and np.all(usual == closing):
            return [(numbers, "period"), (numbers + cycle * (numbers <= rising[gap]), "period")]
    return [(numbers, "period")]


def _as_spans_of_years(text: pd.Series) -> FloatArray | None:
    """1968-1972, 1968-72 or 2019/20, at their middles. Months 2001-07 and 2002-08 would be spans too."""
    first, last = text.str.extract(rf"^{_YEAR} ?(?:[-–/]|TO) ?([0-9]{{2}}|[0-9]{{4}})$").to_numpy(float).T
    lengths = np.where(last < 100, (last - first) % 100, last - first)
    if not (lengths >= 0).all():
        return None
    order = np.argsort(first)
    gaps = first[order][1:] - (first + lengths)[order][:-1]
    if ((last >= 1) & (last <= 53)).all() and (np.ptp(lengths) > 0 or lengths[0] > 10):
        # Uneven or long spans are months or weeks, unless they follow each other as spans do.
        follow = (gaps >= 0).all() and (last.max() > 12 or gaps.max() <= 1)
        if not follow or lengths.max() > _LONGEST_LIKELY_SPAN:
            return None
    if (gaps < 0).any():
        pair = text.iloc[order[np.argmax(gaps < 0) :][:2]]
        raise refusal(
            "periods-overlap",
            f"Some periods share years, such as {list_some(pair)}. The same data would count more than once, "
            "so the intervals would be too short.",
            "Keep only periods that do not overlap.",
        )
    return first + lengths / 2


def _as_parts_of_years(text: pd.Series) -> FloatArray | None:
    """2001-07, 2001Q3, 2001-W07 or 200107. Bare numbers are months, unless one is above 12."""
    text = text.str.replace("KW", "W").str.replace(rf"^{_YEAR}[-/][0-9]{{2}} ?(?=[HQ])", r"\1", regex=True)
    text = text.str.replace(rf"^([HQW][0-9]{{1,2}})[-/ ]{_YEAR}$", r"\2\1", regex=True)
    found = text.str.extract(rf"^{_YEAR}(?:[-/_ ]?([HQMW])|[-/_ ]|(?=[0-9]{{2}}$))([0-9]{{1,2}})$")
    years, parts, kinds = found[0].to_numpy(float), found[2].to_numpy(float), set(found[1].fillna(""))
    if np.isnan(years).any() or len(kinds) > 1:
        return None
    kind = kinds.pop() or ("M" if parts.max() <= 12 else "W")
    most = {"H": 2, "Q": 4, "M": 12, "W": 53}[kind]
    if parts.max() > most or parts.min() < (kind != "W"):
        return None
    in_a_year = max(52, np.ptp(parts) + 1) if kind == "W" else most
    return years + (parts - 1) / in_a_year


def _as_written_dates(text: pd.Series) -> list[Axis]:
    """Every reading that fits all the labels, and differs from the others."""
    text = (
        text
        if is_iso(text)
        else text.str.replace(r"[-/., ]+|(?<=[0-9])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[0-9])", " ", regex=True)
    )
    readings: list[pd.DatetimeIndex] = []
    for format in date_formats(text, (*DAYS, *MONTHS)):
        dates = pd.DatetimeIndex(parse_dates(text, format))
        if not dates.hasnans and not any(map(dates.equals, readings)):
            readings.append(dates)
    return list(map(_of_dates, readings or _with_short_years(text)))


def _with_short_years(text: pd.Series) -> list[pd.DatetimeIndex]:
    """Two digits may be a day or a year. So one reading alone must have even steps, of under a year."""
    even = {}
    for format in ("%m %d %y", "%d %m %y", "%y %m %d", "%d %b %y", "%b %y"):
        dates = pd.DatetimeIndex(parse_dates(text, format))
        steps = dates.sort_values().to_series().diff().dt.days[1:]
        if not dates.hasnans and len(steps) > 1 and steps.max() <= steps.min() * 31 / 28:
            even[tuple(dates)] = [dates] if steps.max() < 365 else []
    return even.popitem()[1] if len(even) == 1 else []


def _of_dates(dates: pd.DatetimeIndex) -> Axis:
    return (dates - dates.min()).total_seconds().to_numpy(float) / 86400, "day"
