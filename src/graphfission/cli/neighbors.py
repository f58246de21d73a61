"""The graph of ``--neighbors``: each node joined to its nearest."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.cli.options import Inputs
from graphfission.core.errors import InputError, list_some, warn
from graphfission.graph.coordinates import point_coordinates, xy_columns
from graphfission.graph.earth import could_be_degrees
from graphfission.graph.graph import Graph
from graphfission.io.tables.table import Table


def nearest_graph(table: Table, layer: Any, ids: pd.Index, inputs: Inputs) -> Graph:
    """Place the nodes by --x and --y, else by their layer of points, else by the usual columns."""
    if (inputs.x is None) != (inputs.y is None):
        raise InputError("--x and --y go together. Give both, or neither.")
    if layer is not None and inputs.x is None:
        if layer.crs is not None:
            if inputs.planar:
                raise InputError("--planar is for coordinates without a reference system. Leave it out.")
            return Graph.from_points(layer, k=inputs.neighbors, nodes=ids)
        xy, named_as_degrees = point_coordinates(np.array(layer.geometry, dtype=object)), False
    else:
        columns = _coordinate_columns(table, inputs)
        xy = np.column_stack([table.numbers(column) for column in columns])
        named_as_degrees = "lat" in columns[1].lower()

    outside = ~could_be_degrees(xy) & np.isfinite(xy).all(axis=1)
    degrees = not inputs.planar and not outside.any()
    # A few stray rows must not turn the globe into a plane.
    if not inputs.planar and outside.any() and (named_as_degrees or outside.mean() < 0.1):
        raise InputError(
            f"The coordinates seem to be degrees, but are out of range at {list_some(ids[outside])}. Correct "
            "them, with the longitude as --x. If they are not degrees, say --planar."
        )
    if degrees and not named_as_degrees:
        warn(
            "taken-as-degrees",
            "The coordinates were taken as longitudes and latitudes.",
            "If they are not, say --planar.",
        )
    return Graph.from_points(xy, k=inputs.neighbors, lonlat=degrees, nodes=ids)


def _coordinate_columns(table: Table, inputs: Inputs) -> list[str]:
    if inputs.x and inputs.y:
        return [table.require(inputs.x), table.require(inputs.y)]
    # A column y may well hold the values.
    value = table.find(inputs.value) if inputs.value else None
    columns = xy_columns([column for column in table.columns if column != value])
    if columns is None:
        raise InputError(
            f"--neighbors needs the nodes' coordinates. Name their columns in {table.name} with --x and --y, "
            f"from {list_some(table.columns)}."
        )
    return columns
