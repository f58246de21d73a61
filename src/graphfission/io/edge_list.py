"""Graphs from tables with one row for each edge, and from adjacency matrices saved as tables."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.graph.blueprint import Merge, link
from graphfission.graph.graph import Graph
from graphfission.graph.pairs import END_COLUMNS
from graphfission.io.layout import is_number, name_key
from graphfission.io.table import Table, as_table, load
from graphfission.io.text import PathLike

_END_PAIRS = (
    *END_COLUMNS,
    ("focal", "neighbour"),
    ("origin", "destination"),
    ("start", "end"),
    ("id", "neighbor"),
    ("id", "neighbour"),
)
# Names as short as "u" and "v" are too likely to be nodes to show where a table starts.
_WANTED = ["weight", *(name for pair in _END_PAIRS for name in pair if len(name) > 2)]
_HEADER_WORD = re.compile(
    r"source|target|^from|^to|from$|to$|node|vertex|neighbou?r|adjacent|origin|dest|src|dst|^id|id[12ab]?$"
    r"|code|fips|name|county|region|district|area|gene|protein|user|^v[12]$"
)
_MOST_TYPED_LABELS = 100_000  # A longer list was written by a program.
_NETWORKX_DATA = re.compile(rb" \{(?:[^\n]*?'weight': (?:np\.\w+\()?([^,)}\n]+))?[^\n]*\}$", re.MULTILINE)


def read_edge_list(
    path: PathLike, *, weight: str | Literal[False] | None = None, merge: Merge | None = None
) -> Graph:
    """Read a table of edges, with or without a header.

    The ends are the columns with names such as ``source`` and ``target``, or else the first two. Nodes are
    in order of first appearance. Their labels are integers if that keeps their spelling, else text.

    Parameters
    ----------
    weight
        The column of weights; without a header, its number from 1. By default a column named ``weight``
        is used, and no other. False leaves it out.
    merge
        How to combine the weights of an edge that is listed several times.
    """
    path = Path(path)
    source = load(path, _WANTED)
    if isinstance(source, bytes) and b"}\n" in source[:10_000] and b" {" in source[:10_000]:
        source = _without_networkx_data(source)
    table = as_table(source, path.name, _WANTED, header_test=_is_header)
    if not len(table):
        raise InputError(f"{path.name} lists no edges. It needs one row for each pair of neighbours.")
    if (matrix := _as_matrix(table)) is not None:
        return Graph.from_sparse(matrix, weights=weight is not False, merge=merge)
    first, second = _end_columns(table)
    sources, targets = _ends(table, first, second)
    weights = _weights(table, weight)
    if isinstance(source, bytes) and b"#" in source and (commented := _commented_out(sources, targets)).any():
        warn(f"{path.name}: skipped {counted(commented.sum(), 'row')} starting with #.")
        sources, targets = sources[~commented], targets[~commented]
        weights = None if weights is None else weights[~commented]
    labels, starts, ends = _number_nodes(sources, targets)
    _note_look_alikes(labels, path.name)
    return Graph(link(labels, starts, ends, weights, merge=merge))


def _number_nodes(sources: pd.Index, targets: pd.Index) -> tuple[pd.Index, IntArray, IntArray]:
    """The labels in order of first appearance, and each edge's two positions among them."""
    n_ends = 2 * len(sources)
    if sources.dtype.kind == "i":
        first, second = sources.to_numpy(), targets.to_numpy()
        largest = max(first.max(), second.max())
        if min(first.min(), second.min()) >= 0 and largest < 2 * n_ends:
            # Small numbers index an array directly, in a fraction of the time that hashing takes.
            rank = np.full(largest + 1, n_ends, dtype=np.int32)
            np.minimum.at(rank, first, np.arange(0, n_ends, 2, dtype=np.int32))
            np.minimum.at(rank, second, np.arange(1, n_ends, 2, dtype=np.int32))
            present = np.flatnonzero(rank < n_ends)
            present = present[np.argsort(rank[present], kind="stable")]
            rank[present] = np.arange(len(present), dtype=np.int32)
            return pd.Index(present, dtype=np.int64), rank[first], rank[second]
    # Text stays in Arrow's storage, if that is where it is.
    in_turn = sources.append(targets).take(np.arange(n_ends).reshape(2, -1).T.ravel())
    positions, labels = in_turn.factorize()
    return labels, positions[0::2], positions[1::2]


def _note_look_alikes(labels: pd.Index, name: str) -> None:
    """A node that was typed in two ways has become two nodes."""
    if labels.dtype.kind == "i" or len(labels) > _MOST_TYPED_LABELS:
        return
    keys = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
    alike = keys.duplicated(keep=False)
    if alike.any():
        shown = labels[alike][keys[alike].argsort(kind="stable")]
        warn(f"{name} has ids that look alike, and were kept as different nodes: {list_some(shown)}.")


def _without_networkx_data(text: bytes) -> bytes:
    """``networkx.write_edgelist`` ends each line with a dict of the edge's attributes."""
    if b"'weight': " not in text:
        return _NETWORKX_DATA.sub(b"", text)
    return b"source target weight\n" + _NETWORKX_DATA.sub(lambda match: b" " + (match[1] or b"1"), text)


def _is_header(first: list[str], rest: list[list[str]]) -> bool:
    if len(first) < 2 or not first[0]:
        return True
    keys = [name_key(cell) for cell in first]
    below = [cell for row in rest for cell in row[:2]]
    named = any(a in keys and b in keys for a, b in _END_PAIRS if len(a) > 1 and a.isalpha())
    if named or (len(first) > 2 and not is_number(first[2]) and _all_numbers(rest, 2)):
        return True
    if first[0] in below or first[1] in below or any(map(is_number, first[:2])):
        return False
    if tuple(keys[:2]) in _END_PAIRS or _all_numbers(rest, 0) or _all_numbers(rest, 1):
        return True
    # The first row is either a header or an edge whose nodes are not seen again soon.
    shapes = {_shape(cell) for cell in below}
    if len(below) >= 20 and len(shapes) == 1:
        return _shape(first[0]) not in shapes
    return all(_HEADER_WORD.search(key) for key in keys[:2]) and not any(
        _HEADER_WORD.search(name_key(cell)) for cell in below[:2]
    )


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell)


def _all_numbers(rows: list[list[str]], position: int) -> bool:
    cells = [row[position] for row in rows if len(row) > position and row[position]]
    return bool(cells) and sum(map(is_number, cells)) > 0.9 * len(cells)


def _as_matrix(table: Table) -> pd.DataFrame | None:
    """The table as a square matrix, if its rows and columns are the same nodes."""
    n, columns = len(table), table.columns
    if n < 4 or len(columns) not in (n, n + 1):
        return None
    if len(columns) == n + 1:
        labels = table.ids(columns[0])
        spelled = [str(label) for label in labels]
        numbered = [f"V{i + 1}" for i in range(n)]  # R's names for columns that have none.
        if columns[1:] not in (spelled, [f"X{label}" for label in spelled], numbered):
            return None
    elif table.layout and not table.layout.has_header:
        labels = pd.RangeIndex(n)
    elif _named_ends(table) is None:
        labels = pd.Index(columns)
    else:
        return None
    values = np.column_stack([table.numbers(column, lenient=True) for column in columns[-n:]])
    if len(columns) == n and (np.isnan(values).any() or (values == 0).sum() < n):
        return None
    return pd.DataFrame(np.nan_to_num(values), index=labels, columns=labels)


def _named_ends(table: Table) -> tuple[str, str] | None:
    for pair in _END_PAIRS:
        for pattern in ("{}", "{}id", "{}node", "{}nodeid", "id{}", "node{}"):
            first, second = (table.find(pattern.format(name)) for name in pair)
            if first and second:
                return first, second
    return None


def _end_columns(table: Table) -> tuple[str, str]:
    if named := _named_ends(table):
        return named
    columns = [column for column in table.columns if column and name_key(column) != "weight"]
    if len(columns) < 2:
        raise InputError(
            f"{table.name} is not a list of edges: it needs two columns of node ids, such as source,target."
        )
    if len(columns) > 2 and (table.layout is None or table.layout.has_header):
        first, second = (table.text(column) for column in columns[:2])
        if len(table) > 10 and not first.isin(second).any():
            raise InputError(
                f"Cannot tell which of the columns {list_some(columns)} of {table.name} hold the ends of the "
                "edges. Name those two 'source' and 'target'."
            )
        warn(f"{table.name}: took the columns {columns[0]!r} and {columns[1]!r} for the ends of the edges.")
    return columns[0], columns[1]


def _ends(table: Table, first: str, second: str) -> tuple[pd.Index, pd.Index]:
    sources, targets = table.ids(first), table.ids(second)
    if sources.dtype.kind == targets.dtype.kind == "i":
        return sources, targets
    return _without_decimals(sources.astype(str)), _without_decimals(targets.astype(str))


def _without_decimals(ids: pd.Index) -> pd.Index:
    """A column that was once floats spells 7 as 7.0, or as 7.000e+00, and the other column may not."""
    if not all(part.str.fullmatch(r"[0-9]+[.,](?:0+|[0-9]+e\+[0-9]+)").all() for part in (ids[:1], ids)):
        return ids
    numbers = ids.str.replace(",", ".").astype(float)
    return numbers.astype(np.int64).astype(str) if ((numbers % 1 == 0) & (numbers < 2**53)).all() else ids


def _weights(table: Table, weight: str | Literal[False] | None) -> np.ndarray | None:
    if weight is False:
        return None
    headerless = table.layout is not None and not table.layout.has_header
    column = table.find("weight", "weights") if weight is None else table.require(weight)
    if column is None and headerless and len(table.columns) > 2 and (table.text("3") != "").any():
        warn(
            f"{table.name} has no header, so its third column was left out. If it holds weights, larger for "
            "closer ties, say so with --weight 3 (weight='3' in Python)."
        )
    return None if column is None else table.numbers(column).to_numpy()


def _commented_out(sources: pd.Index, targets: pd.Index) -> np.ndarray:
    """Rows such as ``#3,4``, unless # is how this graph's labels start."""
    nothing = np.zeros(len(sources), dtype=bool)
    if sources.dtype.kind == "i":
        return nothing
    marked = np.asarray(sources.str.startswith("#"))
    return marked if 0 < marked.mean() < 0.5 and not targets.str.startswith("#").any() else nothing
