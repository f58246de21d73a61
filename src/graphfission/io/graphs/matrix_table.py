"""Adjacency matrices saved as tables."""

import re

import numpy as np
import pandas as pd

from graphfission.core.errors import refusal
from graphfission.io.graphs.end_columns import named_ends
from graphfission.io.graphs.fields import as_labels
from graphfission.io.tables.numbers import is_missing
from graphfission.io.tables.table import Table

_FRACTION = re.compile(r"[0-9]*\.[0-9]*[1-9](?:e-[0-9]+)?")
_SMALLEST_UNLABELLED = 4  # Three rows of three numbers are as likely to be weighted edges.


def may_start_with_ids(table: Table) -> bool:
    """Whether the first row of a table without a header could be the ids above a matrix."""
    width = len(table.columns)
    if table.has_header or width < _SMALLEST_UNLABELLED or len(table) not in (width, width + 1):
        return False
    first = {column.iloc[0] for column in table.head(1)}
    # The first row of a symmetric matrix repeats its first column too, but ids are no fractions.
    return len(first) == width and not any(map(_FRACTION.fullmatch, first))


def as_matrix(table: Table) -> pd.DataFrame | None:
    """The table as a square matrix, if its rows and columns are the same nodes."""
    n, columns = len(table), table.columns
    if len(columns) == n + 1 and n > 1 and table.has_header:
        return _with_row_labels(table)
    if len(columns) != n or n < _SMALLEST_UNLABELLED or named_ends(table):
        return None
    values = _values(table, columns)
    tied = np.nan_to_num(values) != 0
    # Without labels on both sides, only the entries show that this is a matrix.
    if (values == 0).sum() < n or not (np.ptp(tied.diagonal().astype(int)) == 0 or (tied == tied.T).all()):
        return None
    return _labelled(table, columns, values, as_labels(columns) if table.has_header else pd.RangeIndex(n))


def _with_row_labels(table: Table) -> pd.DataFrame | None:
    spelled, above = list(table.text(table.columns[0])), table.columns[1:]
    # R puts X before a name that is a number, and calls columns without names V1, V2...
    spellings = (spelled, [f"X{label}" for label in spelled], [f"V{i + 1}" for i in range(len(table))])
    for columns in spellings:
        if sorted(columns) == sorted(above):
            return _labelled(table, columns, _values(table, columns), table.ids(table.columns[0]))
    return None


def _values(table: Table, columns: list[str]) -> np.ndarray:
    return np.column_stack([table.numbers(column, lenient=True) for column in columns])


def _labelled(table: Table, columns: list[str], values: np.ndarray, labels: pd.Index) -> pd.DataFrame:
    """An empty cell is no edge. Any other that is not a number is an error."""
    gaps = np.isnan(values)
    if gaps.any():
        cells = dict(zip(table.columns, table.head(len(table)), strict=True))
        for position in np.flatnonzero(gaps.any(axis=0)):
            text = cells[columns[position]][gaps[:, position]].str.strip()
            if len(bad := text[~is_missing(text)]):
                raise refusal(
                    "not-numbers-in-matrix",
                    f"The matrix in {table.name} has a cell that is not a number: {bad.iloc[0][:40]!r} in "
                    f"row {bad.index[0]}, column {columns[position]!r}. Write 1 or a weight for neighbours, "
                    "and 0 for the others.",
                )
    return pd.DataFrame(np.where(gaps, 0, values), index=labels, columns=labels)
