"""From the rows of periods to the graph over time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import counted, list_some, refusal
from graphfission.data.cells import note_missing_rows, refuse_sparse_periods
from graphfission.data.joined import Joined
from graphfission.data.options import Roles
from graphfission.data.sources import Sources
from graphfission.graph.graph import Graph


def over_time(sources: Sources, places: Graph, roles: Roles) -> Sources:
    """The same tables by (node, period). What other tables say of a node holds in every period."""
    main = sources.main
    if (is_blank := main.table.is_blank(roles.period or "")).any():
        raise refusal(
            "blank-labels",
            f"{main.table.name} has no {roles.period!r} in {counted(is_blank.sum(), 'row')}: "
            f"{list_some(main.table.row_numbers[is_blank])}. Fill in the periods. If those rows are totals, "
            f"leave them out with `where='{roles.period}!='`.",
        )
    labels, given = (
        main.table.ids(roles.period or ""),
        main.table.as_given()[main.table.require(roles.period or "")],
    )
    if isinstance(given.dtypes, pd.PeriodDtype) or getattr(given.dtypes, "ordered", False):
        labels = pd.Index(given)  # Their type gives their order.
    elif labels.dtype.kind != "i" and labels.unique().str.fullmatch(r"[0-9]{1,9}\.0").all():  # Once floats.
        labels = labels.astype(float).astype(np.int64)
    refuse_sparse_periods(len(labels), int((main.rows >= 0).sum()), labels.nunique())
    stated = None if roles.periods is None else _in_stated_order(labels, roles.periods)
    graph = places.over_time(labels if stated is None else stated)
    assert graph.periods is not None
    if stated is not None and list(graph.periods) != list(stated.cat.categories):
        raise refusal(
            "periods-misstated",
            f"`periods` gives another order than the labels do: {list_some(graph.periods)}. Leave it out, or "
            "write the periods in full, as 2001 or 2001-07.",
        )
    n_periods = len(graph.periods)
    cell_of_row = main.node_of_row() * n_periods + graph.periods.get_indexer(labels)
    cells, first, group_of_row = np.unique(cell_of_row, return_index=True, return_inverse=True)
    if len(cells) < len(cell_of_row) and not roles.stratum:
        repeated = graph.nodes[cells[np.bincount(group_of_row) > 1]]
        raise refusal(
            "rows-repeated",
            f"{main.table.name} has several rows for one node in one period: {list_some(repeated)}. For "
            "counts by age, sex and so on, name each with `stratum`. Or pick rows with `where='COL=VALUE'`.",
        )
    rows = np.full(graph.n_nodes, -1)
    rows[cells] = first
    note_missing_rows(graph, (rows < 0) & np.repeat(main.rows >= 0, n_periods))

    def in_each_period(joined: Joined) -> Joined:
        return replace(joined, nodes=graph.nodes, rows=np.repeat(joined.rows, n_periods))

    by_cell = Joined(main.table, graph.nodes, rows, first[group_of_row] if roles.stratum else None)
    return Sources(graph, by_cell, list(map(in_each_period, sources.tables[1:])))


def _in_stated_order(labels: pd.Index, stated: Any) -> pd.Series:
    names = stated.split(",") if isinstance(stated, str) else stated
    order, given = pd.Index([str(name).strip() for name in names]), labels.unique()
    positions = order.get_indexer(given.astype(str)) if order.is_unique else np.array([-1])
    if (positions < 0).any() or len(order) != len(given):
        raise refusal("periods-misstated", f"`periods` must name each of these once: {list_some(given)}.")
    return pd.Series(pd.Categorical(given, given[np.argsort(positions)], ordered=True), name=labels.name)
