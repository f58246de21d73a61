"""Files of polygons: GeoJSON, shapefile, GeoPackage and FlatGeobuf, also zipped, and GeoParquet."""

import codecs
import gzip
import json
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from graphfission.core.errors import InputError, import_extra, list_some, note, refusal
from graphfission.graph.limits import check_size
from graphfission.io.tables.layout import name_key
from graphfission.io.text import ZIP, check_bytes, gdal_path, read_bytes, read_start, reading, zipped_files

_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".fgb", ".geoparquet"}
_SIGNATURES = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3": "geopackage", b"fgb\x03": "flatgeobuf"}
_GZIP = b"\x1f\x8b"
_PARQUET_FOOTER_BYTES = 2**20


def is_polygon_file(path: Path) -> bool:
    """Whether the name or the first bytes say that this is a file of shapes. It needs no extra."""
    return path.suffix.lower() in _SUFFIXES or (os.path.isfile(path) and _kind(path) is not None)


@contextmanager
def _quiet_gdal() -> Iterator[None]:
    """GDAL remarks on how we call it: a file in memory has no suffix, and TopoJSON lacks an option."""
    with warnings.catch_warnings():
        ours = ".*(non conformant file extension|does not support open option DATE_AS_STRING)"
        warnings.filterwarnings("ignore", ours, RuntimeWarning)
        yield


@_quiet_gdal()
def read_polygons(
    path: Path, id: str | None = None, *, layer: str | None = None, wanted: Collection[str] = ()
) -> Any:
    """The file as a GeoDataFrame, with its rows numbered from 0. ``id`` may ask for GDAL's own ``fid``.

    Of a GeoPackage, this reads ``layer``, or else the layer that has most of the ``wanted`` columns.
    """
    kind = _kind(path)
    if kind is None:
        raise InputError(f"{path.name} is not a GeoJSON file, a shapefile or a GeoPackage. Export it again.")
    geopandas = import_extra("geopandas", "geo", f"Reading {path.name}")
    pyogrio = import_extra("pyogrio", "geo", f"Reading {path.name}")
    if kind == "parquet":
        import_extra("pyarrow", "tables", f"Reading {path.name}")
    if kind == "shapefile":
        for suffix in (".shx", ".dbf"):
            if not any(path.with_suffix(spelling).exists() for spelling in (suffix, suffix.upper())):
                remedy = "A shapefile is several files: keep its .shp, .shx, .dbf and .prj in one folder."
                raise refusal("no-file", f"{path.with_suffix(suffix).name} is missing.", remedy)
    if layer is not None and kind != "geopackage":
        text = f"{path.name} is not a GeoPackage, so it has no layer {layer!r}."
        raise refusal("no-layers", text, "Leave out `layer`.")
    source = _source(path, kind)
    try:
        if kind == "geopackage":
            layer = _choose_layer(pyogrio, source, path.name, layer, id, wanted)
        if kind == "parquet":
            frame = geopandas.read_parquet(path)
        elif kind == "geojson" and isinstance(source, bytes):
            frame = _read_geojson(pyogrio, source, path)
        else:
            frame = _read_layer(pyogrio, source, layer)
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS, PROJ and Arrow share no base class.
        raise InputError(f"Cannot read {path.name}: {error} Check the file, or export it again.") from error
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.empty:
        raise InputError(f"{path.name} holds no shapes. Export it again with its geometry.")
    if frame.index.nlevels > 1:
        return frame.reset_index(drop=any(key is None or key in frame.columns for key in frame.index.names))
    key = frame.index.name
    unasked = kind == "geopackage" and key == "fid" != (id or "").casefold()
    return frame.reset_index(drop=key is None or key in frame.columns or unasked)


@_quiet_gdal()
def holds_lines(path: Path) -> bool:
    """Whether a file of shapes has lines and no polygons, as a street network does. It is a quick look."""
    kind = _kind(path) if os.path.isfile(path) else None
    shapes = ""
    if kind == "parquet":
        shapes = " ".join(re.findall(r'"geometry_types?": ?(\[.*?\]|".*?")', _footer(path).decode("latin-1")))
    elif kind == "geojson":
        with suppress(InputError):
            shapes = " ".join(re.findall(r'"type"\s*:\s*"(\w+)"', read_start(path)))
    elif kind is not None:
        pyogrio = import_extra("pyogrio", "geo", f"Reading {path.name}")
        with suppress(RuntimeError):  # Reading the file will say what is wrong with it.
            shapes = " ".join(str(shape) for _, shape in pyogrio.list_layers(_source(path, kind)))
    return "LineString" in shapes and "Polygon" not in shapes


def _kind(path: Path) -> str | None:
    """By content only: GDAL opens far more than these, including files that only point somewhere else."""
    with reading(path), path.open("rb") as file:
        start = file.read(4096)
        if start.startswith(b"PAR1"):
            return "parquet" if b'"primary_column"' in _footer(path) else None
        if start.startswith(ZIP):
            members = _zipped_shapes(path)
            if not members or members[0].filename.lower().endswith(".shp"):
                return "zip" if members else None
            with zipfile.ZipFile(path) as archive, archive.open(members[0]) as member:
                start = member.read(4096)
        elif start.startswith(_GZIP):
            file.seek(0)
            start = gzip.GzipFile(fileobj=file).read(4096)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    return "geojson" if start.lstrip(codecs.BOM_UTF8 + b" \t\r\n").startswith(b"{") else None


def _footer(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _PARQUET_FOOTER_BYTES))
        return file.read()


def _zipped_shapes(path: Path) -> list[zipfile.ZipInfo]:
    """The shapefiles in a zip, or else its other files of shapes. A .json beside others may describe them."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        files = zipped_files(archive)
        others = (".gpkg", ".geojson", ".fgb", *([".json"] if len(files) == 1 else []))
        shapefiles = [m for m in files if m.filename.lower().endswith(".shp")]
        return shapefiles or [m for m in files if m.filename.lower().endswith(others) and not m.flag_bits & 1]
    return []


def _source(path: Path, kind: str) -> str | bytes:
    """What GDAL should open."""
    with reading(path), path.open("rb") as file:
        check_bytes(path, path.stat().st_size)
        start = file.read(4)
    if start != ZIP:
        return read_bytes(path) if kind == "geojson" or start.startswith(_GZIP) else gdal_path(path)
    members = _zipped_shapes(path)
    if len(members) > 1:
        names = list_some([member.filename for member in members])
        what = "shapefiles" if kind == "zip" else "files"
        raise InputError(f"{path.name} holds the {what} {names}. Unzip it, and name one.")
    if kind == "zip":
        return f"/vsizip/{path.absolute()}/{members[0].filename}"
    check_bytes(path, members[0].file_size)
    with reading(path), zipfile.ZipFile(path) as archive:
        return archive.read(members[0])


def _choose_layer(
    pyogrio: Any, source: str | bytes, file: str, named: str | None, id: str | None, wanted: Collection[str]
) -> str | None:
    """Unless it is named, the first with most of the wanted columns; among equals, polygons, then the ids."""
    shapes = {name: shape for name, shape in pyogrio.list_layers(source) if shape}
    if named is not None:
        found = [named] if named in shapes else [name for name in shapes if name_key(name) == name_key(named)]
        if len(found) != 1:
            raise refusal("no-layer", f"{file} has no layer {named!r}. Its layers are {list_some(shapes)}.")
        return found[0]
    scores = {}
    for name, shape in shapes.items():
        info = pyogrio.read_info(source, layer=name)
        keys = set(map(name_key, [*info["fields"], info["fid_column"]]))
        scores[name] = (
            len(keys & set(map(name_key, wanted))),
            "Polygon" in shape,
            bool(id and name_key(id) in keys),
        )
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        note(
            "layer-chosen",
            f"{file} has the layers {list_some(best)}. Read {best[0]!r}.",
            "Name another with `layer`.",
        )
    return best[0] if best else None


def _read_layer(pyogrio: Any, source: str | bytes, layer: str | None) -> Any:
    info = pyogrio.read_info(source, layer=layer)
    check_size(info["features"])
    key = info["fid_column"] or None  # GDAL does not count a table's primary key among its columns.
    frame = pyogrio.read_dataframe(source, layer=layer, fid_as_index=bool(key), on_invalid="ignore")
    return frame.rename_axis(key)


def _read_geojson(pyogrio: Any, source: bytes, path: Path) -> Any:
    # GDAL would take text such as 12/01/01 for a date, and respell it.
    frame = pyogrio.read_dataframe(source, fid_as_index=True, on_invalid="ignore", DATE_AS_STRING="YES")
    _check_none_skipped(source, len(frame), path)
    # GDAL turns the numeric ids of GeoJSON features into its own row ids, which else run from 0.
    has_own_ids = not np.array_equal(frame.index, np.arange(len(frame))) or (
        "id" not in map(str.casefold, frame.columns) and _first_feature_has_id(source)
    )
    return frame.rename_axis("id" if has_own_ids else None)


def _first_feature_has_id(geojson: bytes) -> bool:
    found = re.search(rb'"features"\s*:\s*\[\s*(?=\{)', geojson)
    try:
        rest = geojson[found.end() if found else 0 :].decode(errors="replace")
        return json.JSONDecoder(strict=False).raw_decode(rest)[0].get("id") is not None
    except ValueError:  # GDAL forgives more than JSON allows.
        return False


def _check_none_skipped(geojson: bytes, n_read: int, path: Path) -> None:
    """GDAL passes over a malformed feature in silence."""
    # Either word alone could also be the name of a property.
    n_shapes = min(len(re.findall(word + rb'"\s*:', geojson)) for word in (b'"geometry', b'"coordinates'))
    if n_shapes > n_read:
        raise InputError(
            f"{path.name} has {n_shapes:,} shapes, but only {n_read:,} could be read. "
            'Each needs "type": "Feature", spelled just so.'
        )
