"""The data in the order of their sorted ids, so that no result depends on the order of an edge list."""

from dataclasses import dataclass, replace

import numpy as np

from graphfission.core.arguments import per_pair_arguments
from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError
from graphfission.core.joining import sorting_order
from graphfission.core.labels import Labelling
from graphfission.data.binding import at_nodes
from graphfission.data.node_data import NodeData, with_stand_ins
from graphfission.families.base import pooled_value
from graphfission.graph.graph import Graph, places_of, renumbered, shape_of, with_places


@dataclass(frozen=True)
class SortedData:
    """``data`` has the user's nodes in ``order``, numbered, and stand-ins for hidden counts.

    ``place`` gives each of the user's nodes its number.
    """

    data: NodeData
    order: IntArray
    place: IntArray

    @classmethod
    def of(cls, data: NodeData, purpose: str) -> "SortedData":
        if matrices := per_pair_arguments(data.family):
            raise InputError(
                f"{purpose} needs noise that is independent between nodes, so it takes no "
                f"{next(iter(matrices))}. Use analyze, or give each node's sd if the correlation is weak."
            )
        graph, order = _in_sorted_order(data.graph)
        place = np.argsort(order)
        family = at_nodes(data.family, order)
        refuse_unlisted_arrays(data)
        covariates = data.covariates and replace(
            data.covariates, standardised=data.covariates.standardised[order]
        )
        hidden = data.hidden and data.hidden.at(order)
        moved = NodeData(
            graph, with_stand_ins(data).y[order], family, Labelling(graph.nodes), covariates, hidden=hidden
        )
        return cls(moved, order, place)


def _in_sorted_order(graph: Graph) -> tuple[Graph, IntArray]:
    places = places_of(graph)
    order = sorting_order(places.nodes)
    cells = np.arange(graph.n_nodes).reshape(shape_of(graph))
    return with_places(graph, renumbered(places, np.argsort(order))), cells[order].ravel()


def refuse_unlisted_arrays(data: NodeData) -> None:
    """An array that a user's family does not list would stay behind, and be read at the wrong nodes."""
    order = np.roll(np.arange(len(data.y)), 1)
    moved = at_nodes(data.family, order)
    with np.errstate(all="ignore"):
        eta = np.full(
            len(order),
            np.nan_to_num(data.family.link(np.array(pooled_value(data.family, data.y))), posinf=0, neginf=0),
        )
        before, after = data.family.curvature(data.y, eta)[order], moved.curvature(data.y[order], eta)
    if not np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(
            f"{type(moved).__name__} uses a value for each node that it does not name in per_node. Keep that "
            "array as an attribute, and list it there."
        )
