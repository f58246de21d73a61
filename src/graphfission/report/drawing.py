"""How a graph is drawn: where its nodes go, with which marks, and what the first view holds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import counted
from graphfission.graph.graph import Graph
from graphfission.report.layout import compute_layout, count_crowded, fan_out, spread
from graphfission.report.outlines import (
    Outlines,
    cell_outlines,
    shape_centres,
    shape_outlines,
    stripe_outlines,
)
from graphfission.report.projection import choose_projection

MOST_EDGES = 500_000
_MOST_CELLS = 50_000
_MOST_SPREAD = 5_000
# Mean degrees. Street networks stay under 4, and a planar map of districts approaches 6.
_DISTRICT_DEGREES = (4.1, 6.5)

Marks = Literal["shapes", "squares", "lines", "streets", "dots"]


class View(NamedTuple):
    corners: FloatArray
    note: str = ""

    @property
    def size(self) -> FloatArray:
        """The width and height. A chain of nodes on a line still gets some of each."""
        size = np.ptp(self.corners, axis=0)
        return np.maximum(size, 1e-3 * size.max())


@dataclass(frozen=True)
class Drawing:
    """In a plane with y upward.

    Attributes
    ----------
    xy
        NaN for a node that has no place.
    spacing
        The usual distance between nearby nodes: the side of a square, or what sizes a dot.
    notes
        What a reader must know about the drawing.
    """

    marks: Marks
    xy: FloatArray
    spacing: float
    edges: IntArray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    outlines: Outlines | None = None
    in_metres: bool = False
    is_computed: bool = False
    notes: tuple[str, ...] = ()

    @property
    def placed(self) -> BoolArray:
        return ~np.isnan(self.xy[:, 0])

    @property
    def is_filled(self) -> bool:
        return self.marks in ("shapes", "squares")

    def bounds(self, nodes: BoolArray) -> FloatArray:
        """The lower and the upper corner around these nodes' marks."""
        points = self.xy[nodes & self.placed]
        if self.outlines is None:
            margin = self.spacing / 2
            return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
        vertices, starts, owners = self.outlines
        points = np.vstack([points, vertices[np.repeat(nodes[owners], np.diff(starts))]])
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def first_view(self) -> View:
        """It leaves out a few far-off nodes, if those would shrink the rest."""
        everything = self.bounds(self.placed)
        low, high = np.nanquantile(self.xy, [0.03, 0.97], axis=0, method="nearest")
        margin = 0.3 * (high - low).max()
        near = ((self.xy >= low - margin) & (self.xy <= high + margin)).all(axis=1)
        core = self.bounds(near)
        if not margin or (np.ptp(everything, axis=0) < 1.4 * np.ptp(core, axis=0)).all():
            return View(everything)
        n_outside = int(np.count_nonzero(self.placed & ~near))
        return View(core, f"Outside this view: {counted(n_outside, 'far-off node')}.")

    def noting(self, note: str) -> "Drawing":
        return replace(self, notes=(*self.notes, note))


def plan_drawing(graph: Graph, *, points_only: bool = False) -> Drawing:
    """Polygons or lines where there are any, else the coordinates, else a computed layout."""
    xy = graph.coordinates if graph.geometry is None else shape_centres(graph.geometry)
    if xy is None or np.isnan(xy[:, 0]).mean() > 0.5 or not np.any(np.nanmax(xy, 0) > np.nanmin(xy, 0)):
        layout = compute_layout(graph)
        note = (
            "This is not a map. The layout is computed from the edges: linked nodes lie close, and direction "
            "means nothing."
        )
        return _with_edges(Drawing("dots", layout, _spacing(layout), is_computed=True, notes=(note,)), graph)
    placed = ~np.isnan(xy[:, 0])
    projection = choose_projection(xy[placed], graph.crs)
    xy = projection.flatten(xy)
    drawing = Drawing("dots", xy, _spacing(xy[placed]), in_metres=projection.in_metres)
    if not placed.all():
        drawing = drawing.noting(f"Not drawn, for lack of a place: {counted(int(np.sum(~placed)), 'node')}.")
    if graph.geometry is not None and not points_only:
        extent = float(drawing.first_view.size.max())
        if outlines := shape_outlines(graph.geometry, projection, extent, of_lines=False):
            return replace(drawing, marks="shapes", outlines=outlines)
        if outlines := shape_outlines(graph.geometry, projection, extent, of_lines=True):
            return _noting_overlaps(replace(drawing, marks="lines", outlines=outlines), 1e-3)
    if _is_lattice(xy, graph.edges):
        if not np.ptp(xy, axis=0).all() and not points_only:
            return replace(drawing, marks="shapes", spacing=1.0, outlines=stripe_outlines(xy))
        return replace(drawing, marks="squares", spacing=1.0)
    degree = 2 * graph.n_edges / graph.n_nodes
    if degree < _DISTRICT_DEGREES[0]:
        drawing = replace(drawing, marks="streets")
        return _with_edges(drawing if points_only else _parted(drawing), graph)
    could_be_districts = degree <= _DISTRICT_DEGREES[1] and 10 <= placed.sum() <= _MOST_CELLS
    if could_be_districts and not points_only and (outlines := cell_outlines(xy, graph.edges)):
        note = "Each node is drawn as the ground nearest to its point: the cells are not real borders."
        return replace(drawing, marks="shapes", outlines=outlines).noting(note)
    return _with_edges(drawing if points_only else _parted(drawing), graph)


def _parted(drawing: Drawing) -> Drawing:
    """Dots move until each shows. A junction moves only off another's very spot, or streets would bend."""
    xy, placed, spacing = drawing.xy.copy(), drawing.placed, drawing.spacing
    if drawing.marks == "dots" and len(xy) > _MOST_SPREAD:
        return _noting_overlaps(drawing, 0.3)
    n_hidden = count_crowded(xy[placed], spacing * (0.3 if drawing.marks == "dots" else 1e-12))
    if not n_hidden:
        return drawing
    xy[placed] = fan_out(xy[placed], 0.4 * spacing)
    if drawing.marks == "dots":
        xy[placed] = spacing * spread(xy[placed] / spacing)
    note = f"Nodes are drawn slightly apart, as {n_hidden:,} of them would hide each other."
    return replace(drawing, xy=xy).noting(note)


def _noting_overlaps(drawing: Drawing, share_of_spacing: float) -> Drawing:
    n_hidden = count_crowded(drawing.xy[drawing.placed], share_of_spacing * drawing.spacing)
    note = f"{n_hidden:,} nodes overlap others, and the strongest colour lies on top."
    return drawing.noting(note) if n_hidden else drawing


def _spacing(xy: FloatArray) -> float:
    sample = xy[:: max(1, len(xy) // 2000)]
    distances = KDTree(xy, balanced_tree=False).query(sample, k=[2, 3])[0]
    distances = distances[np.isfinite(distances) & (distances > 0)]
    return float(np.median(distances) if len(distances) else np.ptp(xy, axis=0).max() / 50 or 1.0)


def _is_lattice(xy: FloatArray, edges: IntArray) -> bool:
    if not len(edges) or (xy % 1 != 0).any():
        return False
    return bool((np.abs(xy[edges[:, 0]] - xy[edges[:, 1]]).sum(axis=1) == 1).all())


def _with_edges(drawing: Drawing, graph: Graph) -> Drawing:
    if graph.n_edges > MOST_EDGES:
        return drawing.noting(f"The edges are not drawn, as there are more than {MOST_EDGES:,}.")
    return replace(drawing, edges=graph.edges[drawing.placed[graph.edges].all(axis=1)])
