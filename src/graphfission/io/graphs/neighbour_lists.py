"""GAL files (GeoDa, libpysal, spdep) and R-INLA graphs.

After the header, both give each node's id, its number of neighbours and their ids. They differ in where
the lines break, and in that INLA's ids are row numbers.
"""

import re

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.io.graphs.fields import as_labels, claimed_nodes, is_count, positions_among, split_header

_SPACED_ID = re.compile(r"(\S+(?: \S+)+) [0-9]+")


def parse_gal(text: str) -> Blueprint:
    """Nodes keep their ids and the order of the file."""
    header, body = split_header(text)
    n_nodes = claimed_nodes(header)
    try:
        ids, source, target = _read_lists(body.split(), n_nodes)
    except InputError:
        _refuse_spaced_ids(body, n_nodes)
        raise
    return link(as_labels(ids), source, target, both_directions=True)


def parse_inla(text: str) -> Blueprint:
    """Nodes are numbered from 0 or from 1, and are put in that order however the file lists them."""
    header, body = split_header(text)
    n_nodes = claimed_nodes(header[:1])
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
