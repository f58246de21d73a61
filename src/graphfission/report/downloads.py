"""The CSV files that a page holds for its reader to save."""

import io
from collections.abc import Iterable
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from graphfission.core.csv_tables import write_guarded_csv
from graphfission.core.errors import InputError

Tables = Iterable[str | PathLike[str]] | dict[str, pd.DataFrame]


class Download(NamedTuple):
    """``content`` is None for a table with too many rows."""

    name: str
    content: bytes | None


def of(tables: Tables, most_rows: int) -> list[Download]:
    """Flat tables by the names of their files, or else files, which are held byte for byte."""
    if isinstance(tables, dict):
        return [Download(name, _as_csv(table, most_rows)) for name, table in tables.items()]
    paths = map(Path, [tables] if isinstance(tables, str | PathLike) else tables)
    return [Download(path.name, _content(path, most_rows)) for path in paths]


def _as_csv(table: pd.DataFrame, most_rows: int) -> bytes | None:
    if len(table) > most_rows:
        return None
    write_guarded_csv(table, text := io.StringIO())
    return text.getvalue().encode(errors="replace")


def _content(path: Path, most_rows: int) -> bytes | None:
    try:
        with path.expanduser().open("rb") as file:
            lines = list(islice(file, most_rows + 2))
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror or error}.") from error
    return b"".join(lines) if len(lines) <= most_rows + 1 else None
