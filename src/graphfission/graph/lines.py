"""Graphs of street segments that meet."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import BoolArray, IntArray
from graphfission.core.errors import counted, import_extra, list_some, warn
from graphfission.core.options import finite_number
from graphfission.graph.blueprint import Blueprint, link
from graphfission.graph.coordinates import point_coordinates, read_shapes
from graphfission.graph.limits import check_size
from graphfission.graph.operators import label_components

_ROUNDING = 1e-12  # Of the largest coordinate.
_FEW_SEGMENTS = 10


def from_lines(frame: Any, tolerance: float, nodes: Iterable[Any] | None) -> Blueprint:
    """See ``Graph.from_lines``."""
    shapely = import_extra("shapely", "geo", "A graph of lines")
    tolerance = finite_number("tolerance", tolerance, least=0)
    lines, labels, crs = read_shapes(frame, nodes, "line")
    given = getattr(frame, "index", None) if nodes is None else nodes
    labels = given.copy() if isinstance(given, pd.MultiIndex) else labels

    plan = link(labels, *_meetings(shapely, lines, tolerance))
    _note_twins(labels[repeats_a_shape(lines)])
    _note_pieces(plan)
    middles = point_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True))
    return plan._replace(coordinates=middles, geometry=lines, crs=crs)


def are_lines(shapes: Any) -> bool:
    """Whether there are lines among these shapes, and nothing else."""
    shapely = import_extra("shapely", "geo", "A graph of shapes")
    shapes = np.array(shapes, dtype=object)
    return set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]).tolist()) - {-1} == {1}


def repeats_a_shape(shapes: np.ndarray) -> BoolArray:
    """Which shapes have the vertices of an earlier one, in either direction."""
    shapely = import_extra("shapely", "geo", "A graph of shapes")
    spelled = pd.Series(shapely.to_wkb(shapely.normalize(shapes), output_dimension=2), dtype=object)
    return (spelled.duplicated() & spelled.notna()).to_numpy()


def _meetings(shapely: Any, lines: np.ndarray, tolerance: float) -> tuple[IntArray, IntArray]:
    """The pairs that share a vertex, and those of which one ends on the other."""
    parts, line_of_part = shapely.get_parts(lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    vertex = pd.factorize(xy[:, 0] + 1j * xy[:, 1])[0]
    touches = sparse.csr_array((np.ones(len(xy)), (line_of_part[part], vertex)))
    meeting = np.bincount(touches.indices)
    check_size(n_edges=int(meeting @ (meeting - 1)) // 2)
    shared = sparse.triu(touches @ touches.T, k=1, format="coo")

    is_end = (np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)
    reach = max(tolerance, _ROUNDING * abs(xy).max())
    end, met = shapely.STRtree(lines).query(shapely.points(xy[is_end]), "dwithin", distance=reach)
    return np.append(shared.row, line_of_part[part[is_end]][end]), np.append(shared.col, met)


def _note_twins(twins: pd.Index) -> None:
    if len(twins):
        warn(
            "twin-segments",
            f"The line of an earlier segment is repeated by {counted(len(twins), 'segment')}, as by the two "
            f"directions of a street: {list_some(twins)}. Each is a node, and is drawn over its twin.",
            "Unless each direction has a value of its own, keep one row for each street.",
        )


def _note_pieces(plan: Blueprint) -> None:
    sizes = np.bincount(label_components(len(plan.nodes), plan.edges))
    if len(plan.nodes) > _FEW_SEGMENTS and 2 * sizes.max() < len(plan.nodes):
        warn(
            "lines-apart",
            f"The lines fall into {len(sizes):,} pieces, and the largest has {sizes.max():,} of "
            f"{len(plan.nodes):,} segments.",
            "If their ends miss each other, give a `tolerance`. If they only cross, split them at junctions.",
        )
