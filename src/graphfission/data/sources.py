"""The tables and the graph of one data set: opened, joined, and sorted by id."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some, note, refusal, warn, warn_of
from graphfission.core.notices import Notice
from graphfission.data.conditions import pick_rows, read_conditions
from graphfission.data.graphs import (
    covered_part,
    graph_in_file,
    graph_of_shapes,
    id_for_key,
    ids_of_shapes,
    nearest_graph,
)
from graphfission.data.joined import Joined, holder_of
from graphfission.data.matching import group_rows, join_quietly, match_rows
from graphfission.data.options import GraphRules, Roles
from graphfission.data.totals import drop_named_totals
from graphfission.graph.coordinates import crs_text
from graphfission.graph.graph import Graph, with_drawing, with_labels
from graphfission.graph.parts import subgraph
from graphfission.io.graphs.detect import detect_format
from graphfission.io.graphs.edge_list import NoEdgesError
from graphfission.io.joining import check_ids, sorting_order
from graphfission.io.tables.opening import (
    as_path,
    has_ids,
    id_advice,
    id_column,
    mark_named,
    open_table,
    refuse_layer,
)
from graphfission.io.tables.table import Table


@dataclass(frozen=True)
class Sources:
    """A graph whose nodes carry the ids of the ``main`` table, and the tables that describe those nodes.

    ``polygons`` has the attributes of the graph's shapes, and may be the main table.
    """

    graph: Graph
    main: Joined
    attributes: list[Joined] = field(default_factory=list)
    polygons: Joined | None = None

    @property
    def tables(self) -> list[Joined]:
        """In the order in which a column is looked for."""
        is_separate = self.polygons is not None and self.polygons.table is not self.main.table
        return [self.main, *self.attributes, *([self.polygons] if self.polygons and is_separate else [])]

    def holder_of(self, column: str) -> Joined:
        return holder_of(column, self.tables)


def read_sources(
    table: Any,
    graph: Any,
    roles: Roles,
    rules: GraphRules,
    *,
    where: Any = None,
    sheet: str | None = None,
    layer: str | None = None,
    decimal: str | None = None,
    attributes: Any = None,
    attributes_id: str | None = None,
) -> Sources:
    conditions, mark = read_conditions(where), mark_named(decimal)
    if roles.is_long or conditions:
        rules.refuse(["by_order"], "does not go with `stratum`, `period` or `where`, which need ids")
    if attributes_id and attributes is None:
        raise InputError("`attributes_id` is for the table of `attributes`. Leave it out.")
    named = [roles.id or "id", roles.value, roles.exposure, roles.trials, roles.period, *roles.covariate]
    wanted = [*filter(None, named), *roles.stratum, *(condition.column for condition in conditions)]
    main, shapes = open_table(table, "table", wanted, mark, sheet, layer)
    if not len(main):
        raise InputError(f"{main.name} has a header and no rows. It needs one row for each node.")
    pick_rows(main, conditions)
    for name in filter(None, (roles.sd, roles.moe, roles.lower, roles.upper)):
        main.choose_among_namesakes(name, after=roles.value or "")

    layer = layer if shapes is None else None
    if graph is not None:
        sources = _with_graph(graph, main, shapes, roles, rules, layer)
        return replace(sources, attributes=_join(attributes, attributes_id, sources.main, roles, rules))
    refuse_layer(layer)
    joined = _number_nodes(main, shapes, roles, rules, needs_ids=attributes is not None)
    further = _join(attributes, attributes_id, joined, roles, rules)
    shapes = None if shapes is None else shapes.iloc[main.row_numbers[joined.rows] - 1]
    if _are_points(shapes):
        return Sources(nearest_graph([joined, *further], shapes, roles, rules), joined, further)
    return Sources(graph_of_shapes(shapes, joined.nodes, rules), joined, further, joined)


def _with_graph(
    given: Any, table: Table, shapes: Any, roles: Roles, rules: GraphRules, layer: str | None
) -> Sources:
    """``roles.id`` becomes the column that the graph's file names, if it names one."""
    rules.refuse(["neighbors"], "makes a graph, and there is one already")
    graph, of_shapes = _open_graph(given, table, roles, rules, layer)
    drop_named_totals(table, roles, graph.nodes)
    (main, notices), polygons = match_rows(graph, table, roles, by_order=rules.by_order), None
    if of_shapes is not None:
        numbers = np.arange(len(main.nodes))
        polygons = Joined(of_shapes, main.nodes, np.where(numbers < graph.n_nodes, numbers, -1))
    graph = with_labels(graph, main.nodes)
    if of_shapes is None and shapes is not None:
        geometry = np.append(np.asarray(shapes.geometry, dtype=object)[table.row_numbers - 1], [None])
        graph, polygons = with_drawing(graph, geometry=geometry[main.rows], crs=crs_text(shapes)), main
    kept = _extent(graph, main, rules, notices)
    kept = kept[sorting_order(graph.nodes[kept])]
    if np.array_equal(kept, np.arange(graph.n_nodes)):
        return Sources(graph, main, polygons=polygons)
    return Sources(subgraph(graph, kept), main.at(kept), polygons=polygons and polygons.at(kept))


def _open_graph(
    given: Any, table: Table, roles: Roles, rules: GraphRules, layer: str | None
) -> tuple[Graph, Table | None]:
    """The graph, and the attributes of its shapes if it is made from any."""
    kind = "polygons" if hasattr(given, "active_geometry_name") else None
    if isinstance(given, Graph | pd.DataFrame) and kind is None:
        for_files = ["graph_id", "graph_format", "weight", "merge", "rule", "tolerance"]
        rules.refuse(for_files, "is for a graph that is read from a file, or made from shapes")
        refuse_layer(layer)
        graph = given if isinstance(given, Graph) else Graph.from_edges(given)
        if graph.periods is not None:
            raise InputError(
                "Give the graph of the places alone, and name the column of times with `period`."
            )
        return graph, None
    if kind is None:
        given = as_path(given, "graph", "a Graph, a table of edges or a GeoDataFrame")
        kind = rules.graph_format or detect_format(given)
    if kind in ("polygons", "lines"):
        column = rules.graph_id or roles.id or "id"
        attributes, shapes = open_table(given, "graph", [column], table.decimal, layer=layer, has_shapes=True)
        ids = None if rules.by_order else ids_of_shapes(attributes, column, table, roles.id)
        return graph_of_shapes(shapes, ids, rules), attributes
    refuse_layer(layer)
    if kind in ("gal", "gwt", "swm"):
        roles.id = id_for_key(given, kind, table, roles.id, by_order=rules.by_order)
    try:
        return graph_in_file(given, kind, rules), None
    except NoEdgesError:
        warn(
            "no-edges", f"{given.name} lists no edges, so every node is an island, and is analysed by itself."
        )
        drop_named_totals(table, roles, ())
        return Graph.from_edges([], nodes=table.ids(id_column(table, roles.id)).unique()), None


def _extent(graph: Graph, main: Joined, rules: GraphRules, of_join: list[Notice]) -> IntArray:
    """The nodes to analyse. The join's warning of nodes without a row depends on them."""
    covered = covered_part(graph, main.rows >= 0)
    is_cut = covered is not None and rules.extent != "graph"
    for notice in of_join:
        if not is_cut or notice.code != "nodes-without-row":
            warn_of(notice)
    if covered is None or not is_cut:
        return np.arange(graph.n_nodes)
    holes = (main.rows[covered] < 0).sum()
    note(
        "part-of-graph",
        f"{main.table.name} covers one part of the graph, so only that was analysed: {covered.sum():,} of "
        f"{len(covered):,} nodes."
        + (f" It has no row, and so no data, for {counted(holes, 'node')} in that part." if holes else ""),
        "For the whole graph, say `extent='graph'`.",
    )
    return np.flatnonzero(covered)


def _number_nodes(table: Table, shapes: Any, roles: Roles, rules: GraphRules, *, needs_ids: bool) -> Joined:
    """For a table that is its own graph."""
    if not _are_points(shapes):
        rules.refuse(["neighbors"], "is for points, and polygons and lines are joined where they touch")
    elif rules.neighbors is None:
        raise refusal(
            "no-graph",
            f"{table.name} does not say which nodes are neighbours. After it, name a graph: an edge list, a "
            "neighbour file or polygons. Or, if it has coordinates, join each node to its K nearest with "
            "`neighbors=K`.",
        )
    else:
        rules.refuse(["rule", "tolerance", "weight", "merge"], "does not go with `neighbors`")
    rules.refuse(["by_order", "graph_id", "graph_format"], "is for a graph's file, and there is none")
    if shapes is None:
        drop_named_totals(table, roles, ())
    if has_ids(table, roles.id) or roles.is_long or needs_ids:
        ids, group_of_row = group_rows(table, roles)
        check_ids(ids)
        order = sorting_order(ids)
        return Joined.of_groups(table, ids[order], order, group_of_row)
    lack = "no ids in its column" if table.find("id") else "no column"
    note("no-id-column", f"{table.name} has {lack} 'id', so its nodes are numbered from 1.", id_advice(table))
    numbers = table.row_numbers if shapes is not None else np.arange(1, len(table) + 1)
    return Joined(table, pd.Index(numbers), np.arange(len(table)))


def _join(attributes: Any, column: str | None, main: Joined, roles: Roles, rules: GraphRules) -> list[Joined]:
    """The second table, if there is one. Its rows for other places are passed over."""
    if attributes is None:
        return []
    names, nodes = [str(column)] if column else [*filter(None, (roles.id, rules.graph_id, "id"))], main.nodes
    wanted = [*names, *roles.covariate, *filter(None, (roles.name, roles.x, roles.y))]
    table = open_table(attributes, "attributes", wanted, main.table.decimal)[0]
    ids = table.ids(table.find(*names) or table.require(names[0], id_advice(table, "attributes_id")))
    try:
        rows = join_quietly(nodes, ids, "Or name another column with `attributes_id`.")[0].rows[: len(nodes)]
    except InputError as error:
        raise InputError(f"Cannot join {table.name} by its column {ids.name!r}. {error}") from error
    if len(lacking := nodes[rows < 0]):
        note(
            "attributes-missing",
            f"{table.name} has no row for {counted(len(lacking), 'node')}: {list_some(lacking)}.",
        )
    return [Joined(table, nodes, rows)]


def _are_points(shapes: Any) -> bool:
    return shapes is None or bool(shapes.geom_type.dropna().eq("Point").all())
