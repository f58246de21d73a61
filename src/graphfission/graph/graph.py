"""The graph on which every method works."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import InputError, counted
from graphfission.core.options import whole_number
from graphfission.graph import (
    grid,
    ground,
    lines,
    matrices,
    networkx_graphs,
    operators,
    pairs,
    points,
    polygons,
    spatial_weights,
)
from graphfission.graph.blueprint import Blueprint, Merge, link
from graphfission.graph.coordinates import as_coordinates
from graphfission.graph.limits import check_size
from graphfission.graph.line_graph import line_graph
from graphfission.graph.over_time import over_time
from graphfission.graph.periods import Periods, read_periods


class Graph:
    """An immutable undirected graph, with node labels and positive edge weights.

    Build one with a ``from_*`` method, ``Graph.grid`` or ``read_graph``. Every builder drops self-loops
    and edges of weight 0, and keeps one edge for a pair that is listed several times. Where those
    listings differ in weight, ``merge`` must say how to combine them: "mean", "sum", "min" or "max".

    Examples
    --------
    >>> Graph.from_edges([("a", "b"), ("b", "c"), ("c", "b")])
    <Graph: 3 nodes, 2 edges, 1 component>
    """

    __slots__ = ("__weakref__", "_cache", "_plan")

    def __init__(self, _plan: Blueprint, /) -> None:
        if not isinstance(_plan, Blueprint):
            raise TypeError("Build a Graph with Graph.from_edges, another from_* method, or read_graph.")
        for array in (_plan.edges, _plan.weights, _plan.coordinates, _plan.geometry):
            if array is not None:
                array.flags.writeable = False
        self._plan = _plan
        self._cache: dict[str | int, Any] = {}

    def __reduce__(self) -> tuple[type[Self], tuple[Blueprint]]:
        return type(self), (self._plan,)

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        *,
        nodes: Iterable[Any] | None = None,
        weights: Any = None,
        coordinates: Any = None,
        merge: Merge | None = None,
    ) -> Self:
        """Build a graph from pairs of node labels.

        Parameters
        ----------
        edges : pairs, array of shape (m, 2), or DataFrame
            A DataFrame has columns such as ``source`` and ``target``, or just two columns.
        nodes : sequence, optional
            All labels, islands included, in the order that arrays of values will follow. By default
            they are in order of first appearance, even if they are numbers: pass ``range(n)`` for 0..n-1.
        weights : array, column name or False, optional
            One per listed edge; a larger weight ties its ends more strongly. By default a DataFrame's
            column ``weight`` is used, and no other. False leaves it out.
        coordinates : DataFrame or dict by label, or array of shape (n, 2), optional
        merge : {"mean", "sum", "min", "max"}, optional
        """
        return cls(pairs.from_pairs(edges, nodes, weights, coordinates, merge))

    @classmethod
    def from_sparse(
        cls,
        adjacency: Any,
        *,
        nodes: Iterable[Any] | None = None,
        weights: bool = True,
        merge: Merge | None = None,
    ) -> Self:
        """Build a graph from a square matrix: sparse, dense, or a labelled DataFrame.

        Its entries are the weights, unless ``weights`` is False. An asymmetric matrix gives the union
        of both directions, with a warning.
        """
        return cls(matrices.from_matrix(adjacency, nodes, weights, merge))

    @classmethod
    def from_edge_index(
        cls,
        edge_index: Any,
        n_nodes: int,
        *,
        nodes: Iterable[Any] | None = None,
        weights: Any = None,
        merge: Merge | None = None,
    ) -> Self:
        """Build a graph from a (2, m) array or tensor of node positions, as in PyTorch Geometric."""
        return cls(matrices.from_edge_index(edge_index, n_nodes, nodes, weights, merge))

    @classmethod
    def from_networkx(cls, g: Any, *, weights: str | bool | None = None, merge: Merge | None = None) -> Self:
        """Build a graph from any networkx graph, such as a street network from OSMnx.

        Directions are dropped. The edge attribute ``weight`` is used where there is one; ``weights``
        names another, or is False for none. Node attributes ``x`` and ``y``, or ``pos``, give coordinates.
        """
        return cls(networkx_graphs.from_networkx(g, weights, merge))

    @classmethod
    def from_libpysal(cls, w: Any, *, weights: bool = True, merge: Merge | None = None) -> Self:
        """Build a graph from a libpysal ``W`` or ``Graph``. Row-standardised ones need ``weights=False``."""
        return cls(spatial_weights.from_libpysal(w, weights, merge))

    @classmethod
    def from_polygons(
        cls,
        frame: Any,
        *,
        rule: Literal["queen", "rook"] = "queen",
        tolerance: float = 0.0,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """Join the polygons that touch or overlap. Invalid ones are repaired, with a warning.

        Parameters
        ----------
        frame : GeoDataFrame, GeoSeries or list of shapely polygons
        rule : {"queen", "rook"}
            Whether a shared point is enough, or a stretch of border is needed.
        tolerance : float
            Gaps up to this width count as touching. It is in the units of the coordinates.
            Gaps that are only the rounding of floats always do.
        nodes : sequence, optional
            The labels. By default the frame's index.
        """
        return cls(polygons.from_polygons(frame, rule, tolerance, nodes))

    @classmethod
    def from_lines(cls, frame: Any, *, tolerance: float = 0.0, nodes: Iterable[Any] | None = None) -> Self:
        """Make each street segment a node, joined to the segments that it meets.

        Two meet where they share a vertex, or where one ends on the other. Lines that only cross, as at a
        bridge, do not. ``lengths`` gives the exposure for counts on them.

        Parameters
        ----------
        frame : GeoDataFrame, GeoSeries or list of shapely lines
        tolerance : float
            An end this close to another line meets it. It is in the units of the coordinates.
        nodes : sequence, optional
            The labels. By default the frame's index. A MultiIndex, such as OSMnx's (u, v, key), stays one,
            so that ``frame.join(result.nodes)`` works.

        Examples
        --------
        >>> import shapely
        >>> streets = Graph.from_lines(shapely.linestrings([[(0, 0), (8, 0)], [(3, 0), (3, 5)]]))
        >>> streets.n_edges, streets.lengths.tolist()
        (1, [8.0, 5.0])
        """
        return cls(lines.from_lines(frame, tolerance, nodes))

    @classmethod
    def from_points(
        cls,
        xy: Any,
        *,
        k: int | None = None,
        radius: float | None = None,
        lonlat: bool | None = None,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """Join points that lie near each other: by default, along their Delaunay triangulation.

        Points at the same place are joined, and share that place's neighbours.

        Parameters
        ----------
        xy : array of shape (n, 2), DataFrame, or GeoDataFrame of points
        k : int, optional
            Join each point to its k nearest; with ``radius``, only to those of them within it.
        radius : float, optional
            Join the points at most this far apart: in metres for longitudes and latitudes.
        lonlat : bool, optional
            Whether these are degrees, so that distances run over the globe. By default true for a
            geographic CRS and for columns named like ``lon`` and ``lat``.
        nodes : sequence, optional
            The labels. By default the frame's index.
        """
        return cls(points.from_points(xy, k, radius, lonlat, nodes))

    @classmethod
    def grid(cls, rows: int, columns: int) -> Self:
        """Build a grid whose node ``r * columns + c`` is drawn like a matrix entry, with row 0 on top."""
        return cls(grid.grid(rows, columns))

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self._plan.nodes)

    @property
    def n_edges(self) -> int:
        """The number of undirected edges."""
        return len(self._plan.edges)

    @property
    def nodes(self) -> pd.Index:
        """The labels, in the order that arrays of values follow."""
        return self._plan.nodes

    @property
    def edges(self) -> IntArray:
        """The edges as sorted rows (i, j) of node positions, with i < j."""
        return self._plan.edges

    @property
    def weights(self) -> FloatArray:
        """Each edge's weight: 1 unless given."""
        return self._plan.weights

    @property
    def coordinates(self) -> FloatArray | None:
        """Each node's (x, y), NaN where unknown; or None."""
        return self._plan.coordinates

    @property
    def geometry(self) -> NDArray[np.object_] | None:
        """Each node's shapely geometry, None where unknown; or None."""
        return self._plan.geometry

    @property
    def lengths(self) -> pd.Series | None:
        """Where the nodes are lines, their lengths by label; else None.

        They are in metres, or in the units of the coordinates if there is no reference system.
        """
        if self.geometry is None or not lines.are_lines(self.geometry):
            return None
        name = "length_m" if ground.is_on_earth(self.crs) else "length"
        return pd.Series(ground.line_lengths(self.geometry, self.crs), self.nodes, name=name)

    @property
    def crs(self) -> str | None:
        """The reference system of the coordinates and geometry, if known."""
        return self._plan.crs

    @property
    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix of weights."""
        if "adjacency" not in self._cache:
            upper = operators.upper_triangle(self.n_nodes, self.edges, self.weights)
            self._cache["adjacency"] = operators.read_only(upper + upper.T)
        return self._cache["adjacency"]

    @property
    def laplacian(self) -> sparse.csr_array:
        """The weighted Laplacian L = DᵀWD."""
        if "laplacian" not in self._cache:
            degrees = sparse.diags_array(self.adjacency.sum(axis=1), format="csr")
            self._cache["laplacian"] = operators.read_only(degrees - self.adjacency)
        return self._cache["laplacian"]

    @property
    def components(self) -> IntArray:
        """Each node's connected component, numbered from 0 in the order of their first nodes."""
        if "components" not in self._cache:
            labels = operators.label_components(self.n_nodes, self.edges)
            labels.flags.writeable = False
            self._cache["components"] = labels
        return self._cache["components"]

    @property
    def n_components(self) -> int:
        """The number of connected components, islands included."""
        return int(self.components.max()) + 1

    def difference(self, order: int) -> sparse.csr_array:
        """The operator Δ that trend filtering of this order penalises.

        It is D L^(k/2) at even order k, with a row per edge, and L^((k+1)/2) at odd order, with a row
        per node. D is unweighted: (Dβ)_e = β_j − β_i. An operator past 2 GB is refused.
        """
        order = whole_number("order", order, least=0)
        if order == 1:
            return self.laplacian
        if order not in self._cache:
            if order == 0:
                matrix = operators.incidence(self.n_nodes, self.edges)
            else:
                hub = self.nodes[self._degrees().argmax()]
                matrix = operators.raise_order(self.difference(order - 2), self.laplacian, order, hub)
            self._cache[order] = operators.read_only(matrix)
        return self._cache[order]

    def line_graph(self, *, segments: Any = None) -> Self:
        """The graph for values on edges: each edge becomes a node, joined to those it shares an end with.

        The new nodes follow ``edges``, and are labelled by the pair of their ends. If the values are in a
        table with a row per segment, pass it as ``segments`` (in any form that ``from_edges`` takes): each
        row then becomes a node, labelled by the table's index, and parallel segments stay apart.
        """
        return type(self)(line_graph(self._plan, segments))

    def over_time(self, periods: Any) -> Self:
        """The graph of (node, period): this one in each period, with each node joined to its next period.

        Values on it are a Series with that MultiIndex, which may leave some pairs out.

        Parameters
        ----------
        periods : sequence
            Years, numbers, dates, or labels such as ``2001-07``, ``2001Q3`` and ``1968-72``, in any order,
            with repeats, and at any spacing. Other labels must be a list that names each once, from first
            to last, or an ordered categorical.

        Examples
        --------
        >>> Graph.grid(1, 2).over_time(["2002-01", "2001-12"]).nodes.tolist()
        [(0, '2001-12'), (0, '2002-01'), (1, '2001-12'), (1, '2002-01')]
        """
        if self.periods is not None:
            raise InputError("This graph is over time already.")
        return type(self)(over_time(self._plan, read_periods(periods), 1.0))

    @property
    def periods(self) -> pd.Index | None:
        """Of a graph over time, the periods from first to last; else None."""
        return None if self._plan.periods is None else self._plan.periods.labels

    def to_networkx(self) -> Any:
        """A ``networkx.Graph``, with the edge attribute ``weight`` and node attributes ``x`` and ``y``."""
        return networkx_graphs.to_networkx(self._plan)

    def to_libpysal(self) -> Any:
        """A ``libpysal.graph.Graph``. Its ``to_W`` gives the older kind."""
        return spatial_weights.to_libpysal(self._plan)

    def to_edge_index(self) -> IntArray:
        """Node positions of shape (2, 2m): ``edges``, then the same edges reversed."""
        return np.ascontiguousarray(np.vstack([self.edges, self.edges[:, ::-1]]).T)

    def summary(self) -> str:
        """Describe the size, components, degrees and weights in a few lines."""
        degrees = self._degrees()
        facts = [self._size(), f"Neighbours per node: median {np.median(degrees):g}, most {degrees.max():,}"]
        if self.n_components > 1:
            facts.append(
                f"Largest component: {counted(np.bincount(self.components).max(), 'node')}; "
                f"{counted((degrees == 0).sum(), 'island')}"
            )
        if self._is_weighted():
            facts.append(f"Edge weights: {self.weights.min():.3g} to {self.weights.max():.3g}")
        return "\n".join(facts)

    def __repr__(self) -> str:
        return f"<Graph: {self._size()}>"

    def _size(self) -> str:
        edges = counted(self.n_edges, "weighted edge" if self._is_weighted() else "edge")
        return f"{counted(self.n_nodes, 'node')}, {edges}, {counted(self.n_components, 'component')}"

    def _is_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def _degrees(self) -> IntArray:
        return np.bincount(self.edges.ravel(), minlength=self.n_nodes)


class Timeline(NamedTuple):
    """The two factors of a graph over time. An array by its nodes reshapes to ``shape``."""

    places: Graph
    periods: Periods

    @property
    def shape(self) -> tuple[int, int]:
        return self.places.n_nodes, len(self.periods.labels)

    def graph(self, time_weight: float = 1.0) -> Graph:
        return Graph(over_time(self.places._plan, self.periods, time_weight))


def timeline_of(graph: Graph) -> Timeline | None:
    places, periods = graph._plan.places, graph._plan.periods
    if places is None or periods is None:
        return None
    if "timeline" not in graph._cache:
        graph._cache["timeline"] = Timeline(Graph(places), periods)
    return graph._cache["timeline"]


def row_weights(graph: Graph, order: int) -> FloatArray:
    """What multiplies each row of ``graph.difference(order)`` in the penalty."""
    return np.ones(graph.n_nodes) if order % 2 else graph.weights


def components_over(graph: Graph, kept_edges: BoolArray) -> IntArray:
    """Each node's component over the kept edges, numbered in the order of their first nodes."""
    return operators.label_components(graph.n_nodes, np.compress(kept_edges, graph.edges, axis=0))


def with_labels(graph: Graph, nodes: pd.Index) -> Graph:
    """Take the labels of a join: the first ``n_nodes`` rename the nodes, and any more are islands."""
    check_size(len(nodes))
    added = len(nodes) - graph.n_nodes
    if isinstance(graph.nodes, pd.MultiIndex) and nodes.nlevels == 1:
        nodes = _in_levels(nodes, graph.nodes)
    coordinates, geometry = graph.coordinates, graph.geometry
    if coordinates is not None:
        coordinates = np.vstack([coordinates, np.full((added, 2), np.nan)])
    if geometry is not None:
        geometry = np.concatenate([geometry, np.full(added, None)])
    return type(graph)(graph._plan._replace(nodes=nodes, coordinates=coordinates, geometry=geometry))


def _in_levels(labels: pd.Index, model: pd.MultiIndex) -> pd.Index:
    """A join flattens a MultiIndex."""
    fit = all(isinstance(label, tuple) and len(label) == model.nlevels for label in labels)
    return pd.MultiIndex.from_tuples(labels, names=model.names) if fit else labels


def with_drawing(
    graph: Graph, coordinates: Any = None, geometry: Any = None, crs: str | None = None
) -> Graph:
    """Replace what is given, by position, and keep the rest."""
    plan = graph._plan
    if coordinates is not None:
        plan = plan._replace(coordinates=as_coordinates(coordinates, graph.n_nodes))
    if geometry is not None:
        if len(geometry) != graph.n_nodes:
            raise InputError(f"Got {counted(len(geometry), 'shape')} for {counted(graph.n_nodes, 'node')}.")
        plan = plan._replace(geometry=np.array(geometry, dtype=object))
    return type(graph)(plan if crs is None else plan._replace(crs=crs))


def renumbered(graph: Graph, numbers: IntArray) -> Graph:
    """The same graph with node i at position ``numbers[i]``, labelled by position, and without its shapes."""
    source, target = numbers[graph.edges].T
    plan = link(pd.RangeIndex(graph.n_nodes), source, target, graph.weights)
    coordinates = None if graph.coordinates is None else graph.coordinates[np.argsort(numbers)]
    return Graph(plan._replace(coordinates=coordinates, crs=graph.crs))
