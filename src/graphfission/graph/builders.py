"""The ways to build a graph."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from graphfission.core.errors import InputError
from graphfission.core.options import whole_number
from graphfission.graph import lines, matrices, networkx_graphs, pairs, points, polygons
from graphfission.graph.blueprint import Blueprint, Merge, link, node_index
from graphfission.graph.coordinates import align_coordinates
from graphfission.graph.limits import check_size


class Builders:
    """The class methods of `Graph`. Each makes a blueprint, and the graph from it."""

    __slots__ = ()

    if TYPE_CHECKING:

        def __init__(self, _plan: Blueprint, /) -> None: ...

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
            The two ends of each edge. A DataFrame has columns such as ``source`` and ``target``, or just two
            columns.
        nodes : sequence, optional
            All labels, islands included, in the order that arrays of values will follow. By default the
            numbers 0 to n − 1 or 1 to n are sorted, and other labels are in order of first appearance.
        weights : array, column name or False, optional
            One weight for each listed edge. A larger weight ties its ends more strongly. By default a
            DataFrame's column ``weight`` is used, and no other. False leaves it out.
        coordinates : DataFrame, dict or array of shape (n, 2), optional
            Each node's place, for maps and for the circles of `find_clusters`. A DataFrame or a dict is
            matched by label, and an array follows the order of the nodes.
        merge : str, optional
            How to combine the weights of an edge that is listed several times with different weights: by
            their ``"mean"``, ``"sum"``, ``"min"`` or ``"max"``. By default such an edge is refused.

        Returns
        -------
        Graph
            The graph with those edges.

        Examples
        --------
        >>> graph = gf.Graph.from_edges([("a", "b"), ("b", "c")], nodes=["a", "b", "c", "island"])
        >>> graph
        <Graph: 4 nodes, 2 edges, 2 components>
        """
        labels, ends, weights = pairs.locate_pairs(edges, nodes, weights)
        plan = link(labels, ends[:, 0], ends[:, 1], None if weights is False else weights, merge=merge)
        if coordinates is None:
            return cls(plan)
        return cls(
            plan._replace(coordinates=align_coordinates(coordinates, labels, order_given=nodes is not None))
        )

    @classmethod
    def from_sparse(
        cls,
        adjacency: Any,
        *,
        nodes: Iterable[Any] | None = None,
        weights: bool = True,
        merge: Merge | None = None,
    ) -> Self:
        """Build a graph from an adjacency matrix.

        One triangle of the matrix is enough. Any other asymmetric matrix gives the union of both
        directions, with a warning.

        Parameters
        ----------
        adjacency : sparse matrix, array or DataFrame
            A square matrix, in which each entry that is not 0 is an edge.
        nodes : sequence, optional
            The labels of the rows. By default they are a DataFrame's own labels, or else the numbers from 0.
        weights : bool
            Whether the entries are the edges' weights. With False, every edge has weight 1.
        merge : str, optional
            How to combine the different weights of one edge, as in `Graph.from_edges`.

        Returns
        -------
        Graph
            The graph with a node for each row.

        Examples
        --------
        >>> gf.Graph.from_sparse([[0, 2, 0], [2, 0, 1], [0, 1, 0]]).weights
        array([2., 1.])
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
        """Build a graph from an edge index, as PyTorch Geometric holds it.

        Parameters
        ----------
        edge_index : array or tensor of shape (2, m)
            The positions of each edge's two ends, counted from 0. Each edge is listed in both
            directions, or once with the lower position first. Other lists give the union of both directions,
            with a warning.
        n_nodes : int
            The number of nodes, islands included.
        nodes : sequence, optional
            The nodes' labels. By default they are their positions.
        weights : array or tensor, optional
            One weight for each column of ``edge_index``. By default every edge has weight 1.
        merge : str, optional
            How to combine the different weights of one edge, as in `Graph.from_edges`.

        Returns
        -------
        Graph
            The graph with those edges, without their directions.

        Examples
        --------
        >>> gf.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]], n_nodes=3)
        <Graph: 3 nodes, 2 edges, 1 component>
        """
        return cls(matrices.from_edge_index(edge_index, n_nodes, nodes, weights, merge))

    @classmethod
    def from_networkx(cls, g: Any, *, weights: str | bool | None = None, merge: Merge | None = None) -> Self:
        """Build a graph from any networkx graph, such as a street network from OSMnx.

        Parameters
        ----------
        g : networkx graph
            The graph to convert. Directions are dropped. The node attributes ``x`` and ``y``, or ``pos``,
            give the coordinates.
        weights : str or False, optional
            The edge attribute that holds the weights, or False for none. By default the attribute ``weight``
            is used where there is one.
        merge : str, optional
            How to combine the different weights of one edge, as in `Graph.from_edges`.

        Returns
        -------
        Graph
            The graph with the labels of ``g``, in the same order.

        Examples
        --------
        >>> import networkx
        >>> gf.Graph.from_networkx(networkx.cycle_graph(5))
        <Graph: 5 nodes, 5 edges, 1 component>
        """
        return cls(networkx_graphs.from_networkx(g, weights, merge))

    @classmethod
    def from_libpysal(cls, w: Any, *, weights: bool = True, merge: Merge | None = None) -> Self:
        """Build a graph from the spatial weights of libpysal.

        Parameters
        ----------
        w : libpysal W or Graph
            The neighbours of each place.
        weights : bool
            Whether to keep the weights. Row-standardised ones differ between the two directions of an edge,
            so they need False.
        merge : str, optional
            How to combine the different weights of one edge, as in `Graph.from_edges`.

        Returns
        -------
        Graph
            The graph with the ids of ``w`` as its labels.

        Examples
        --------
        >>> from libpysal.weights import lat2W
        >>> gf.Graph.from_libpysal(lat2W(2, 3))
        <Graph: 6 nodes, 7 edges, 1 component>
        """
        if hasattr(w, "id_order") and hasattr(w, "sparse"):
            return cls(matrices.from_matrix(w.sparse, w.id_order, weights, merge))
        if not hasattr(w, "unique_ids"):
            raise InputError(f"from_libpysal takes a libpysal W or Graph, not a {type(w).__name__}.")
        nodes, table = node_index(w.unique_ids.rename(None)), w.adjacency
        source, target = (
            nodes.get_indexer(table.index.get_level_values(end)) for end in ("focal", "neighbor")
        )
        values = table.to_numpy(dtype=np.float64)
        return cls(
            link(nodes, source, target, values if weights else values != 0, merge=merge, both_directions=True)
        )

    @classmethod
    def from_polygons(
        cls,
        frame: Any,
        *,
        rule: Literal["queen", "rook"] = "queen",
        tolerance: float = 0.0,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """Make each polygon a node, joined to the polygons that it touches or overlaps.

        Invalid polygons are repaired, with a warning. This needs the ``geo`` extra.

        Parameters
        ----------
        frame : GeoDataFrame, GeoSeries or list of shapely polygons
            The shape of each node.
        rule : {"queen", "rook"}
            With ``"queen"`` a shared point is enough, and with ``"rook"`` a stretch of border is needed.
        tolerance : float
            Gaps up to this width count as touching. It is in the units of the coordinates. Gaps that are only
            the rounding of floats always count as touching.
        nodes : sequence, optional
            The nodes' labels. By default they are the frame's index, or the positions of the rows where there
            is no index.

        Returns
        -------
        Graph
            The graph of neighbours. It keeps the polygons, so that maps can draw them.

        Examples
        --------
        >>> import shapely
        >>> corner_to_corner = [shapely.box(0, 0, 1, 1), shapely.box(1, 1, 2, 2)]
        >>> gf.Graph.from_polygons(corner_to_corner).n_edges
        1
        """
        return cls(polygons.from_polygons(frame, rule, tolerance, nodes))

    @classmethod
    def from_lines(cls, frame: Any, *, tolerance: float = 0.0, nodes: Iterable[Any] | None = None) -> Self:
        """Make each street segment a node, joined to the segments that it meets.

        Two segments meet where they share a vertex, or where one ends on the other. Lines that only cross, as
        at a bridge, do not meet. This needs the ``geo`` extra.

        Parameters
        ----------
        frame : GeoDataFrame, GeoSeries or list of shapely lines
            The shape of each segment.
        tolerance : float
            An end this close to another line meets it. It is in the units of the coordinates.
        nodes : sequence, optional
            The nodes' labels. By default they are the frame's index, or the positions of the rows where there
            is no index. A MultiIndex, such as OSMnx's (u, v, key), stays one, so that
            ``frame.join(result.nodes)`` works.

        Returns
        -------
        Graph
            The graph of segments. Its ``lengths`` give the exposure for counts on them.

        Examples
        --------
        >>> import shapely
        >>> streets = gf.Graph.from_lines(shapely.linestrings([[(0, 0), (8, 0)], [(3, 0), (3, 5)]]))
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
            The place of each node.
        k : int, optional
            Join each point to its k nearest. With ``radius``, only those of them within it are joined.
        radius : float, optional
            Join the points that are at most this far apart. For longitudes and latitudes it is in metres.
        lonlat : bool, optional
            Whether the coordinates are degrees, so that distances run over the globe. By default this is true
            for a geographic reference system, and for columns named like ``lon`` and ``lat``.
        nodes : sequence, optional
            The nodes' labels. By default they are the frame's index, or the positions of the rows where there
            is no index.

        Returns
        -------
        Graph
            The graph with a node for each point. It keeps their coordinates.

        Examples
        --------
        >>> gf.Graph.from_points([(0, 0), (1, 0), (2, 0), (9, 0)], radius=1.5).edges.tolist()
        [[0, 1], [1, 2]]
        """
        return cls(points.from_points(xy, k, radius, lonlat, nodes))

    @classmethod
    def grid(cls, rows: int, columns: int) -> Self:
        """Build a rectangular grid, in which each node is joined to those beside, above and below it.

        Parameters
        ----------
        rows : int
            The number of rows. With one row, the grid is a chain.
        columns : int
            The number of columns.

        Returns
        -------
        Graph
            The grid. Node ``r * columns + c`` is drawn like the entry of a matrix, with row 0 on top.

        Examples
        --------
        >>> gf.Graph.grid(2, 3)
        <Graph: 6 nodes, 7 edges, 1 component>
        """
        rows, columns = whole_number("rows", rows, least=1), whole_number("columns", columns, least=1)
        check_size(rows * columns)
        cells = np.arange(rows * columns).reshape(rows, columns)
        source = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
        target = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
        row, column = np.divmod(cells.ravel(), columns)
        plan = link(node_index(None, cells.size), source, target)
        return cls(plan._replace(coordinates=np.column_stack([column, rows - 1 - row]).astype(np.float64)))
