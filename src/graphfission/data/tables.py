"""A user's table, from a file or a DataFrame: its rows that are wanted, and its ids."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray
from graphfission.core.errors import InputError, list_some
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.tables.reading import read_table
from graphfission.io.tables.table import Table


class Condition(NamedTuple):
    column: str
    value: str
    rules_out: bool = False

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.rules_out else '='}{self.value}"


def open_table(
    source: Any,
    keyword: str,
    wanted: Sequence[str],
    decimal: str | None,
    sheet: str | None = None,
    layer: str | None = None,
    has_shapes: bool = False,
) -> tuple[Table, Any]:
    """The table, and its shapes if it has any. The first of the ``wanted`` columns holds the ids."""
    if isinstance(source, pd.DataFrame):
        frame = _with_index_as_columns(source, wanted)
        if hasattr(source, "active_geometry_name") and source.active_geometry_name in frame:
            return attributes_of(frame, f"the {keyword}", decimal), frame
        return Table(frame, f"the {keyword}", decimal=decimal), None
    path = as_path(source, keyword, "a DataFrame")
    if not (has_shapes or is_polygon_file(path)):
        return read_table(path, wanted=wanted, sheet=sheet, decimal=decimal), None
    if sheet is not None:
        raise InputError("`sheet` is for workbooks. Leave it out.")
    shapes = read_polygons(path, wanted[0], layer=layer, wanted=wanted)
    return attributes_of(shapes, path.name, decimal), shapes


def as_path(source: Any, keyword: str, or_else: str) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"The {keyword} must be a path or {or_else}, and not a {type(source).__name__}.")
    return as_typed(source)


def as_typed(path: str | PathLike[str]) -> Path:
    """In Python a text may start with ``~``. For a command, the shell has expanded it already."""
    return Path(path).expanduser() if isinstance(path, str) else Path(path)


def attributes_of(shapes: Any, name: str, decimal: str | None) -> Table:
    return Table(shapes.drop(columns=shapes.geometry.name), name, decimal=decimal)


def _with_index_as_columns(frame: pd.DataFrame, wanted: Sequence[str]) -> Any:
    """Where no column holds the ids, they are the first level of the index that has no other role."""
    names = list(frame.index.names)
    has_ids = any(str(name).casefold() == wanted[0].casefold() for name in (*frame.columns, *names))
    spare = [name for name in names if name not in wanted]
    if not has_ids and spare and wanted[0] == "id":
        names[names.index(spare[0])] = "id"
    levels = {
        name: frame.index.get_level_values(level)
        for level, name in enumerate(names)
        if name is not None and name not in frame
    }
    return frame.reset_index(drop=True).assign(**{str(name): level for name, level in levels.items()})


def has_ids(table: Table, id: str | None) -> bool:
    """GDAL gives TopoJSON without ids an empty column ``id``."""
    return bool(id or (table.find("id") and not table.is_blank("id").all()))


def id_column(table: Table, id: str | None) -> str:
    return table.find(id or "id") or table.require(id or "id", id_advice(table))


def id_advice(table: Table, keyword: str = "id") -> str:
    distinct = [column for column in table.columns[:50] if table.columns.count(column) == 1]
    texts = (table.text(column) for column in distinct)
    fitting = [text.name for text in texts if text.is_unique and not text.str.contains(r"\.[0-9]").any()]
    serving = f"; these could serve: {list_some(fitting)}" if fitting else ""
    return f"Name the column of ids with `{keyword}`{serving}."


def read_conditions(where: Any) -> list[Condition]:
    if isinstance(where, Mapping):
        return [
            Condition(str(column), str(value))
            for column, values in where.items()
            for value in (values if pd.api.types.is_list_like(values) else [values])
        ]
    conditions = []
    for text in where if isinstance(where, list | tuple) else [] if where is None else [where]:
        if not (found := isinstance(text, str) and re.fullmatch(r"(.+?)(!=|==?)(.*)", text, re.DOTALL)):
            raise InputError(f"`where` takes COL=VALUE or COL!=VALUE, such as Year=2020, and not {text!r}.")
        conditions.append(Condition(found[1].strip(), found[3].strip(), found[2] == "!="))
    return conditions


def pick_rows(table: Table, conditions: Sequence[Condition]) -> None:
    """Keep the rows that have one of the values given for each column, and none of those ruled out."""
    if not conditions:
        return
    kept = np.ones(len(table), dtype=bool)
    for column in dict.fromkeys(table.require(condition.column) for condition in conditions):
        text = table.text(column)
        own = [condition for condition in conditions if table.require(condition.column) == column]
        matches = np.array([_matches(text, condition.value, table.name) for condition in own])
        rules_out = np.array([condition.rules_out for condition in own])
        kept &= (matches[~rules_out].any(axis=0) | rules_out.all()) & ~matches[rules_out].any(axis=0)
    if not kept.any():
        raise InputError(
            f"No row of {table.name} meets every `where`: {list_some(list(map(str, conditions)))}."
        )
    table.keep_rows(kept)


def _matches(text: pd.Series, value: str, file: str) -> BoolArray:
    """As written; failing that, in any letter case and without the zeros that a spreadsheet drops."""
    found = text == value
    if not found.any():
        found = _loosely(text) == _loosely(pd.Series([value]))[0]
    if not found.any():
        raise InputError(
            f"No row of {file} has {value!r} in the column {text.name!r}. It has {list_some(text.unique())}. "
            "Correct `where`."
        )
    return found.to_numpy(dtype=bool)


def _loosely(text: pd.Series) -> pd.Series:
    return text.str.normalize("NFC").str.casefold().str.replace(r"^0*([0-9]+)$", r"\1", regex=True)
