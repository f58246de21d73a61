"""Results with their polygons or lines, as GeoJSON or GeoPackage."""

import io
import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import import_extra, list_some, note, warn

RESERVED_COLUMNS = {"fid", "geom", "geometry"}
"""Names that a layer needs for itself, in any letter case."""


def shapes_for(name: str, geometry: np.ndarray, crs: str | None) -> Any:
    """The shapes in the coordinates that a file of this name should have, as a GeoSeries."""
    geopandas = import_extra("geopandas", "geo", f"Writing {name}")
    shapes = geopandas.GeoSeries(list(geometry), crs=crs)
    if crs is None or not name.endswith(".geojson"):
        return shapes
    if not shapes.crs.is_engineering:  # That is a plane with no place on earth.
        try:
            in_degrees = shapes.to_crs("EPSG:4326")  # RFC 7946 allows no other.
            if not np.isinf(in_degrees.total_bounds).any():
                return in_degrees
        except RuntimeError:  # pyproj's ProjError.
            pass
        warn(
            "own-coordinates",
            f"The shapes cannot be converted from {shapes.crs.name!r} to longitude and latitude, so "
            f"{name} keeps their own coordinates.",
            "Check their reference system.",
        )
    return geopandas.GeoSeries(list(geometry))


def write_shapes(frame: pd.DataFrame, shapes: Any, path: Path) -> None:
    """Write one feature for each row, in the format of the path's suffix."""
    geopandas = import_extra("geopandas", "geo", f"Writing {path.name}")
    pyogrio = import_extra("pyogrio", "geo", f"Writing {path.name}")
    layer = geopandas.GeoDataFrame(frame.reset_index(drop=True), geometry=shapes)
    # GDAL would write the text [1,2] as an array.
    as_geojson = {"driver": "GeoJSON", "layer_options": {"AUTODETECT_JSON_STRINGS": "NO"}}
    options = as_geojson if path.suffix.lower() == ".geojson" else {"driver": "GPKG"}
    content = io.BytesIO()  # pyogrio would take the path for a URI.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # The input had none either.
        pyogrio.write_dataframe(layer, content, layer=path.stem, **options)
    path.write_bytes(content.getbuffer())


def with_free_names(own: pd.DataFrame, taken: Collection[str]) -> pd.DataFrame:
    """The user's columns, with ``old_`` before each name that is taken."""
    # GeoPackage takes names that differ only in case for the same.
    taken, in_use, names = set(map(str.casefold, taken)), set(map(str.casefold, own.columns)), []
    for given in own.columns:
        name = given
        while name.casefold() in taken or (name != given and name.casefold() in in_use):
            name = f"old_{name}"
        names.append(name)
        taken.add(name.casefold())
    if renamed := [name for name in names if name not in own]:
        text = "A column that has the name of a result's column is written with 'old_' before that name"
        note("column-renamed", f"{text}: {list_some(renamed)}.")
    return own.set_axis(names, axis=1)


def writable(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers stay whole beside a node without a shape, and lists become JSON text."""
    table = table.copy()
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind in "iub":
            table.isetitem(position, column.convert_dtypes())
        elif column.dtype.name == "geometry":  # A layer has one.
            table.isetitem(position, column.astype(str))
        elif column.dtype == object:
            table.isetitem(position, column.map(_flat))
    return table


def _flat(cell: Any) -> Any:
    cell = cell.tolist() if isinstance(cell, np.ndarray) else cell
    return json.dumps(cell, ensure_ascii=False, default=str) if isinstance(cell, list | dict) else cell
