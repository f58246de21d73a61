"""The file of places at which points are counted: junctions, street segments or polygons."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, import_extra, list_some, note, refusal
from graphfission.core.joining import check_ids
from graphfission.graph.coordinates import crs_text
from graphfission.io.events.locator import Locator
from graphfission.io.events.points import USUAL_COLUMNS, coordinates_of, table_of_points
from graphfission.io.events.shape_locator import ShapeLocator, kind_of
from graphfission.io.events.snapping import Snapper
from graphfission.io.graphs.detect import detect_format
from graphfission.io.graphs.end_columns import named_ends
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.graphs.read import read_graph
from graphfission.io.tables.reading import read_table
from graphfission.io.tables.table import Table


@dataclass(frozen=True)
class Places:
    """A row of ``table`` for each. ``where`` holds the coordinates of points, and otherwise shapes."""

    kind: str
    """One of points, lines and polygons."""
    table: Table
    ids: pd.Index
    where: np.ndarray
    crs: str | None
    ids_are_made: bool = False

    def locator(self, max_distance: float, **systems: Any) -> Locator:
        kind = Snapper if self.kind == "points" else ShapeLocator
        return kind(self.ids, self.where, max_distance, **systems)


def read_places(
    path: Path, id: str | None, xy: Sequence[str], decimal: str | None, layer: str | None = None
) -> Places:
    """From a table with coordinates, a GraphML file, or a layer of any one kind of shape."""
    if is_polygon_file(path):
        frame = read_polygons(path, id or "id", layer=layer)
        shapes, crs = np.array(frame.geometry, dtype=object), crs_text(frame.geometry)
        if (kind := kind_of(shapes, path.name)) != "points":
            table = Table(frame.drop(columns=frame.geometry.name), path.name, decimal=decimal)
            return _of_shapes(kind, table, id, shapes, crs)
        table = table_of_points(frame, path.name)
    elif layer is not None:
        text = f"{path.name} is not a GeoPackage, so it has no layer {layer!r}."
        raise refusal("no-layers", text, "Leave out `layer`.")
    elif detect_format(path) == "graphml":
        table, crs = _graphml_nodes(path)
    else:
        table, crs = read_table(path, wanted=[id or "id", *xy, *USUAL_COLUMNS], decimal=decimal), None
    ids = _ids_in(table, id or "id")
    return Places("points", table, ids, coordinates_of(table, xy, "node"), crs)


def read_streets(path: Path, junctions: Places, decimal: str | None) -> Places:
    """The edges of a graph file, as straight lines between the junctions."""
    shapely = import_extra("shapely", "geo", "Counting points on streets")
    table = _edge_table(path, decimal)
    names = pd.Index(junctions.table.text(str(junctions.ids.name)))
    ends = np.column_stack([table.text(column) for column in named_ends(table) or ()])
    rows = names.get_indexer(pd.Index(ends.ravel())).reshape(-1, 2)
    if (rows < 0).any():
        raise InputError(
            f"{path.name} names junctions that {junctions.table.name} lacks: "
            f"{list_some(pd.unique(ends[rows < 0]))}. Add them, or spell their ids alike in both."
        )
    corners: FloatArray = junctions.where[rows]
    is_drawn = np.isfinite(corners).all(axis=(1, 2))
    is_zero = abs(junctions.where).sum(axis=1) == 0
    if _is_far_from_zero(junctions.where[~is_zero]):  # Then (0, 0) stands for "unknown".
        is_drawn &= ~is_zero[rows].any(axis=1)
    if not is_drawn.any():
        raise InputError(f"No street of {path.name} has coordinates for both ends in {junctions.table.name}.")
    lines = np.full(len(rows), None, dtype=object)
    lines[is_drawn] = shapely.linestrings(corners[is_drawn])
    return _of_shapes("lines", table, None, lines, junctions.crs)


def _is_far_from_zero(xy: FloatArray) -> bool:
    xy = xy[np.isfinite(xy).all(axis=1)]
    return len(xy) > 1 and bool(abs(xy).max(axis=1).min() > 2 * np.ptp(xy, axis=0).max())


def _edge_table(path: Path, decimal: str | None) -> Table:
    """With the file's other columns, where it is a table that names its ends."""
    if is_polygon_file(path):
        raise refusal(
            "streets-have-shapes", f"{path.name} has shapes of its own, so it needs no table of junctions."
        )
    if detect_format(path) == "edges":
        with suppress(InputError):  # The reader of graphs knows more layouts, and explains the rest.
            table = read_table(path, wanted=["source", "target"], decimal=decimal)
            if named_ends(table) and len(table):
                return table
    graph = read_graph(path, weight=False)
    source, target = graph.nodes.to_numpy()[graph.edges].T
    return Table(pd.DataFrame({"source": source, "target": target}), path.name)


def _of_shapes(kind: str, table: Table, id: str | None, shapes: np.ndarray, crs: str | None) -> Places:
    ends = named_ends(table) if kind == "lines" else None
    if id or (table.find("id") not in (None, *(ends or ())) and not table.is_blank("id").all()):
        return Places(kind, table, _ids_in(table, id or "id"), shapes, crs)
    if ends:
        names = table.text(ends[0]) + "_" + table.text(ends[1])
        if table.find("key"):
            names += "_" + table.text("key")
        repeat = names.groupby(names.to_numpy()).cumcount()
        ids = pd.Index(names.where(repeat == 0, names + "#" + (repeat + 1).astype(str)))
    else:
        ids = pd.RangeIndex(1, len(table) + 1)
        note("no-id-column", f"{table.name} has no column 'id', so its shapes are numbered from 1.")
    return Places(kind, table, ids.rename("id"), shapes, crs, ids_are_made=True)


def _ids_in(table: Table, column: str) -> pd.Index:
    try:
        found = table.require(column)
    except InputError as error:
        raise refusal("which-ids", error.notice.text, "Name the column of ids.") from None
    ids = table.ids(found)
    check_ids(ids)
    return ids


def _graphml_nodes(path: Path) -> tuple[Table, str | None]:
    graph = read_graph(path, weight=False)
    if graph.coordinates is None:
        raise InputError(f"The nodes of {path.name} have no attributes x and y. Give a table that has them.")
    frame = pd.DataFrame({"id": graph.nodes, "x": graph.coordinates[:, 0], "y": graph.coordinates[:, 1]})
    return Table(frame, path.name), graph.crs
