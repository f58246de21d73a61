"""GWT files (GeoDa, libpysal, spdep): a header, then two ids and a number on each line."""

import re

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError, counted, warn
from graphfission.graph.blueprint import Blueprint, link
from graphfission.io.graphs.fields import (
    Weight,
    as_labels,
    as_numbers,
    claimed_nodes,
    split_header,
    unnamed_weights,
)

_ODD_LINE = re.compile(r"^(?![^\S\n]*(?:\S+[^\S\n]+\S+[^\S\n]+\S+[^\S\n]*)?$).+", re.MULTILINE)


def parse_gwt(text: str, weight: Weight, merge: str | None) -> Blueprint:
    """Nodes are in the order of the first column, then any that only the second names."""
    header, body = split_header(text)
    n_nodes = claimed_nodes(header)
    if odd := _ODD_LINE.search(body):
        raise InputError(f"Each line must hold two ids and a number, unlike {odd[0][:60]!r}.")
    rows = np.array(body.split(), dtype=object).reshape(-1, 3)
    positions, ids = pd.factorize(rows[:, :2].T.ravel())
    if len(ids) > n_nodes or len(ids) == 0:
        raise InputError(
            f"The header says {counted(n_nodes, 'node')}, but the lines name {len(ids):,}. "
            "The file is cut short, or its header is missing or wrong."
        )
    if len(ids) < n_nodes:
        warn(
            "nodes-unlisted",
            f"The header says {counted(n_nodes, 'node')}, but the lines name only {len(ids):,}. The others "
            "have no neighbours, or the file is cut short.",
        )
    values = as_numbers([word.replace(",", ".") for word in rows[:, 2]], "values in the third column")
    source, target = positions.reshape(2, -1)
    between = source != target  # libpysal writes an island as a loop of weight 0.
    weights = unnamed_weights(values[between], weight, "the numbers in the third column, often distances")
    return link(as_labels(ids), source[between], target[between], weights, merge=merge, both_directions=True)
