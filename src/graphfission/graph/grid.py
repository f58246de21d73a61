"""Rectangular grids."""

import numpy as np

from graphfission.core.options import whole_number
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.limits import check_size


def grid(rows: int, columns: int) -> Blueprint:
    """See ``Graph.grid``."""
    rows, columns = whole_number("rows", rows, least=1), whole_number("columns", columns, least=1)
    check_size(rows * columns)
    cells = np.arange(rows * columns).reshape(rows, columns)
    source = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    target = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    row, column = np.divmod(cells.ravel(), columns)
    plan = link(node_index(None, cells.size), source, target)
    return plan._replace(coordinates=np.column_stack([column, rows - 1 - row]).astype(np.float64))
