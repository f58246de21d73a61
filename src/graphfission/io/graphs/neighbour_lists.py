"""Files that start with the number of nodes: GAL and GWT (GeoDa, libpysal, spdep), and R-INLA's graphs.

GWT then has two ids and a number on each line. The other two give each node's id, its number of neighbours
and their ids. They differ in where the lines break, and in that INLA's ids are row numbers.
"""

import re

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.limits import check_size
from graphfission.io.graphs.fields import (
    Weight,
    as_labels,
    as_numbers,
    is_count,
    positions_among,
    split_header,
    unnamed_weights,
)

_SPACED_ID = re.compile(r"(\S+(?: \S+)+) [0-9]+")
_ODD_LINE = re.compile(r"^(?![^\S\n]*(?:\S+[^\S\n]+\S+[^\S\n]+\S+[^\S\n]*)?$).+", re.MULTILINE)


def _claimed_nodes(header: list[str]) -> int:
    """The number of nodes in a header that is the count alone, or GeoDa's ``0 count layer variable``."""
    word = "".join(header[1:2] or header)
    if not is_count(word):
        raise InputError(f"The first line must give the number of nodes, but is {' '.join(header)[:60]!r}.")
    check_size(int(word))
    return int(word)


def key_column(text: str) -> str | None:
    """The column that holds the ids, by GeoDa's header. A name with spaces is in quotes."""
    header = " ".join(split_header(text)[0])
    found = re.fullmatch(r'[0-9]+ [0-9]+ .+? (?:"([^"]+)"|([^ "]+))', header)
    return found and (found[1] or found[2])


def parse_gwt(text: str, weight: Weight, merge: str | None) -> Blueprint:
    """Nodes are in the order of the first column, then any that only the second names."""
    header, body = split_header(text)
    n_nodes = _claimed_nodes(header)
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


def parse_gal(text: str) -> Blueprint:
    """Nodes keep their ids and the order of the file."""
    header, body = split_header(text)
    n_nodes = _claimed_nodes(header)
    try:
        ids, source, target = _read_lists(body.split(), n_nodes)
    except InputError:
        _refuse_spaced_ids(body, n_nodes)
        raise
    return link(as_labels(ids), source, target, both_directions=True)


def parse_inla(text: str) -> Blueprint:
    """Nodes are numbered from 0 or from 1, and are put in that order however the file lists them."""
    header, body = split_header(text)
    n_nodes = _claimed_nodes(header[:1])
    ids, source, target = _read_lists(header[1:] + body.split(), n_nodes)
    first = 0 if "0" in ids else 1
    nodes = pd.RangeIndex(first, first + n_nodes)
    position = nodes.astype(str).get_indexer(ids)
    if (position < 0).any():
        raise InputError(
            f"Nodes must be numbered from {first} to {nodes[-1]}, unlike {list_some(ids[position < 0])}."
        )
    return link(nodes, position[source], position[target], both_directions=True)


def _refuse_spaced_ids(body: str, n_nodes: int) -> None:
    """libpysal writes such ids as they are, two lines to a node, and cannot read them back."""
    entries = [line.strip() for line in body.rstrip().split("\n")[::2]]
    if len(entries) != n_nodes or not all(is_count(line.rpartition(" ")[2]) for line in entries):
        return
    spaced = [found[1] for found in map(_SPACED_ID.fullmatch, entries) if found]
    if spaced:
        raise InputError(
            f"Its ids hold spaces, which also separate the neighbours: {list_some(spaced)}. Write the "
            "spaces as underscores, or save the graph as GWT or as an edge list."
        )


def _read_lists(words: list[str], n_nodes: int) -> tuple[pd.Index, IntArray, IntArray]:
    """The ids, and the two positions among them of each listed link."""
    starts = _list_starts(words, n_nodes)
    everything = np.array(words, dtype=object)
    ids = node_index(everything[starts])
    target = positions_among(ids, np.delete(everything, np.concatenate([starts, starts + 1])))
    return ids, np.repeat(np.arange(n_nodes), np.diff(starts, append=len(words)) - 2), target


def _list_starts(words: list[str], n_nodes: int) -> IntArray:
    # Only the length of one list tells where the next starts, so this cannot be vectorised.
    starts: list[int] = []
    at = 0
    while at + 1 < len(words):
        if not is_count(words[at + 1]):
            raise InputError(
                f"Expected the number of neighbours of node {words[at][:40]!r}, but found "
                f"{words[at + 1][:40]!r}. Check that entry, and the count in the one before it."
            )
        starts.append(at)
        at += 2 + int(words[at + 1])
    if at != len(words) or len(starts) != n_nodes:
        raise InputError(
            f"The header says {counted(n_nodes, 'node')}, but the file holds "
            f"{counted(len(starts) - (at > len(words)), 'whole entry', 'whole entries')}"
            f"{'' if at == len(words) else ' and part of another'}. It is cut short, or a count is wrong."
        )
    return np.array(starts, dtype=np.int64)
