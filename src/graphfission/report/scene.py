"""The marks of a map with their values: one for each node, or a summary where there are too many."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.report.description import Description, Verdicts
from graphfission.report.drawing import Drawing, plan_drawing

MOST_NODES = 250_000
_SQUARES_ACROSS = 250


class Scene(NamedTuple):
    """``mark_of`` gives each node's mark, or −1. It is None where each node is a mark."""

    description: Description
    drawing: Drawing
    mark_of: IntArray | None = None


def compose(description: Description, most_nodes: int) -> Scene:
    graph = description.graph
    if graph.n_nodes <= most_nodes:
        return Scene(description, plan_drawing(graph))
    squares, mark_of = _squares(plan_drawing(graph, points_only=True))
    note = (
        f"This map is a summary, as the graph has more than {most_nodes:,} nodes. Each square shows the "
        "mean of its nodes' values, and the verdict of any that have one. Single nodes cannot be looked up."
    )
    return Scene(_by_square(description, mark_of), replace(squares, notes=(note, *squares.notes)), mark_of)


def _squares(drawing: Drawing) -> tuple[Drawing, IntArray]:
    view = drawing.first_view.corners
    side = float(np.ptp(view, axis=0).max()) / _SQUARES_ACROSS
    if drawing.marks == "squares":  # Whole nodes to a square, or the map would show stripes.
        side = float(np.ceil(side))
    column, row = ((drawing.xy[drawing.placed] - view[0]) // side).T
    cells, inverse = np.unique(column + 1j * row, return_inverse=True)
    mark_of = np.full(len(drawing.xy), -1)
    mark_of[drawing.placed] = inverse
    xy = view[0] + side * (np.column_stack([cells.real, cells.imag]) + 0.5)
    return Drawing("squares", xy, side, in_metres=drawing.in_metres, notes=drawing.notes), mark_of


def _by_square(description: Description, mark_of: IntArray) -> Description:
    n_marks = int(mark_of.max()) + 1

    def mean(values: FloatArray, weights: FloatArray) -> FloatArray:
        used = (mark_of >= 0) & ~np.isnan(values) & (weights > 0)
        marks, weights = mark_of[used], weights[used]
        with np.errstate(invalid="ignore"):
            return np.bincount(marks, weights * values[used], n_marks) / np.bincount(marks, weights, n_marks)

    by_square = mean(description.weights, np.ones(len(mark_of)))
    # A square without any data still has its nodes' estimates.
    weights = np.where(by_square[mark_of] > 0, description.weights, 1.0)
    return replace(
        description,
        weights=by_square,
        values={name: mean(values, weights) for name, values in description.values.items()},
        verdicts=description.verdicts and _speak_for(description.verdicts, mark_of),
    )


def _speak_for(verdicts: Verdicts, mark_of: IntArray) -> Verdicts:
    """Each square takes after its best supported node with a verdict, so that a small area still shows."""
    claim = np.abs(verdicts.sides) * (1 if verdicts.support is None else 1 + np.nan_to_num(verdicts.support))
    order = np.lexsort((-claim, mark_of))
    speakers = order[np.searchsorted(mark_of[order], np.arange(mark_of.max() + 1))]
    support = None if verdicts.support is None else verdicts.support[speakers]
    return replace(
        verdicts, sides=verdicts.sides[speakers], groups=verdicts.groups[speakers], support=support
    )
