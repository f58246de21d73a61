"""A local file's name, as GDAL must be given it."""

from pathlib import Path

from graphfission.core.errors import import_extra


def gdal_path(path: Path) -> str:
    """pyogrio takes a path for a URI, and cuts it at ``!`` or ``;``, unless it is one of GDAL's own."""
    name = str(path.absolute())
    is_kept = import_extra("pyogrio.util", "geo", f"Reading {path.name}").vsi_path(name) == name
    return name if is_kept else f"/vsisubfile/0,{name}"  # The part from byte 0 to the end.
