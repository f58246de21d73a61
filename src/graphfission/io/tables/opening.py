"""A user's table, from a file of any kind or a DataFrame, with its shapes and its column of ids."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from graphfission.core.errors import InputError, list_some, refusal
from graphfission.core.options import one_of
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.tables.reading import read_table
from graphfission.io.tables.table import Table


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
            return Table.of_layer(frame, f"the {keyword}", decimal), frame
        return Table(frame, f"the {keyword}", decimal=decimal), None
    path = as_path(source, keyword, "a DataFrame")
    if not (has_shapes or is_polygon_file(path)):
        return read_table(path, wanted=wanted, sheet=sheet, decimal=decimal), None
    if sheet is not None:
        raise refusal("not-a-workbook", "`sheet` is for workbooks.", "Leave it out.")
    shapes = read_polygons(path, wanted[0], layer=layer, wanted=wanted)
    return Table.of_layer(shapes, path.name, decimal), shapes


def as_path(source: Any, keyword: str, or_else: str) -> Path:
    if not isinstance(source, str | PathLike):
        kind = f"{type(source).__module__}.{type(source).__name__}"
        raise InputError(f"The {keyword} must be a path or {or_else}, and not a {kind}.")
    return as_typed(source)


def as_typed(path: str | PathLike[str]) -> Path:
    """In Python a text may start with ``~``. For a command, the shell has expanded it already."""
    return Path(path).expanduser() if isinstance(path, str) else Path(path)


def _with_index_as_columns(frame: pd.DataFrame, wanted: Sequence[str]) -> Any:
    """Where no column holds the ids, they are the levels of the index that have no other role."""
    names = list(frame.index.names)
    has_ids = any(str(name).casefold() == wanted[0].casefold() for name in (*frame.columns, *names))
    with_role = [level for level, name in enumerate(names) if name in wanted]
    if not has_ids and len(with_role) < len(names) and wanted[0] == "id":
        frame = frame.assign(id=frame.index.droplevel(with_role).to_flat_index())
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


def refuse_layer(layer: str | None) -> None:
    if layer is not None:
        raise refusal("no-layers", "`layer` is for a GeoPackage.", "Leave it out.")


def mark_named(decimal: str | None) -> str | None:
    """The decimal mark that a user calls "point" or "comma"."""
    return decimal and {"point": ".", "comma": ","}[one_of("decimal", decimal, ("point", "comma"))]
