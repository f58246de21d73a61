"""A node table and a graph, read from their files and joined."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from graphfission.cli.neighbors import nearest_graph
from graphfission.cli.options import DECIMAL_MARKS, Inputs
from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.core.joining import Join, check_ids, join
from graphfission.graph.blueprint import Merge
from graphfission.graph.coordinates import crs_text
from graphfission.graph.graph import Graph, with_drawing, with_labels
from graphfission.io.graphs.detect import detect_format
from graphfission.io.graphs.edge_list import NoEdgesError
from graphfission.io.graphs.fields import key_column
from graphfission.io.graphs.polygons import is_polygon_file, read_polygons
from graphfission.io.graphs.read import read_graph
from graphfission.io.tables.reading import read_table
from graphfission.io.tables.table import Table
from graphfission.io.text import read_start

_BY_ORDER_HINT = "If the graph's nodes are the table's rows in order, say so with --by-order."
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|total [\w ()]+|sum|summe|gesamt|insgesamt|totaal|totale", re.I)


@dataclass(frozen=True)
class Sources:
    """A graph whose nodes carry the table's ids, and the table's row for each node (-1 for none)."""

    graph: Graph
    table: Table
    rows: IntArray

    def by_node(self, column: pd.Series, absent: Any = np.nan) -> pd.Series:
        """A column of the table in the order of the graph's nodes."""
        values = np.append(column.to_numpy(), [absent])[self.rows]
        return pd.Series(values, index=self.graph.nodes, name=column.name, copy=False)


def read_sources(inputs: Inputs) -> Sources:
    """Read NODES and GRAPH, and match rows to nodes."""
    shapes = read_polygons(inputs.nodes, inputs.id) if is_polygon_file(inputs.nodes) else None
    table = _read_node_table(inputs, shapes)
    if inputs.neighbors is None:
        _refuse_flags(inputs, ["planar"], "is for a graph made with --neighbors")
    if inputs.graph is None:
        return _from_nodes_alone(inputs, shapes, table)

    _refuse_flags(inputs, ["neighbors"], "makes a graph, and GRAPH is one already")
    path = inputs.graph
    kind = inputs.graph_format or detect_format(path)
    if kind in ("gal", "gwt"):
        inputs = _heeding_key(path, table, inputs)
    try:
        graph = _read_graph(path, kind, inputs, table)
    except NoEdgesError:
        warn(
            "no-edges",
            f"{path.name} lists no edges, so every node is an island, and is analysed by itself.",
        )
        _drop_total(table, inputs, ())
        graph = Graph.from_edges([], nodes=table.ids(_id_column(table, inputs)).unique().sort_values())
    _drop_total(table, inputs, graph.nodes)
    if inputs.by_order:
        labels, rows = _join_by_order(graph, table, inputs)
    else:
        labels, rows = join(graph.nodes, table.ids(_id_column(table, inputs)), by_order_hint=_BY_ORDER_HINT)
    graph = with_labels(graph, labels)
    if shapes is not None and graph.geometry is None:
        geometry = np.append(np.asarray(shapes.geometry, dtype=object), [None])[rows]
        graph = with_drawing(graph, geometry=geometry, crs=crs_text(shapes))
    return Sources(graph, table, rows)


def _read_node_table(inputs: Inputs, shapes: Any) -> Table:
    decimal = DECIMAL_MARKS.get(inputs.decimal or "")
    if shapes is not None:
        _refuse_flags(inputs, ["sheet"], "is for workbooks")
        table = _attributes(shapes, inputs.nodes, decimal)
    else:
        named = (inputs.id or "id", inputs.value, inputs.exposure, inputs.trials, *inputs.covariate)
        wanted = [column for column in named if column]
        table = read_table(inputs.nodes, wanted=wanted, sheet=inputs.sheet, decimal=decimal)
    if not len(table):
        raise InputError(f"{table.name} has a header and no rows. It needs one row for each node.")
    return table


def _attributes(shapes: Any, path: Path, decimal: str | None = None) -> Table:
    return Table(shapes.drop(columns=shapes.geometry.name), path.name, decimal=decimal)


def _refuse_flags(inputs: Inputs, names: list[str], reason: str) -> None:
    for name in names:
        if getattr(inputs, name):
            raise InputError(f"--{name.replace('_', '-')} {reason}. Leave it out.")


def _heeding_key(path: Path, table: Table, inputs: Inputs) -> Inputs:
    """GeoDa's files name the column of their ids. Another column of row numbers would match by accident."""
    named = key_column(read_start(path))
    key = named and table.find(named)
    if not key:
        return inputs
    says = f"{path.name} says that its ids are those of the column {key!r}"
    if inputs.by_order:
        if not (pd.to_numeric(table.text(key), errors="coerce").diff().dropna() == 1).all():
            text = f"{says}, which does not number the rows in order. They were joined in order all the same."
            warn("key-overruled", text, "If that is not meant, leave out --by-order.")
        return inputs
    usual = table.find(inputs.id or "id")
    if usual and _are_same_ids(table.text(usual), table.text(key)):
        return inputs
    if inputs.id:
        if usual:
            text = f"{says}. They were joined to {usual!r}, which differs from it."
            warn("key-overruled", text, "If that is not meant, leave out --id.")
        return inputs
    if usual:
        warn("key-followed", f"{says}, so the rows were joined by that, and not by {usual!r}.")
    return replace(inputs, id=key)


def _are_same_ids(first: pd.Series, second: pd.Series) -> bool:
    first, second = first[first != second], second[first != second]
    return bool((pd.to_numeric(first, errors="coerce") == pd.to_numeric(second, errors="coerce")).all())


def _read_graph(path: Path, kind: Any, inputs: Inputs, table: Table) -> Graph:
    if kind == "polygons":
        shapes = read_polygons(path, inputs.graph_id or inputs.id)
        if inputs.by_order:
            return _polygon_graph(shapes, None, inputs)
        attributes, column = _attributes(shapes, path), inputs.graph_id or inputs.id or "id"
        if attributes.find(column) is None:
            attributes.require(column, _graph_id_advice(attributes, table.text(_id_column(table, inputs))))
        return _polygon_graph(shapes, attributes.ids(column), inputs)
    _refuse_flags(inputs, ["rule", "tolerance"], "is for a graph made from polygons")
    if kind != "graphml":
        _refuse_flags(inputs, ["graph_id"], "is for polygons and GraphML")
    weight: Any = False if (inputs.weight or "").lower() == "none" else inputs.weight
    return read_graph(path, id=inputs.graph_id, weight=weight, merge=cast(Merge, inputs.merge), format=kind)


def _polygon_graph(shapes: Any, ids: pd.Index | None, inputs: Inputs) -> Graph:
    _refuse_flags(inputs, ["weight", "merge"], "is for a graph with edge weights, and polygons have none")
    rule: Any = inputs.rule or "queen"
    return Graph.from_polygons(shapes, nodes=ids, rule=rule, tolerance=inputs.tolerance or 0.0)


def _from_nodes_alone(inputs: Inputs, shapes: Any, table: Table) -> Sources:
    are_points = shapes is None or shapes.geom_type.dropna().eq("Point").all()
    if are_points and inputs.neighbors is None:
        raise InputError(
            f"{table.name} does not say which nodes are neighbours. After it, name a graph: an edge list, a "
            "neighbour file or polygons. Or, if it has coordinates, join each node to its K nearest with "
            "--neighbors K."
        )
    if are_points:
        _refuse_flags(inputs, ["rule", "tolerance", "weight", "merge"], "does not go with --neighbors")
    else:
        _refuse_flags(inputs, ["neighbors"], "is for points, and polygons are joined where they touch")
    if shapes is None:
        _drop_total(table, inputs, ())
    _refuse_flags(inputs, ["by_order", "graph_id", "graph_format"], "is for a GRAPH file, and there is none")
    if inputs.id or table.find("id"):
        ids = table.ids(_id_column(table, inputs))
        check_ids(ids)
    else:
        ids = pd.RangeIndex(1, len(table) + 1)
        warn(
            "no-id-column",
            f"{table.name} has no column 'id', so its nodes are numbered from 1.",
            _id_advice(table),
        )
    graph = nearest_graph(table, shapes, ids, inputs) if are_points else _polygon_graph(shapes, ids, inputs)
    return Sources(graph, table, np.arange(len(table)))


def _id_column(table: Table, inputs: Inputs) -> str:
    return table.find(inputs.id or "id") or table.require(inputs.id or "id", _id_advice(table))


def _id_advice(table: Table) -> str:
    distinct = [column for column in table.columns[:50] if table.columns.count(column) == 1]
    texts = (table.text(column) for column in distinct)
    fitting = [text.name for text in texts if text.is_unique and not text.str.contains(r"\.[0-9]").any()]
    return "Name the column of ids with --id" + (
        f"; these could serve: {list_some(fitting)}." if fitting else "."
    )


def _graph_id_advice(attributes: Table, ids: pd.Series) -> str:
    texts = map(attributes.text, attributes.columns)
    fitting = [text.name for text in texts if text.is_unique and ids.isin(text).mean() > 0.9]
    if fitting:
        return f"The table's ids are in {list_some(fitting)}: name the right one with --graph-id."
    return "Name the polygons' ids with --graph-id, or match them to the rows in order with --by-order."


def _drop_total(table: Table, inputs: Inputs, nodes: Container[Any]) -> None:
    """A last row of totals would be an island that doubles the pooled data."""
    id_column = table.find(inputs.id or "id")
    last = table.last_row()
    label = next((cell for cell in last.values() if _TOTAL.fullmatch(cell)), None)
    has_no_other_id = id_column is None or last[id_column] in ("", label)
    if len(table) > 1 and label and has_no_other_id and label not in nodes:
        warn("total-row", f"{table.name}: skipped the last row, {label!r}, which is not a node.")
        table.drop_last_row()


def _join_by_order(graph: Graph, table: Table, inputs: Inputs) -> Join:
    """Node number k is row k. An edge list brings its nodes in another order, and leaves islands out."""
    n_rows = len(table)
    numbers = pd.to_numeric(pd.Series(graph.nodes), errors="coerce").to_numpy(dtype=float)
    first = 0 if numbers.min() == 0 else 1
    numbered = (numbers % 1 == 0).all() and numbers.min() >= 0
    if graph.geometry is not None and graph.n_nodes == n_rows:
        rows = np.arange(n_rows)
    elif (
        numbered
        and graph.geometry is None
        and numbers.max() - first < n_rows
        and (first == 0 or numbers.max() == n_rows)
    ):
        rows = numbers.astype(np.int64) - first
    else:
        raise InputError(
            f"--by-order needs a graph numbered from 0 to {n_rows - 1} or from 1 to {n_rows}, or one polygon "
            f"for each row: {table.name} has {counted(n_rows, 'row')}. The graph has "
            f"{counted(graph.n_nodes, 'node')}: {list_some(graph.nodes)}. Use the same ids in both instead."
        )
    has_ids = inputs.id or table.find("id")
    ids = table.ids(inputs.id or "id") if has_ids else pd.RangeIndex(first, first + n_rows)
    check_ids(ids)
    return join(ids[rows], ids, by_order_hint="")
