"""Graphs from tables with one row for each edge, and the choice among the other layouts of a table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import InputError, counted, list_some, note, refusal, warn
from graphfission.graph.blueprint import Merge, link
from graphfission.graph.graph import Graph
from graphfission.graph.pairs import in_numbered_order
from graphfission.io.graphs.end_columns import CENSUS_ENDS, END_PAIRS, end_columns, named_ends
from graphfission.io.graphs.fields import Weight, as_labels
from graphfission.io.graphs.matrix_table import as_matrix, may_start_with_ids
from graphfission.io.graphs.neighbour_table import as_neighbours
from graphfission.io.graphs.polygons import holds_lines, read_polygons
from graphfission.io.joining import written_out
from graphfission.io.tables.layout import is_number, name_key
from graphfission.io.tables.reading import as_table, load
from graphfission.io.tables.table import Table

# Names as short as "u" and "v" are too likely to be nodes to show where a table starts.
_WANTED = ["weight", *(name for pair in END_PAIRS for name in pair if len(name) > 2)]
_HEADER_WORD = re.compile(
    r"source|target|^from|^to|from$|to$|node|vertex|neighbou?r|adjacent|origin|dest|src|dst|^id|id[12ab]?$"
    r"|code|fips|name|county|region|district|area|gene|protein|user|^v[12]$"
)
_WHOLE_FLOAT = r"[0-9]+(?:[.,]0+|(?:[.,][0-9]+)?[eE]\+[0-9]+)"
_SHORTEST_EDGE_INDEX = 5  # Two shorter rows may be two edges with attributes.
_MOST_TYPED_LABELS = 100_000  # A longer list was written by a program.
_NETWORKX_DATA = re.compile(rb" \{(?:[^\n]*?'weight': (?:np\.\w+\()?([^,)}\n]+))?[^\n]*\}$", re.MULTILINE)


class NoEdgesError(InputError):
    """A list of no edges names no nodes either, so it is a graph only beside a table."""


def read_edge_list(path: Path, *, weight: Weight = None, merge: Merge | None = None) -> Graph:
    """Read a table of edges, a square matrix, a table of each node's neighbours or a (2, m) edge index.

    Nodes are in the order that `Graph.from_edges` gives them. Without a header, ``weight`` is a column's
    number from 1.
    """
    source = (
        _attributes_of_lines(path) if holds_lines(path) else load(path, _WANTED, ids=[*_WANTED, "u", "v"])
    )
    if isinstance(source, bytes) and b"}\n" in source[:10_000] and b" {" in source[:10_000]:
        source = _without_networkx_data(source)
    table = as_table(source, path.name, _WANTED, header_test=_is_header)
    if not len(table):
        raise NoEdgesError(f"{path.name} lists no edges. It needs one row for each pair of neighbours.")
    matrix = None
    if may_start_with_ids(table):
        matrix = as_matrix(as_table(source, path.name, _WANTED, header_test=lambda *_: True))
    if matrix is not None or (matrix := as_matrix(table)) is not None:
        return Graph.from_sparse(matrix, weights=weight is not False, merge=merge)
    if not weight and (neighbours := as_neighbours(table)):
        labels = neighbours.ids.append(neighbours.targets).unique().rename(None)
        starts, ends = labels.get_indexer(neighbours.sources), labels.get_indexer(neighbours.targets)
        return Graph(link(as_labels(labels), starts, ends, None, both_directions=True))
    table = _as_edge_index(table) or table
    first, second = end_columns(table, weight or None)
    sources, targets = _ends(table, first, second)
    weights = _weights(table, weight)
    has_hash = isinstance(source, bytes) and sources.dtype.kind != "i" and b"#" in source
    if has_hash and (commented := _commented_out(sources, targets)).any():
        note("comments-skipped", f"{path.name}: skipped {counted(commented.sum(), 'row')} starting with #.")
        sources, targets = sources[~commented], targets[~commented]
        weights = None if weights is None else weights[~commented]
    labels, starts, ends = _number_nodes(sources, targets)
    if labels.dtype.kind != "i" and labels.str.contains("e+", regex=False).any():
        # R writes 500000 in full in a column of integers, and as 5e+05 in a column of doubles.
        merged, in_full = written_out(labels).factorize()
        labels = as_labels(in_full) if len(in_full) < len(labels) else labels
        starts, ends = merged[starts], merged[ends]
    _note_look_alikes(labels, path.name)
    return Graph(link(labels, starts, ends, weights, merge=merge))


def _attributes_of_lines(path: Path) -> pd.DataFrame:
    layer = read_polygons(path, wanted=[*_WANTED, "u", "v"])
    frame = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    if not named_ends(Table(frame, path.name)):
        raise refusal(
            "lines-without-ends",
            f"{path.name} holds lines, not polygons, and no columns name the nodes at their ends.",
            f"Name those two 'source' and 'target'. Its columns are {list_some(frame.columns) or 'none'}.",
        )
    return frame


def _number_nodes(sources: pd.Index, targets: pd.Index) -> tuple[pd.Index, IntArray, IntArray]:
    """The labels, as `read_edge_list` orders them, and each edge's two positions among them."""
    n_ends = 2 * len(sources)
    if sources.dtype.kind == "i":
        first, second = sources.to_numpy(), targets.to_numpy()
        largest = max(first.max(), second.max())
        if min(first.min(), second.min()) >= 0 and largest < 2 * n_ends:
            # Small numbers index an array directly, in a fraction of the time that hashing takes.
            is_present = np.zeros(largest + 1, dtype=bool)
            is_present[first] = is_present[second] = True
            if is_present[1:].all():
                start = int(not is_present[0])
                return pd.Index(np.arange(start, largest + 1), dtype=np.int64), first - start, second - start
    # Text stays in Arrow's storage, if that is where it is.
    in_turn = sources.append(targets).take(np.arange(n_ends).reshape(2, -1).T.ravel())
    positions, labels = in_turn.factorize()
    labels, positions = in_numbered_order(labels, positions)
    return labels, positions[0::2], positions[1::2]


def _note_look_alikes(labels: pd.Index, name: str) -> None:
    """A node that was typed in two ways has become two nodes."""
    if labels.dtype.kind == "i" or len(labels) > _MOST_TYPED_LABELS:
        return
    keys = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
    alike = keys.duplicated(keep=False)
    if alike.any():
        shown = labels[alike][keys[alike].argsort(kind="stable")]
        warn(
            "ids-alike",
            f"{name} has ids that look alike, and were kept as different nodes: {list_some(shown)}.",
        )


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
    named = any(a in keys and b in keys for a, b in END_PAIRS if len(a) > 1 and a.isalpha())
    if named or (len(first) > 2 and not is_number(first[2]) and _all_numbers(rest, 2)):
        return True
    if len(first) > 2 and _HEADER_WORD.search(keys[0]) and _all_numbers(rest, 0):
        return True
    if first[0] in below or first[1] in below or any(map(is_number, first[:2])):
        return False
    if tuple(keys[:2]) in END_PAIRS or _all_numbers(rest, 0) or _all_numbers(rest, 1):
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


def _as_edge_index(table: Table) -> Table | None:
    """Two long rows of node numbers, as PyTorch Geometric keeps edges, turned into two columns."""
    if table.has_header or len(table) != 2 or len(table.columns) < _SHORTEST_EDGE_INDEX:
        return None
    ends = pd.DataFrame([column.to_numpy() for column in table.head(2)], columns=["source", "target"])
    if not all(ends[end].str.fullmatch("[0-9]{1,18}").all() for end in ends):
        return None
    return Table(ends.astype(np.int64), table.name)


def _ends(table: Table, first: str, second: str) -> tuple[pd.Index, pd.Index]:
    if name_key(second) == CENSUS_ENDS[1] and (table.text(second) == "").any():  # That is an island.
        own, other = table.text(first), table.text(second)
        return table.ids(first).astype(str), pd.Index(other.where(other != "", own))
    sources, targets = table.ids(first), table.ids(second)
    if sources.dtype.kind == targets.dtype.kind == "i":
        return sources, targets
    return _without_decimals(sources.astype(str)), _without_decimals(targets.astype(str))


def _without_decimals(ids: pd.Index) -> pd.Index:
    """A column that was once floats spells 7 as 7.0, or as 7.000e+00, and the other column may not."""
    if not all(part.str.fullmatch(_WHOLE_FLOAT).all() for part in (ids[:1], ids)):
        return ids
    numbers = ids.str.replace(",", ".").astype(float)
    return numbers.astype(np.int64).astype(str) if ((numbers % 1 == 0) & (numbers < 2**53)).all() else ids


def _weights(table: Table, weight: Weight) -> np.ndarray | None:
    if weight is False:
        return None
    column = table.find("weight", "weights") if weight is None else table.require(weight)
    if column is None and not table.has_header and len(table.columns) > 2 and (table.text("3") != "").any():
        warn(
            "weights-unused",
            f"{table.name} has no header, so its third column was left out.",
            "If it holds weights, larger for closer ties, say `weight='3'`.",
        )
    return None if column is None else table.numbers(column).to_numpy()


def _commented_out(sources: pd.Index, targets: pd.Index) -> np.ndarray:
    """Rows such as ``#3,4``, unless # is how this graph's labels start."""
    marked = np.asarray(sources.str.startswith("#"))
    return marked & (marked.mean() < 0.5 and not targets.str.startswith("#").any())
