"""Tables as CSV, the same in a folder's files and in a page's downloads.

Text that a spreadsheet would run as a formula is made harmless when written, and restored when read.
"""

import csv
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

_MOST_IDS_IN_A_CELL = 1000
# An apostrophe is added before those already there, so that reading can always take one away.
_FORMULA_START = r"'*[=+\-@\t\r]"
_SIGNED_NUMBER = r"[+-][0-9]+(?:\.[0-9]+)?"


def guard_formulas(text: pd.Series) -> pd.Series:
    """Put an apostrophe before each cell that starts like a formula."""
    risky = text.str.match(_FORMULA_START) & ~text.str.fullmatch(_SIGNED_NUMBER)
    return text.mask(risky, "'" + text[risky]) if risky.any() else text


def restore_text(text: pd.Series) -> pd.Series:
    """Undo ``guard_formulas``, and the ="01001" with which exports keep leading zeros."""
    return text.str.replace(f'^\'({_FORMULA_START})|^="(.*)"$', r"\1\2", regex=True)


def write_guarded_csv(frame: pd.DataFrame, target: Path | TextIO) -> None:
    """Write the columns, without the index, so that no cell is a formula."""
    frame = frame.set_axis(guard_formulas(pd.Series(frame.columns.map(str), dtype=object)), axis=1)
    has_return = "\r" in "".join(frame.columns)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "iufb":
            text = column.astype(object).where(column.notna(), "").astype(str)
            frame.isetitem(position, guard_formulas(text))
            has_return = has_return or text.str.contains("\r", regex=False).any()
    # Every float is written in full, and a count as 12, not 12.0.
    frame = frame.apply(_integers_if_whole) if len(frame) else frame
    # Readers end a row at a bare carriage return, and older Pythons do not quote one.
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    frame.to_csv(target, index=False, lineterminator="\n", encoding="utf-8", quoting=quoting)


def _integers_if_whole(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    known = column.dropna().to_numpy()
    return column.astype("Int64") if (abs(known) < 2**53).all() and not (known % 1).any() else column


def in_one_cell(labels: list[Any]) -> str:
    # A spreadsheet's cell holds 32,767 characters. nodes.csv always names every node's group.
    shown = [str(label) for label in labels[:_MOST_IDS_IN_A_CELL]]
    while sum(map(len, shown)) > 30_000:
        del shown[len(shown) // 2 :]
    rest = len(labels) - len(shown)
    return "; ".join(shown) + (f"; and {rest:,} more" if rest else "")
