"""Graphs of polygons that border each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError, counted, import_extra, list_some, warn
from graphfission.core.options import finite_number
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.contiguity import neighbours
from graphfission.graph.coordinates import crs_text, geo_series, point_coordinates


def from_polygons(frame: Any, rule: str, tolerance: float, nodes: Iterable[Any] | None) -> Blueprint:
    """See ``Graph.from_polygons``."""
    shapely = import_extra("shapely", "geo", "A graph of polygons")
    if rule not in ("queen", "rook"):
        raise InputError(f"rule must be 'queen' (a shared point is enough) or 'rook', not {rule!r}.")
    tolerance = finite_number("tolerance", tolerance, least=0)
    series = geo_series(frame)
    if series is None:
        raise InputError("from_polygons takes a GeoDataFrame, a GeoSeries or a list of shapely polygons.")
    labels = node_index(series.index if nodes is None else nodes, len(series))
    shapes = _usable_shapes(shapely, np.array(series, dtype=object), labels)

    first, second = neighbours(shapely, shapes, labels, tolerance, rook=rule == "rook")
    inside = point_coordinates(shapely.point_on_surface(shapes))
    return link(labels, first, second)._replace(coordinates=inside, geometry=shapes, crs=crs_text(series))


def _usable_shapes(shapely: Any, shapes: np.ndarray, labels: pd.Index) -> np.ndarray:
    shapes[shapely.is_empty(shapes)] = None
    present = ~shapely.is_missing(shapes)
    if not present.any():
        raise InputError("Every polygon is missing or unreadable. Export them again with their geometry.")
    flat = present & (shapely.get_dimensions(shapes) < 2)
    if flat.any():
        raise InputError(
            f"These shapes are points or lines, not polygons: {list_some(labels[flat])}. "
            "Give polygons, or build the graph with Graph.from_points or from a list of edges."
        )
    unbounded = present & ~np.isfinite(shapely.length(shapes))
    if unbounded.any():
        raise InputError(
            f"These polygons have missing or infinite coordinates: {list_some(labels[unbounded])}. "
            "Check the projection that they were converted to."
        )
    if not present.all():
        absent = labels[~present]
        warn(
            "polygon-absent",
            f"No polygon is given for {counted(len(absent), 'node')}, kept as islands: {list_some(absent)}.",
        )
    invalid = present & ~shapely.is_valid(shapes)
    if invalid.any():
        # The buffer drops the stray lines that the repair leaves beside the polygons.
        shapes[invalid] = shapely.buffer(shapely.make_valid(shapes[invalid]), 0)
        warn(
            "polygon-repaired",
            f"Repaired {counted(int(invalid.sum()), 'invalid polygon')}: {list_some(labels[invalid])}.",
        )
    return shapes
