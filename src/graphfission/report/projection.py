"""Longitudes and latitudes, flattened without stretching."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.graph.earth import EARTH_RADIUS, are_degrees, on_sphere

_WIDEST_AZIMUTHAL = np.cos(np.radians(60))


class Projection(NamedTuple):
    flatten: Callable[[FloatArray], FloatArray]
    in_metres: bool = False


def choose_projection(xy: FloatArray, crs: str | None) -> Projection:
    """Lambert's equal-area projection around the middle, which has no seam at 180°.

    Planar coordinates stay as they are, and so do degrees that span the world.
    """
    if not are_degrees(xy, crs):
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
