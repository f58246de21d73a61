"""ArcGIS's spatial weights matrices (.swm).

After a line of text come the number of nodes and a flag. Each node then has its id and its number of
neighbours and, if it has any, their ids, their weights (one for all, with FIXEDWEIGHTS) and the weights' sum.
"""

import re
import struct
from pathlib import Path

import numpy as np

from graphfission.core.errors import InputError, counted
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.limits import check_size
from graphfission.io.graphs.fields import Weight, positions_among, unnamed_weights
from graphfission.io.text import read_bytes


def swm_key_column(path: Path) -> str | None:
    """The column that holds the ids, by the header."""
    found = re.match(rb"(?:VERSION@[^\n]*?;UNIQUEID@)?([^;@\n]+);", read_bytes(path))
    return found[1].decode(errors="replace") if found else None


def parse_swm(content: bytes, weight: Weight, merge: str | None) -> Blueprint:
    """Nodes keep their ids and the order of the file."""
    header, _, body = content.partition(b"\n")
    if b";" not in header or len(body) < 8 or len(body) % 4:
        raise InputError("It is cut short, or is not a weights matrix from ArcGIS.")
    words = np.frombuffer(body, dtype="<i4")
    is_fixed = b"FIXEDWEIGHTS@TRUE" in header.upper()
    starts = _entry_starts(body, is_fixed)
    ids, counts = node_index(words[starts].astype(np.int64)), words[starts + 1].astype(np.int64)
    source = np.repeat(np.arange(len(ids)), counts)
    rank = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
    target = positions_among(ids, words[starts[source] + 2 + rank])
    at = (starts + 2 + counts)[source] + (0 if is_fixed else 2 * rank)
    values = np.column_stack([words[at], words[at + 1]]).view("<f8").ravel()
    weights = unnamed_weights(values, weight, "the weights, which are often row-standardised")
    return link(ids, source, target, weights, merge=merge, both_directions=True)


def _entry_starts(body: bytes, is_fixed: bool) -> np.ndarray:
    """In words of four bytes. Only the length of one entry tells where the next starts."""
    (n_nodes,) = struct.unpack_from("<I", body)
    check_size(n_nodes)
    starts, at = [], 2
    while 4 * (at + 2) <= len(body):
        starts.append(at)
        (count,) = struct.unpack_from("<I", body, 4 * (at + 1))
        at += 2 + (count + (2 if is_fixed else 2 * count) + 2 if count else 0)
    if 4 * at != len(body) or len(starts) != n_nodes:
        raise InputError(f"The header says {counted(n_nodes, 'node')}, but the file is cut short or damaged.")
    return np.array(starts, dtype=np.int64)
