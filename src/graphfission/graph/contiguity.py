"""Which polygons touch, which share a border, and which only just miss each other."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from graphfission.core.arrays import BoolArray, IntArray
from graphfission.core.errors import counted, list_some, warn

_ROUNDING = 1e-12  # Of the largest coordinate: some thousands of a float's last digits, or 0.01 mm on earth.
_HAIRLINE = 0.02  # A gap below this share of an island's width is taken for a fault of the drawing.
_CRACK = 1e-4  # The same for a polygon that has other neighbours.
_FEW_CRACKS = 0.01  # A sound map has some, where four polygons nearly meet.
_CORNER_REACH = 4  # Near a right-angled corner, 2 tolerances of border are within tolerance of the other.
_SHARP_CORNER_REACH = 1000


def neighbours(
    shapely: Any, shapes: np.ndarray, labels: pd.Index, tolerance: float, *, rook: bool
) -> IntArray:
    """Two rows of positions, with a column for each pair of neighbours."""
    tree = shapely.STRtree(shapes)
    rounding = _ROUNDING * np.nanmax(np.abs(shapely.bounds(shapes)))
    if tolerance > rounding:
        pairs = tree.query(shapes, predicate="dwithin", distance=tolerance)
        pairs = pairs[:, pairs[0] < pairs[1]]
        _note_islands(shapely, tree, pairs, labels)
        return pairs[:, _run_along(shapely, shapes, pairs, tolerance, _CORNER_REACH)] if rook else pairs
    pairs, cracks = _touching_and_nearly(shapely, tree, rounding)
    if not _note_islands(shapely, tree, pairs, labels):
        _note_cracks(shapely, shapes, pairs, cracks, labels)
    return pairs[:, _share_a_border(shapely, shapes, pairs, rounding)] if rook else pairs


def _touching_and_nearly(shapely: Any, tree: Any, rounding: float) -> tuple[IntArray, IntArray]:
    """The pairs that touch but for rounding, and those that a crack keeps apart."""
    shapes = tree.geometries
    reach = np.fmax(_CRACK * np.sqrt(shapely.area(shapes)), rounding)
    left, low, right, high = shapely.bounds(shapes).T
    pairs = tree.query(shapely.box(left - reach, low - reach, right + reach, high + reach))
    pairs = pairs[:, pairs[0] < pairs[1]]
    unprepared = shapes[~shapely.is_prepared(shapes)]
    shapely.prepare(unprepared)
    touch = shapely.intersects(*shapes[pairs])
    near = pairs[:, ~touch]
    near = near[:, shapely.dwithin(*shapes[near], reach[near].min(axis=0))]
    closed = shapely.dwithin(*shapes[near], rounding)
    shapely.destroy_prepared(unprepared)
    return np.hstack([pairs[:, touch], near[:, closed]]), near[:, ~closed]


def _share_a_border(shapely: Any, shapes: np.ndarray, pairs: IntArray, rounding: float) -> BoolArray:
    """Rounding can open a border, and can make corners overlap. Each test is slower than the one before."""
    one, other = shapely.bounds(shapes)[pairs]
    overlap = np.minimum(one[:, 2:], other[:, 2:]) - np.maximum(one[:, :2], other[:, :2])
    possible = overlap.max(axis=1) > _CORNER_REACH * rounding
    shared = _have_a_side_in_common(shapely, shapes, pairs, _CORNER_REACH * rounding)
    open_ = np.flatnonzero(possible & ~shared)
    common = shapely.intersection(*shapes[pairs[:, open_]])
    shared[open_] = shapely.length(common) > _SHARP_CORNER_REACH * rounding
    open_ = np.flatnonzero(possible & ~shared)
    shared[open_] = _run_along(shapely, shapes, pairs[:, open_], rounding, _SHARP_CORNER_REACH)
    return shared


def _have_a_side_in_common(shapely: Any, shapes: np.ndarray, pairs: IntArray, least: float) -> BoolArray:
    """Whether both have a side with the same two ends, as most neighbours in a sound map do."""
    rings, owners = shapely.get_parts(shapely.boundary(shapes), return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points = xy[:, 0] + 1j * xy[:, 1]
    starts = np.flatnonzero((ring[1:] == ring[:-1]) & (np.abs(np.diff(points)) > least))
    vertex = pd.factorize(points)[0]
    ends = vertex[starts], vertex[starts + 1]
    side = np.minimum(*ends) * len(points) + np.maximum(*ends)
    order = np.argsort(side, kind="stable")
    owner, same = owners[ring[starts[order]]], np.diff(side[order]) == 0
    return np.isin(pairs[0] * len(shapes) + pairs[1], owner[:-1][same] * len(shapes) + owner[1:][same])


def _run_along(shapely: Any, shapes: np.ndarray, pairs: IntArray, gap: float, reach: float) -> BoolArray:
    """Whether one's border stays within the gap of the other for longer than ``reach`` gaps."""
    used, positions = np.unique(pairs.ravel(), return_inverse=True)
    first, second = positions.reshape(2, -1)
    borders, widened = shapely.boundary(shapes[used]), shapely.buffer(shapes[used], gap)
    return np.logical_or(
        *(
            shapely.length(shapely.intersection(borders[one], widened[other])) > reach * gap
            for one, other in ((first, second), (second, first))
        )
    )


def _note_islands(shapely: Any, tree: Any, pairs: IntArray, labels: pd.Index) -> bool:
    """Tell polygons that only just miss their neighbours from true islands. Says whether there are any."""
    shapes = tree.geometries
    islands = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(shapes)) == 0)
    islands = islands[shapely.area(shapes[islands]) > 0]
    reach = _HAIRLINE * np.sqrt(shapely.area(shapes[islands]))
    at, near = tree.query(shapes[islands], predicate="dwithin", distance=reach)
    gaps = np.array([islands[at], near])[:, islands[at] != near]
    if gaps.size:
        named = labels[np.unique(gaps[0])]
        _warn_of_gaps(shapely, shapes[gaps], f"make islands of {counted(len(named), 'polygon')}", named)
    return bool(gaps.size)


def _note_cracks(
    shapely: Any, shapes: np.ndarray, pairs: IntArray, cracks: IntArray, labels: pd.Index
) -> None:
    """Warn where cracks take many edges, or cut the map in pieces."""
    if not cracks.size:
        return
    links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(shapes),) * 2)
    first, second = connected_components(links, directed=False)[1][cracks]
    if cracks.size > _FEW_CRACKS * pairs.size or (first != second).any():
        effect = f"part {counted(cracks.shape[1], 'pair')} of polygons"
        _warn_of_gaps(shapely, shapes[cracks], effect, labels[np.unique(cracks)])


def _warn_of_gaps(shapely: Any, sides: np.ndarray, effect: str, named: pd.Index) -> None:
    enough = 1.1 * shapely.distance(*sides).max()
    warn(
        "hairline-gaps",
        f"Hairline gaps {effect}: {list_some(named)}.",
        f"To join them say `tolerance={enough:.2g}`, in the units of the coordinates.",
        tolerance=enough,
    )
