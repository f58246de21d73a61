"""The CSV files that a page holds for its reader to save."""

import io
from collections.abc import Iterable
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from graphfission.core.csv_tables import in_one_cell, write_guarded_csv
from graphfission.core.errors import InputError
from graphfission.graph.graph import Graph
from graphfission.report.description import Description
from graphfission.report.names import Names
from graphfission.report.periods import places_of

Paths = Iterable[str | PathLike[str]]


class Download(NamedTuple):
    """``content`` is None for a table with too many rows."""

    name: str
    content: bytes | None


def of_files(paths: Paths, most_rows: int) -> list[Download]:
    """Byte for byte."""
    downloads = []
    for path in map(Path, [paths] if isinstance(paths, str | PathLike) else paths):
        try:
            with path.expanduser().open("rb") as file:
                lines = list(islice(file, most_rows + 2))
        except OSError as error:
            raise InputError(f"Cannot read the table {path}: {error.strerror or error}.") from error
        downloads.append(Download(path.name, b"".join(lines) if len(lines) <= most_rows + 1 else None))
    return downloads


def of_result(description: Description, names: Names | None, most_rows: int) -> list[Download]:
    downloads = []
    for name, table in description.tables.items():
        content = None
        if len(table) <= most_rows:
            text = io.StringIO()
            write_guarded_csv(_flat(name, table, description.graph, names), text)
            content = text.getvalue().encode(errors="replace")
        downloads.append(Download(f"{name}.csv", content))
    return downloads


def _flat(name: str, table: pd.DataFrame, graph: Graph, names: Names | None) -> pd.DataFrame:
    """With the index as its first columns, the nodes' names, and each list of members as a text."""
    if name in ("nodes", "trends"):
        if names is not None:
            table = table.copy()
            n_periods = len(table) // places_of(graph).n_nodes
            table.insert(0, "name", names.own.to_numpy().repeat(n_periods), allow_duplicates=True)
        if table.index.nlevels == 1:
            table = table.rename_axis("id")
    if "nodes" in table:
        table = table.assign(nodes=[in_one_cell(members) for members in table["nodes"]])
    is_unlabelled = table.index.names == [None]
    return table.reset_index(drop=is_unlabelled, allow_duplicates=True)
