"""A small town's streets, as OSMnx gives them."""

import geopandas
import numpy as np
import pandas as pd
import shapely

import graphfission as gf

UTM = 32618
CORNER = np.array([583_000.0, 4_506_000.0])


def town(side=4, *, both_ways=False):
    """Blocks of 100 by 150 m in Manhattan, indexed by (u, v, key)."""
    grid = gf.Graph.grid(side, side)
    ends = np.vstack([grid.edges, grid.edges[:, ::-1]]) if both_ways else grid.edges
    xy = CORNER + np.column_stack(np.divmod(np.arange(side**2), side)) * [100, 150]
    index = pd.MultiIndex.from_arrays([*ends.T, np.zeros(len(ends), int)], names=["u", "v", "key"])
    return geopandas.GeoDataFrame(geometry=shapely.linestrings(xy[ends]), index=index, crs=UTM)


def points_at(offsets):
    """In metres from the town's south-west corner."""
    return geopandas.GeoSeries(shapely.points(CORNER + np.array(offsets, dtype=float)), crs=UTM)


def nearest_by_geopandas(points, lines, max_distance, crs=UTM):
    """Each point's lines by sjoin_nearest; of several, the one with the least bounds."""
    lines = lines[["geometry"]].reset_index(drop=True)
    pairs = (
        points.to_crs(crs).to_frame("geometry").sjoin_nearest(lines.to_crs(crs), max_distance=max_distance)
    )
    return first_by_bounds(pairs, lines)


def first_by_bounds(pairs, places):
    pairs = pairs.join(places.bounds, on="index_right").sort_values(["minx", "miny", "maxx", "maxy"])
    return np.bincount(pairs["index_right"][~pairs.index.duplicated()], minlength=len(places))
