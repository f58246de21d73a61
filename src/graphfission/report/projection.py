"""Longitudes and latitudes, flattened without stretching."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.graph.earth import EARTH_RADIUS, could_be_degrees, on_sphere

_WIDEST_AZIMUTHAL = np.cos(np.radians(60))


class Projection(NamedTuple):
    flatten: Callable[[FloatArray], FloatArray]
    in_metres: bool = False


def choose_projection(xy: FloatArray, crs: str | None) -> Projection:
    """Lambert's equal-area projection around the middle, which has no seam at 180°.

    Planar coordinates stay as they are, and so do degrees that span the world.
    """
    if not _are_degrees(xy, crs):
        return Projection(np.asarray)
    points = on_sphere(xy) / EARTH_RADIUS
    up = np.median(points, axis=0)
    up /= np.linalg.norm(up) or 1
    if np.quantile(points @ up, 0.05) < _WIDEST_AZIMUTHAL:
        return Projection(np.asarray)
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    axes = np.column_stack([east, np.cross(up, east)])

    def flatten(lonlat: FloatArray) -> FloatArray:
        points = on_sphere(lonlat)
        return points @ axes * np.sqrt(2 / np.maximum(1 + points @ up / EARTH_RADIUS, 1e-6))[:, None]

    return Projection(flatten, in_metres=True)


def _are_degrees(xy: FloatArray, crs: str | None) -> bool:
    if np.mean(could_be_degrees(xy)) < 0.98:  # A few may be mistyped.
        return False
    if crs is not None:
        with suppress(ImportError, RuntimeError):  # pyproj's CRSError is a RuntimeError.
            import pyproj

            return bool(pyproj.CRS(crs).is_geographic)
        if crs.upper() == "EPSG:4326":
            return True
    # Made-up coordinates are whole numbers, or start near the origin, where the earth has only sea.
    across_date_line = np.column_stack([xy[:, 0] % 360, xy[:, 1]])
    boxes = [np.quantile(points, [0.02, 0.98], axis=0) for points in (xy, across_date_line)]
    low, high = boxes[int(np.ptp(boxes[0][:, 0]) > 300)]
    margin = 0.25 * (high - low).max()
    return bool((xy % 1).any() and ((low > margin) | (high < -margin)).any())
