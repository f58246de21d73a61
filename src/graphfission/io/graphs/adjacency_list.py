"""A line for each node, with its neighbours and no count: networkx's adjlist, and Stata's spmat export.

Stata's starts with the number of nodes, and may have a row of the matrix in place of the neighbours.
"""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted
from graphfission.graph.blueprint import Blueprint, link
from graphfission.io.graphs.fields import Weight, as_labels, as_numbers, is_count, unnamed_weights

_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_FROM_NETWORKX = re.compile(r"#.*\n# GMT ")


class _Lists(NamedTuple):
    claimed: int | None
    """The number of nodes, where the first line gives it."""
    ids: pd.Index
    counts: IntArray
    listed: np.ndarray

    @property
    def is_matrix(self) -> bool:
        return self.claimed is not None and bool((self.counts == self.claimed).all())

    @property
    def sources(self) -> IntArray:
        return np.repeat(np.arange(len(self.ids)), self.counts)


def may_be_adjacency_list(start: str) -> bool:
    """A quick look at the first lines: spaces separate their words, and no two start alike."""
    rows = _rows(start)[:1000]
    if len(rows) < 3 or re.search(r'[,;|"{\t]', _COMMENT.sub("", start)):
        return False
    has_count = len(rows[0]) == 1 and is_count(rows[0][0])
    rows = rows[has_count:]
    counted_lists = sum(row[1:2] == [str(len(row) - 2)] for row in rows)  # As in INLA's files.
    if len({row[0] for row in rows}) < len(rows) or 2 * counted_lists > len(rows):
        return False
    widths = set(map(len, rows))
    return len(widths) > 1 or (has_count and max(widths) > 2)


def is_adjacency_list(text: str) -> bool:
    """Whether the whole text bears that out, so that no damaged file of another kind is taken for one."""
    lists = _split(text)
    if not lists.ids.is_unique or lists.claimed not in (None, len(lists.ids)):
        return False
    if lists.is_matrix:
        return True
    sources, targets = lists.sources, lists.ids.get_indexer(pd.Index(lists.listed))
    if not len(targets) or (targets < 0).any():
        return False
    # With three words on each line, this could also be a GWT file.
    if _FROM_NETWORKX.match(text) or (lists.claimed and (lists.counts != 2).any()):
        return True
    n = len(lists.ids)
    return bool((np.isin(sources * n + targets, targets * n + sources) & (sources != targets)).mean() >= 0.9)


def parse_adjacency_list(text: str, weight: Weight, merge: str | None) -> Blueprint:
    """Nodes are in the order of their lines, then any that are only neighbours."""
    lists = _split(text)
    if lists.claimed not in (None, len(lists.ids)) or not len(lists.ids):
        says = f"The header says {counted(lists.claimed, 'node')}, but the" if lists.claimed else "The"
        raise InputError(f"{says} file lists {counted(len(lists.ids), 'node')}. It may be cut short.")
    if lists.is_matrix:
        values = as_numbers(lists.listed, "entries of the matrix")
        tied = np.flatnonzero(values)
        source, target = np.divmod(tied, len(lists.ids))
        weights = unnamed_weights(values[tied], weight, "the entries, which are often row-standardised")
        return link(as_labels(lists.ids), source, target, weights, merge=merge, both_directions=True)
    if weight:
        raise InputError("It has no edge weights. Leave out the weight option.")
    if "{" in text and re.search(r" \{.*\}$", text, re.MULTILINE):
        raise InputError("It holds the edges' attributes. Save it with write_edgelist, or as GraphML.")
    positions, ids = pd.factorize(np.concatenate([lists.ids.to_numpy(dtype=object), lists.listed]))
    return link(as_labels(ids), positions[lists.sources], positions[len(lists.ids) :], both_directions=True)


def _rows(text: str) -> list[list[str]]:
    return list(filter(None, map(str.split, _COMMENT.sub("", text).split("\n"))))


def _split(text: str) -> _Lists:
    rows = _rows(text)
    claimed = None
    if rows and len(rows[0]) == 1 and is_count(rows[0][0]) and not _FROM_NETWORKX.match(text):
        # A lone number is the count, or else a first node that has no neighbours.
        number = int(rows[0][0])
        if number == len(rows) - 1 or number > 1:
            claimed, rows = number, rows[1:]
    lengths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
    words = np.array(list(chain.from_iterable(rows)), dtype=object)
    starts = np.cumsum(lengths) - lengths
    return _Lists(claimed, pd.Index(words[starts]), lengths - 1, np.delete(words, starts))
