"""Distances between longitudes and latitudes, on a sphere. They are within 0.6% of the ellipsoid's."""

from contextlib import suppress

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray

EARTH_RADIUS = 6_371_009.0  # The mean radius, in metres.


def could_be_degrees(xy: FloatArray) -> BoolArray:
    """Which rows lie in the range of a longitude (-180 to 180, or 0 to 360) and a latitude."""
    return (xy[:, 0] >= -180) & (xy[:, 0] <= 360) & (abs(xy[:, 1]) <= 90)


def on_sphere(lonlat: FloatArray) -> FloatArray:
    """Points in space, in metres: the nearer in a straight line is the nearer over the ground."""
    lon, lat = np.radians(lonlat).T
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def chord(metres: float) -> float:
    """The straight-line distance between two places that are this far apart over the ground."""
    return float(2 * EARTH_RADIUS * np.sin(min(metres / (2 * EARTH_RADIUS), np.pi / 2)))


def stereographic(points: FloatArray) -> FloatArray:
    """Flatten points on the sphere around their middle. Circles stay circles, so Delaunay edges stay."""
    unit = points / EARTH_RADIUS
    _, _, axes = np.linalg.svd(unit.mean(axis=0, keepdims=True))
    height = unit @ axes[0]
    height *= np.sign(height.sum()) or 1
    return (unit @ axes[1:].T) / np.maximum(1 + height, 1e-12)[:, None]


def are_degrees(xy: FloatArray, crs: str | None) -> bool:
    """By the reference system where there is one, and else by the look of the numbers."""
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
