"""The graph of a table: from a file, from shapes or from points, and the part that the table covers."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray
from graphfission.core.errors import InputError, list_some, note, refusal, warn
from graphfission.data.joined import Joined, coordinates_in, holder_of
from graphfission.data.options import GraphRules, Roles
from graphfission.graph.coordinates import point_coordinates, xy_columns
from graphfission.graph.earth import could_be_degrees
from graphfission.graph.graph import Graph, components_over
from graphfission.graph.lines import are_lines
from graphfission.io.graphs.neighbour_lists import key_column
from graphfission.io.graphs.read import read_graph
from graphfission.io.graphs.swm import swm_key_column
from graphfission.io.tables.opening import id_column
from graphfission.io.tables.table import Table
from graphfission.io.text import read_start

_LARGEST_GAP = 10
_MOST_CUT_OFF = 0.2


def graph_in_file(path: Path, kind: Any, rules: GraphRules) -> Graph:
    """For any format but shapes."""
    rules.refuse(["rule", "tolerance"], "is for a graph made from polygons")
    if kind != "graphml":
        rules.refuse(["graph_id"], "is for polygons and GraphML")
    weight: Any = False if str(rules.weight).lower() == "none" and rules.weight else rules.weight
    return read_graph(path, id=rules.graph_id, weight=weight, merge=rules.merge, format=kind)


def graph_of_shapes(shapes: Any, ids: pd.Index | None, rules: GraphRules) -> Graph:
    rules.refuse(["weight", "merge"], "is for a graph with edge weights, and shapes have none")
    if are_lines(shapes.geometry):
        rules.refuse(["rule"], "is for polygons, and these are lines")
        return Graph.from_lines(shapes, nodes=ids, tolerance=rules.tolerance or 0.0)
    return Graph.from_polygons(
        shapes, nodes=ids, rule=rules.rule or "queen", tolerance=rules.tolerance or 0.0
    )


def ids_of_shapes(attributes: Table, column: str, table: Table, id: str | None) -> pd.Index:
    """If that column will not do, the error names those that hold the ids of ``table``."""
    if attributes.find(column) and not attributes.is_blank(column).all():
        return attributes.ids(column)
    ids, texts = table.text(id_column(table, id)), map(attributes.text, attributes.columns)
    advice = (
        "Name the polygons' ids with `graph_id`, or match them to the rows in order with `by_order=True`."
    )
    if fitting := [text.name for text in texts if text.is_unique and ids.isin(text).mean() > 0.9]:
        advice = f"The table's ids are in {list_some(fitting)}: name the right one with `graph_id`."
    raise InputError(
        f"The column {attributes.require(column, advice)!r} of {attributes.name} is empty. {advice}"
    )


def id_for_key(path: Path, kind: str, table: Table, id: str | None, *, by_order: bool) -> str | None:
    """GeoDa's files name the column of their ids. Another column of row numbers would match by accident."""
    named = swm_key_column(path) if kind == "swm" else key_column(read_start(path))
    key = named and table.find(named)
    if not key:
        return id
    says = f"{path.name} says that its ids are those of the column {key!r}"
    if by_order:
        if not (pd.to_numeric(table.text(key), errors="coerce").diff().dropna() == 1).all():
            text = f"{says}, which does not number the rows in order. They were joined in order all the same."
            warn("key-overruled", text, "If that is not meant, leave out `by_order`.")
        return id
    usual = table.find(id or "id")
    if usual and _are_same_ids(table.text(usual), table.text(key)):
        return id
    if usual and id:
        text = f"{says}. They were joined to {usual!r}, which differs from it."
        warn("key-overruled", text, "If that is not meant, leave out `id`.")
    elif usual:
        note("key-followed", f"{says}, so the rows were joined by that, and not by {usual!r}.")
    return id or key


def _are_same_ids(first: pd.Series, second: pd.Series) -> bool:
    first, second = first[first != second], second[first != second]
    return bool((pd.to_numeric(first, errors="coerce") == pd.to_numeric(second, errors="coerce")).all())


def nearest_graph(tables: list[Joined], layer: Any, roles: Roles, rules: GraphRules) -> Graph:
    """Place the nodes by `x` and `y`, else by their layer of points, else by the usual columns."""
    ids = tables[0].nodes
    if layer is not None and roles.x is None:
        xy = point_coordinates(np.array(layer.geometry, dtype=object))
        # GDAL takes GeoJSON that names no reference system for degrees, whatever its numbers.
        named_as_degrees = layer.crs is not None and layer.crs.is_geographic
        is_mislabelled = named_as_degrees and (~could_be_degrees(xy) & np.isfinite(xy).all(axis=1)).any()
        if layer.crs is not None and not is_mislabelled:
            if rules.planar:
                raise InputError("`planar` is for coordinates without a reference system. Leave it out.")
            return Graph.from_points(layer, k=rules.neighbors, nodes=ids)
    else:
        columns = _coordinate_columns(tables, roles)
        xy = coordinates_in(tables, columns)
        named_as_degrees = "lat" in columns[1].lower()

    outside = ~could_be_degrees(xy) & np.isfinite(xy).all(axis=1)
    degrees = not rules.planar and not outside.any()
    # A few stray rows must not turn the globe into a plane.
    if not rules.planar and outside.any() and (named_as_degrees or outside.mean() < 0.1):
        raise refusal(
            "not-degrees",
            f"The coordinates seem to be degrees, but are out of range at {list_some(ids[outside])}. Correct "
            "them, with the longitude as `x`. If they are not degrees, say `planar=True`.",
        )
    if degrees and not named_as_degrees:
        warn(
            "taken-as-degrees",
            "The coordinates were taken as longitudes and latitudes.",
            "If they are not, say `planar=True`.",
        )
    return Graph.from_points(xy, k=rules.neighbors, lonlat=degrees, nodes=ids)


def _coordinate_columns(tables: list[Joined], roles: Roles) -> list[str]:
    if roles.x and roles.y:
        return [holder_of(name, tables).table.require(name) for name in (roles.x, roles.y)]
    table = tables[0].table
    # A column y may well hold the values.
    value = table.find(roles.value) if roles.value else None
    for joined in tables:
        if columns := xy_columns([column for column in joined.table.columns if column != value]):
            return columns
    raise refusal(
        "which-coordinates",
        f"`neighbors` needs the nodes' coordinates. Name their columns in {table.name} with `x` and `y`, "
        f"from {list_some(table.columns)}.",
    )


def covered_part(graph: Graph, has_row: BoolArray) -> BoolArray | None:
    """Which nodes belong to the table's part of the graph. None where that is all of it.

    Nodes without a row form connected gaps. A small gap beside a row is a hole in the data, and stays. So
    does every gap where the rows are scattered, as sensors are, since the gaps are all that joins them.
    """
    if (~has_row).sum() <= _LARGEST_GAP:
        return None
    ends = has_row[graph.edges]
    gaps = components_over(graph, ~(ends[:, 0] | ends[:, 1]))
    is_wide = np.bincount(gaps)[gaps] > _LARGEST_GAP
    is_beside_row = np.isin(gaps, gaps[graph.edges[ends.any(axis=1)]])
    kept = has_row | (is_beside_row & ~is_wide)
    still_joined = np.unique(graph.edges[kept[graph.edges].all(axis=1)])
    n_cut_off = len(np.setdiff1d(graph.edges[ends], still_joined))
    return kept if is_wide.any() and n_cut_off <= _MOST_CUT_OFF * has_row.sum() else None
