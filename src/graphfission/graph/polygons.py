"""Graphs of polygons that border each other."""

from collections.abc import Iterable
from typing import Any

from graphfission.core.errors import InputError, counted, import_extra, list_some, warn
from graphfission.core.options import finite_number
from graphfission.graph.blueprint import Blueprint, link
from graphfission.graph.contiguity import neighbours
from graphfission.graph.coordinates import point_coordinates, read_shapes


def from_polygons(frame: Any, rule: str, tolerance: float, nodes: Iterable[Any] | None) -> Blueprint:
    """See ``Graph.from_polygons``."""
    shapely = import_extra("shapely", "geo", "A graph of polygons")
    if rule not in ("queen", "rook"):
        raise InputError(f"rule must be 'queen' (a shared point is enough) or 'rook', not {rule!r}.")
    tolerance = finite_number("tolerance", tolerance, least=0)
    shapes, labels, crs = read_shapes(frame, nodes, "polygon")
    invalid = ~shapely.is_missing(shapes) & ~shapely.is_valid(shapes)
    if invalid.any():
        # The buffer drops the stray lines that the repair leaves beside the polygons.
        shapes[invalid] = shapely.buffer(shapely.make_valid(shapes[invalid]), 0)
        warn(
            "polygon-repaired",
            f"Repaired {counted(int(invalid.sum()), 'invalid polygon')}: {list_some(labels[invalid])}.",
        )

    first, second = neighbours(shapely, shapes, labels, tolerance, rook=rule == "rook")
    inside = point_coordinates(shapely.point_on_surface(shapes))
    return link(labels, first, second)._replace(coordinates=inside, geometry=shapes, crs=crs)
