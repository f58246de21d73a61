"""Shapes for nodes: the user's polygons or lines, or cells around points."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree, QhullError, Voronoi

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import import_extra
from graphfission.report.projection import Projection

_MOST_VERTICES = 150_000
_VERTICES_PER_RING = 8  # Allowed on top of that.

UNIT_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


class Outlines(NamedTuple):
    """Ring r is ``vertices[starts[r]:starts[r + 1]]``, of the node ``owners[r]``, which never falls.

    A ring does not repeat its first vertex. Holes wind against the rings around them. For lines, each
    ring is an open path.
    """

    vertices: FloatArray
    starts: IntArray
    owners: IntArray


def shape_centres(geometry: Any) -> FloatArray:
    """A point inside each polygon or halfway along each line, and NaN where there is none."""
    shapely = import_extra("shapely", "geo", "Drawing shapes")
    centres = shapely.point_on_surface(geometry)
    kinds = [shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING]
    is_line = np.isin(shapely.get_type_id(geometry), kinds) & (shapely.length(geometry) > 0)
    centres[is_line] = shapely.line_interpolate_point(geometry[is_line], 0.5, normalized=True)
    return shapely.bounds(centres)[:, :2]


def shape_outlines(
    geometry: Any, projection: Projection, extent: float, *, of_lines: bool
) -> Outlines | None:
    """The polygons, or else the lines.

    They are simplified by a 20,000th of the map's extent, and further until they fit the budget of vertices.
    """
    shapely = import_extra("shapely", "geo", "Drawing shapes")
    members, member_owners = shapely.get_parts(geometry, return_index=True)
    parts, of_member = shapely.get_parts(members, return_index=True)  # A collection can hold multipolygons.
    is_wanted = (shapely.get_dimensions(parts) == (1 if of_lines else 2)) & ~shapely.is_empty(parts)
    if not is_wanted.any():
        return None
    parts = shapely.transform(parts[is_wanted], projection.flatten)
    budget = _MOST_VERTICES + _VERTICES_PER_RING * (len(parts) + shapely.get_num_interior_rings(parts).sum())
    for tolerance in extent / 20_000 * 2.0 ** np.arange(12):
        parts = shapely.simplify(parts, tolerance)
        if shapely.get_num_coordinates(parts).sum() <= budget:
            break
    owners = member_owners[of_member][is_wanted]
    if of_lines:
        starts = np.append(0, np.cumsum(shapely.get_num_coordinates(parts)))
        return Outlines(shapely.get_coordinates(parts), starts, owners)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    is_outer = np.diff(of_part, prepend=-1) > 0
    rings = np.where(shapely.is_ccw(rings) == is_outer, rings, shapely.reverse(rings))
    counts = shapely.get_num_coordinates(rings)
    vertices = np.delete(shapely.get_coordinates(rings), np.cumsum(counts) - 1, axis=0)
    return Outlines(vertices, np.append(0, np.cumsum(counts - 1)), owners[of_part])


def stripe_outlines(xy: FloatArray) -> Outlines:
    """For nodes one apart along a line, such as a time series, whose squares would be too small to see."""
    size = np.where(np.ptp(xy, axis=0) > 0, 1, max(len(xy) / 6, 1))
    return Outlines(
        (xy[:, None] + size * UNIT_SQUARE).reshape(-1, 2), 4 * np.arange(len(xy) + 1), np.arange(len(xy))
    )


def cell_outlines(xy: FloatArray, edges: IntArray) -> Outlines | None:
    """Each point's Voronoi cell, cut off at about its neighbours' distance. None if points coincide."""
    placed = np.flatnonzero(~np.isnan(xy[:, 0]))
    origin = np.median(xy[placed], axis=0)
    points = xy[placed] - origin
    tree = KDTree(points)
    distances, near = tree.query(points, k=5)
    if not distances[:, 1].all():
        return None
    spacing = np.median(distances[:, 1:].mean(axis=1)[near], axis=1)
    # Linked nodes' cells should meet, unless the link crosses a sea.
    longest = np.zeros(len(xy))
    np.fmax.at(longest, edges.ravel(), np.repeat(np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T), 2))
    reach = np.minimum(np.clip(0.68 * longest[placed], spacing, 2 * spacing), 6 * np.median(spacing))
    # Points that belong to no node close the cells along coasts and around islands.
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    fence = (points[:, None] + reach[:, None, None] * circle).reshape(-1, 2)
    clearance, nearest = tree.query(fence, k=3)
    fence = fence[(clearance > 0.999 * reach[nearest]).all(axis=1)]
    horizon = 4 * (np.abs(points).max() + reach.max()) * circle
    try:
        diagram = Voronoi(np.vstack([points, fence, horizon]))
    except QhullError:
        return None
    regions = [diagram.regions[region] for region in diagram.point_region[: len(points)]]
    counts = np.fromiter(map(len, regions), np.int64)
    owners = np.repeat(np.arange(len(points)), counts)
    offsets = diagram.vertices[np.fromiter(chain.from_iterable(regions), np.int64)] - points[owners]
    offsets = offsets[np.lexsort((np.arctan2(offsets[:, 1], offsets[:, 0]), owners))]
    offsets *= np.minimum(1, 2 * reach[owners] / np.hypot(*offsets.T))[:, None]
    return Outlines(offsets + xy[placed][owners], np.append(0, np.cumsum(counts)), placed)
