"""The data in the order of their sorted ids, so that no result depends on the order of rows, edges or nodes.

Every entry draws, fits and checks on `SortedData.data`, and hands its results back in the user's order.
"""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError
from graphfission.core.labels import is_labelled
from graphfission.data.binding import at_nodes
from graphfission.data.node_data import NodeData, Origin, with_stand_ins
from graphfission.data.symmetric import symmetric_columns
from graphfission.families.arguments import per_node_arguments, per_pair_arguments
from graphfission.families.base import Family, pooled_value
from graphfission.families.covariance import align_covariance
from graphfission.graph.graph import Graph, places_of, shape_of, with_places
from graphfission.graph.parts import subgraph
from graphfission.io.joining import sorting_order

# Kept while the graph lives, since the solvers' own preparations hang on the sorted one.
_sorted_graphs: WeakKeyDictionary[Graph, tuple[Graph | None, IntArray]] = WeakKeyDictionary()


@dataclass(frozen=True)
class SortedData:
    """``data`` has the nodes of ``given`` in ``order``, and ``place`` leads back. Sorted ones are kept."""

    given: NodeData
    data: NodeData
    order: IntArray
    place: IntArray

    @classmethod
    def of(cls, given: NodeData) -> "SortedData":
        graph, order = sorted_graph(given.graph)
        if graph is given.graph:
            return cls(given, given, order, order)
        y, family = _rows(given.y, given.family, order)
        matrices = {
            name: align_covariance(replace(cov, is_labelled=True), graph.nodes, name)
            for name, cov in per_pair_arguments(family).items()
        }
        if not matrices and y.ndim == 1:
            refuse_unlisted_arrays(given)
        if (covariates := given.covariates) is not None:
            as_given = (
                covariates.given.iloc[order] if is_labelled(covariates.given) else covariates.given[order]
            )
            covariates = replace(covariates, standardised=covariates.standardised[order], given=as_given)
        labelling, hidden = (
            replace(given.labelling, nodes=graph.nodes),
            given.hidden and given.hidden.at(order),
        )
        data = NodeData(graph, y, family.with_arguments(**matrices), labelling, covariates, hidden)
        return cls(given, data, order, np.argsort(order))

    @classmethod
    def of_independent(cls, given: NodeData, purpose: str) -> "SortedData":
        """For an entry that takes the nodes apart. Hidden counts get their stand-ins."""
        if matrices := per_pair_arguments(given.family):
            raise InputError(
                f"{purpose} needs noise that is independent between nodes, so it takes no "
                f"{next(iter(matrices))}. Use analyze, or give each node's sd if the correlation is weak."
            )
        refuse_unlisted_arrays(given)
        ordered = cls.of(given)
        return replace(ordered, data=replace(with_stand_ins(ordered.data), origin=Origin()))

    @property
    def was_moved(self) -> bool:
        return self.data.graph is not self.given.graph

    def own_columns(self) -> IntArray | None:
        """Of a symmetric matrix, the column that belongs to each sorted row."""
        columns = symmetric_columns(self.given.y, self.given.family, self.given.labelling)
        return None if columns is None else columns[self.order]

    def as_given(self, y: Any, family: Family) -> tuple[Any, Family]:
        """A part of the sorted data, in the user's order."""
        if not self.was_moved:
            return y, family
        y, family = _rows(y, family, self.place)
        given = per_pair_arguments(self.given.family)
        matrices = {
            name: replace(given[name], scale=cov.scale) for name, cov in per_pair_arguments(family).items()
        }
        return y, family.with_arguments(**matrices)


def sorted_graph(graph: Graph) -> tuple[Graph, IntArray]:
    """The graph with its nodes sorted by id, and their old positions. Periods keep their order."""
    if graph not in _sorted_graphs:
        rows = sorting_order((places := places_of(graph)).nodes)
        order: IntArray = np.arange(graph.n_nodes).reshape(shape_of(graph))[rows].ravel()
        moved = with_places(graph, subgraph(places, rows)) if (np.diff(rows) < 0).any() else None
        _sorted_graphs[graph] = moved, order  # An entry that held its own key would never be freed.
    moved, order = _sorted_graphs[graph]
    return graph if moved is None else moved, order


def _rows(y: Any, family: Family, rows: IntArray) -> tuple[Any, Family]:
    by_node = {
        name: value[rows] for name, value in per_node_arguments(family).items() if len(value) == len(rows)
    }
    return y[rows].sorted_indices() if sparse.issparse(y) else y[rows], family.with_arguments(**by_node)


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
