"""The table that ``graphfission snap`` writes."""

from pathlib import Path

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError, counted, list_some, note, warn
from graphfission.graph.ground import line_lengths
from graphfission.io import output
from graphfission.io.events.locator import Locator
from graphfission.io.events.places import Places
from graphfission.io.events.shape_locator import ShapeLocator
from graphfission.io.shapes import RESERVED_COLUMNS, shapes_for, writable, write_shapes
from graphfission.io.tables.table import Table

LAYER_SUFFIXES = (".gpkg", ".geojson")

_PLAIN_NUMBER = r"(?:-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?)?"


def length_column(places: Places, locator: Locator) -> str | None:
    """Of lines: the table's own column of lengths, or else the name of the one that is added."""
    if places.kind != "lines":
        return None
    usual = "length_m" if locator.in_metres else "length"
    return places.table.find("length_m", usual) or usual


def write_counts(
    places: Places,
    locator: Locator,
    counts: np.ndarray,
    periods: pd.Index | None,
    crs: str | None,
    path: Path,
) -> None:
    """A row for each place, or for each place in each period. ``counts`` has a column for each place."""
    kept = np.flatnonzero(~_twins(places, locator))
    counts = np.where(locator.placed, counts, np.nan)[:, kept]
    rows = kept if periods is None else np.repeat(kept, len(periods))
    if periods is not None:
        added = {"period": np.tile(periods, len(kept)), "count": counts.T.ravel()}
    elif len(counts) > 1:
        added = {"event": counts[0], "baseline": counts[1:].sum(axis=0), "total": counts.sum(axis=0)}
    else:
        added = {"count": counts[0]}
    length = length_column(places, locator)
    if length is not None and length not in places.table.columns:
        added = {length: line_lengths(places.where, locator.node_crs)[rows], **added}

    as_layer = path.suffix.lower() in LAYER_SUFFIXES
    taken = {*added, *(["id"] if places.ids_are_made else []), *(RESERVED_COLUMNS if as_layer else [])}
    frame = _own_columns(places, taken, typed=as_layer).iloc[rows].reset_index(drop=True).assign(**added)
    if not as_layer:
        output.write_csv(frame, path)
        return
    whole = frame.columns.intersection(list(added)).difference(["period", length or ""])
    frame = frame.astype(dict.fromkeys(whole, "Int64"))
    shapes = shapes_for(path.name.lower(), places.where, crs)
    write_shapes(frame, shapes.iloc[rows].reset_index(drop=True), path)


def _twins(places: Places, locator: Locator) -> np.ndarray:
    if not isinstance(locator, ShapeLocator):
        return np.zeros(len(places.ids), dtype=bool)
    if locator.twins.any():
        warn(
            "twins-left-out",
            f"Left out {counted(locator.twins.sum(), 'row')} whose shape repeats another's, as the two "
            f"directions of a street do: {list_some(places.ids[locator.twins])}. The other has the points.",
        )
    return locator.twins


def _own_columns(places: Places, taken: set[str], *, typed: bool) -> pd.DataFrame:
    table = places.table
    kept = {"id": pd.Series(places.ids)} if places.ids_are_made else {}
    for name in dict.fromkeys(filter(None, table.columns)):
        free = name
        while free.lower() in taken or (free != name and free in table.columns):
            free = f"old_{free}"
        if free != name:
            note("column-renamed", f"{table.name} has a column {name!r} already. It is kept as {free!r}.")
        if typed and table.layout is None:
            column = writable(table.as_given()[[name]])[name]
        elif name == places.ids.name:
            column = table.text(name)
        else:
            column = _as_numbers(_copy_column(table, name)) if typed else _copy_column(table, name)
        kept[free] = column.reset_index(drop=True)
    return pd.DataFrame(kept)


def _copy_column(table: Table, name: str) -> pd.Series:
    """As written, except for numbers in the style of decimal commas, since the result is split by commas."""
    text = table.text(name)
    decimal = table.decimal or (table.layout and table.layout.decimal)
    if decimal != "," or not text.str.contains(r",|^[1-9][0-9]{0,2}(?:\.[0-9]{3})+$").any():
        return text
    try:
        return table.numbers(name)
    except InputError:
        return text


def _as_numbers(column: pd.Series) -> pd.Series:
    """Where that loses nothing. Codes such as 00501 stay text."""
    if column.dtype.kind == "f" or not column.str.fullmatch(_PLAIN_NUMBER).all():
        return column
    return pd.to_numeric(column.where(column != ""))
