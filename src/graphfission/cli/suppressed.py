"""The counts that ``--suppressed`` says lie in a range."""

import math
import re

import numpy as np
import pandas as pd

from graphfission.cli.inputs import CountRange
from graphfission.core.errors import InputError, counted, list_some, warn

_NUMBER = r"([0-9]+)"
_OWN_RANGES = {
    rf"(?:<|less than|fewer than|under) ?{_NUMBER}": lambda n: (math.nan, n - 1),
    rf"(?:<=|≤) ?{_NUMBER}": lambda n: (math.nan, n),
    rf"{_NUMBER} or (?:fewer|less|under)": lambda n: (math.nan, n),
    rf"{_NUMBER} ?(?:-|–|to) ?{_NUMBER}": lambda low, high: (low, high),
    rf"(?:>=?|≥|more than|over) ?{_NUMBER}.*": lambda n: (n, math.inf),
}


def check_marks(marks: pd.Series, given: CountRange) -> None:
    """Say what was taken as hidden. Cells that state their own range must agree with the flag."""
    if marks.empty:
        warn(
            "none-suppressed",
            f"No cell of {marks.name!r} is marked as suppressed, so --suppressed only hides the counts that "
            "lie in its range. Empty cells and absent rows are nodes without data.",
            "If the download left suppressed rows out, get it again with them.",
        )
        return
    distinct = marks.drop_duplicates()
    low, high = np.array([_own_range(mark) for mark in distinct], dtype=float).T
    if (outside := (low < given.low) | (high > given.high) | (high < given.low)).any():
        raise InputError(
            f"The column {marks.name!r} has {distinct[outside].iloc[0][:40]!r} in row "
            f"{distinct.index[outside][0]}, which does not fit --suppressed {given}. Give the range "
            f"that the agency hides."
        )
    if high.max() < given.high or low.min() > given.low:
        warn(
            "range-too-wide",
            f"The cells {list_some(distinct)} state a narrower range than --suppressed {given}, "
            f"which was used.",
            "Give the range that the agency hides.",
        )
    warn(
        "suppressed-in-range",
        f"{counted(len(marks), 'count')} of {marks.name!r}, marked {list_some(distinct)}, "
        f"{'is' if len(marks) == 1 else 'are'} taken to lie between {given.low} and {given.high}.",
    )


def _own_range(mark: str) -> tuple[float, float]:
    """NaN for an end that the cell does not state."""
    for pattern, ends in _OWN_RANGES.items():
        if found := re.fullmatch(pattern, re.sub(r"(?<=[0-9])[,.](?=[0-9]{3})|[.,]0$", "", mark), re.I):
            return ends(*map(int, found.groups()))  # type: ignore[no-any-return, operator]
    return math.nan, math.nan


def hidden_ranges(y: pd.Series, is_marked: pd.Series, given: CountRange) -> tuple[pd.Series, pd.Series]:
    """The range at each node. There is none where a count is missing for another reason."""
    applies = (y.notna() | is_marked).astype(float).replace(0, np.nan)
    return given.low * applies, given.high * applies
