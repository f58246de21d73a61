"""``count_points``: points in memory to counts by place."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, counted, import_extra, list_some, refusal, warn
from graphfission.core.options import finite_number
from graphfission.graph import earth, ground
from graphfission.graph.blueprint import node_index
from graphfission.graph.coordinates import as_coordinates, crs_text, geo_series, point_coordinates, xy_columns
from graphfission.io.events.locator import Places
from graphfission.io.events.shape_locator import kind_of
from graphfission.io.events.tally import Tally

_CHUNK = 100_000


def count_points(points: Any, places: Any, *, max_distance: float | None = None) -> pd.Series:
    """Count points at their nearest junction, on their nearest street segment, or in their polygon.

    Each point counts once. Of places that are equally near, as at a shared border or a junction, it goes to
    the one that reaches furthest west, and then furthest south. The order of the rows has no effect.

    Parameters
    ----------
    points : GeoDataFrame or GeoSeries of points, DataFrame, or array of shape (n, 2)
        The events to count. A DataFrame has the columns ``lon`` and ``lat``, which are degrees, or ``x`` and
        ``y``. Points without a reference system are in that of the places.
    places : GeoDataFrame or GeoSeries of points, lines or polygons
        The junctions, segments or areas. The same frame gives their graph, through `Graph.from_points`,
        `Graph.from_lines` or `Graph.from_polygons`.
    max_distance : float, optional
        Points further than this from every place are left out. It is in metres, or in the units of the
        coordinates if neither side has a reference system. By default it is twice the places' usual
        spacing, and at least 100 m. A polygon then gets only the points in it or on its border.

    Returns
    -------
    Series
        The counts, with the index of ``places``. NaN marks a place that can get no points: it has no shape,
        or repeats another's, as the second direction of a two-way street does.

        Its ``attrs`` say where the points went. ``n_points`` is the sum of ``counted``, ``too_far`` and
        ``invalid``, and ``tied`` says how many of those counted were equally near to several places.

    Examples
    --------
    >>> import shapely
    >>> squares = [shapely.box(1, 1, 2, 2), shapely.box(2, 1, 3, 2)]
    >>> counts = gf.count_points([(1.5, 1.5), (2, 1.5), (2.5, 1.5), (9, 9)], squares)
    >>> counts.tolist(), counts.attrs
    ([2, 1], {'n_points': 4, 'counted': 3, 'too_far': 1, 'invalid': 0, 'tied': 1})
    """
    series = geo_series(places)
    if series is None or not len(series):
        raise InputError("places must be a GeoDataFrame or GeoSeries of points, lines or polygons.")
    rows, point_crs = _as_rows(points)
    if max_distance not in (None, np.inf):
        max_distance = finite_number("max_distance", max_distance, least=0)
    shapes, crs = np.array(series, dtype=object), crs_text(series)
    kind, planar = kind_of(shapes, "places"), crs is None and point_crs is None
    where = _coordinates(shapes) if kind == "points" else shapes
    tally = Tally(Places(kind, node_index(series.index), where, crs), max_distance, planar)
    locator = tally.locate_in(point_crs)
    if locator.in_metres:
        locator.check_fit(_coordinates(rows[:: max(1, len(rows) // _CHUNK)]))
    elif planar and locator.max_distance:
        _doubt_the_plane(point_coordinates(shapes))
    chunks = (_coordinates(rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK))
    tally.add(((xy, None) for xy in chunks), is_checked=True)
    tally.finish()
    if tally.too_far and max_distance is None and kind != "polygons":
        unit = " m" if locator.in_metres else ""
        warn(
            "distant-points-left-out",
            f"Left out {counted(tally.too_far, 'point')} over {locator.near:,.6g}{unit} from every place.",
            "To count them too, give a larger max_distance.",
        )
    if tally.n_points and not tally.counts.any():
        warn(
            "none-counted",
            f"No point was counted: {tally.too_far:,} are too far and {tally.invalid:,} invalid.",
            "Check both reference systems, and max_distance.",
        )
    counts = pd.Series(tally.counts[0], series.index, name="count").where(locator.placed)
    fates = {name: getattr(tally, name) for name in ("too_far", "invalid", "tied")}
    counts.attrs = {"n_points": tally.n_points, "counted": int(tally.counts.sum()), **fates}
    return counts


def _as_rows(points: Any) -> tuple[Any, str | None]:
    """Shapes or coordinates that can be sliced by position, and their reference system."""
    if (series := geo_series(points)) is not None:
        return np.asarray(series, dtype=object), crs_text(series)
    if not isinstance(points, pd.DataFrame):
        return (points if isinstance(points, np.ndarray) and points.ndim else as_coordinates(points)), None
    columns = xy_columns(points.columns)
    if columns is None:
        text = f"Cannot tell which of the columns {list_some(points.columns)} hold the points' coordinates."
        raise refusal("which-coordinates", text, "Name them 'lon' and 'lat', or 'x' and 'y'.")
    return points[columns], None if str(columns[0]).strip().lower() == "x" else ground.DEGREES


def _coordinates(rows: Any) -> FloatArray:
    if rows.ndim == 2 or rows.dtype != object:
        return as_coordinates(rows)
    shapely = import_extra("shapely", "geo", "Counting points")
    # Shapefiles often hold each point as a MultiPoint of one.
    is_point = (shapely.get_dimensions(rows) == 0) & (shapely.get_num_coordinates(rows) == 1)
    if (others := ~is_point & (shapely.get_num_coordinates(rows) > 0)).any():
        text = f"Each row must hold one point, and one holds a {rows[others][0].geom_type}."
        raise refusal("not-points", text, "Take the shapes' centroids, or explode them.")
    return point_coordinates(rows)


def _doubt_the_plane(xy: FloatArray) -> None:
    if earth.are_degrees(xy[np.isfinite(xy).all(axis=1)], None):
        warn(
            "degrees-as-plane",
            "The places have no reference system, so distances are in the units of their coordinates. Those "
            "look like degrees.",
            "If they are, say so with places.set_crs(4326).",
        )
