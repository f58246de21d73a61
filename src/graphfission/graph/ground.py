"""Metres on the ground, for shapes in any reference system."""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, import_extra
from graphfission.graph.earth import EARTH_RADIUS, on_sphere

DEGREES = "EPSG:4326"
Conversion = Callable[[FloatArray], FloatArray]

_MOST_DISTORTION = 0.01
_SAMPLE = 200


def conversion(source: str | None, target: str | None) -> Conversion:
    """From (x, y) to (x, y), infinite where that fails. Without both systems, nothing changes."""
    if source is None or target is None or source.upper() == target.upper():
        return lambda xy: xy
    pyproj = _pyproj()
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise _unusable(source) from error
    return lambda xy: np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def is_on_earth(crs: str | None) -> bool:
    """A local system, such as a building's, has no place on earth."""
    return crs is not None and (crs.upper() == DEGREES or not _system(crs).is_engineering)


def are_same_system(first: str, second: str) -> bool:
    return bool(_system(first) == _system(second))


class Plane:
    """A plane in which to measure near the coordinates ``xy``.

    It is their own where that is true to scale within 1%, as national grids are. For degrees and for
    systems such as Web Mercator it is a stereographic projection about their middle. That keeps angles, so
    what is nearest in it is nearest on the ground.
    """

    def __init__(self, xy: FloatArray, crs: str | None) -> None:
        self.crs, self._unit = crs, _true_unit(xy, crs)
        if self._unit is None:
            x, y, z = on_sphere(_sample_in_degrees(xy, crs)[1]).mean(axis=0)
            lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
            self.crs = f"+proj=sterea +lon_0={lon:.1f} +lat_0={lat:.1f} +datum=WGS84 +type=crs"

    def unit_at(self, xy: FloatArray) -> FloatArray:
        """The length on the ground of one unit, at these points of the plane."""
        if self._unit is not None:
            return np.full(len(xy), self._unit)
        return 1 / (1 + (xy**2).sum(axis=1) / (2 * EARTH_RADIUS) ** 2)


def line_lengths(lines: np.ndarray, crs: str | None) -> FloatArray:
    """In metres; in the units of the coordinates if they have no place on earth. NaN without a line."""
    shapely = import_extra("shapely", "geo", "The length of a line")
    parts, line_of_part = shapely.get_parts(lines.copy(), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    if (unit := _true_unit(xy, crs)) is not None:
        return unit * shapely.length(lines)
    degrees, is_step = conversion(crs, DEGREES)(xy), part[1:] == part[:-1]
    steps = _metres_between(degrees[:-1][is_step], degrees[1:][is_step])
    lengths = np.bincount(line_of_part[part[1:][is_step]], steps, len(lines))
    return np.where(shapely.is_missing(lines), np.nan, lengths)


def _true_unit(xy: FloatArray, crs: str | None) -> float | None:
    """The length of the system's unit, if that is the same on the ground everywhere and in all directions."""
    if crs is None or not is_on_earth(crs):
        return 1.0
    system = _system(crs)
    sample, degrees = _sample_in_degrees(xy, crs)
    if not system.is_projected:
        return None
    unit, to_degrees = system.axis_info[0].unit_conversion_factor, conversion(crs, DEGREES)
    steps = [_metres_between(degrees, to_degrees(sample + step)) for step in ([1, 0], [0, 1], [0.6, 0.8])]
    return float(unit) if (abs(np.array(steps) / unit - 1) <= _MOST_DISTORTION).all() else None


def _sample_in_degrees(xy: FloatArray, crs: str | None) -> tuple[FloatArray, FloatArray]:
    """Sorted first, so that the order of the shapes has no effect."""
    ordered = np.sort(xy[:, 0] + 1j * xy[:, 1])[np.linspace(0, len(xy) - 1, _SAMPLE).astype(int)]
    sample = np.column_stack([ordered.real, ordered.imag])
    degrees = conversion(crs, DEGREES)(sample)
    usable = (abs(degrees) <= [360, 90]).all(axis=1)
    if usable.mean() < 0.5:
        raise InputError(
            f"Coordinates such as ({sample[~usable][0, 0]:.10g}, {sample[~usable][0, 1]:.10g}) cannot be in "
            f"the reference system {str(crs)[:80]!r}. Give the shapes their true one."
        )
    return sample[usable], degrees[usable]


def _metres_between(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.array(_pyproj().Geod(ellps="WGS84").inv(*first.T.tolist(), *second.T.tolist())[2])


def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.ProjError as error:
        raise _unusable(crs) from error


def _pyproj() -> Any:
    return import_extra("pyproj", "geo", "Converting coordinates")


def _unusable(crs: str) -> InputError:
    return InputError(f"Cannot use the reference system {crs[:80]!r}. Name one like EPSG:32618.")
