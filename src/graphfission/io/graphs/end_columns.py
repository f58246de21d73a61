"""Which two columns of an edge list hold the ends of the edges."""

from itertools import combinations

from graphfission.core.errors import list_some, refusal, warn
from graphfission.graph.pairs import END_COLUMNS
from graphfission.io.tables.layout import name_key
from graphfission.io.tables.table import Table

CENSUS_ENDS = ("countygeoid", "neighborgeoid")
END_PAIRS = (
    *END_COLUMNS,
    ("focal", "neighbour"),
    ("origin", "destination"),
    ("start", "end"),
    ("id", "neighbor"),
    ("id", "neighbour"),
    ("infid", "nearfid"),
    CENSUS_ENDS,
    ("fipscounty", "fipsneighbor"),
)
_MOST_UNNAMED_COLUMNS = 5
_MOST_COLUMNS = 12
_FEW_ROWS = 10
_SAMPLE_ROWS = 5000


def named_ends(table: Table) -> tuple[str, str] | None:
    """The columns whose names say that they are the ends."""
    if not table.has_header:
        return None
    for pair in END_PAIRS:
        for pattern in ("{}", "{}id", "{}node", "{}nodeid", "id{}", "node{}"):
            first, second = (table.find(pattern.format(name)) for name in pair)
            if first and second:
                return first, second
    for column in table.columns:  # ArcGIS puts src_ and nbr_ before the name of any field.
        key = name_key(column)
        if key.startswith("src") and (other := table.find("nbr" + key[3:])):
            return column, other
    # Its weights as a table end with the field of ids, NID and WEIGHT.
    if len(table.columns) > 2 and [name_key(column) for column in table.columns[-2:]] == ["nid", "weight"]:
        return table.columns[-3], table.columns[-2]
    return None


def end_columns(table: Table, weight: str | None) -> tuple[str, str]:
    """The named ends, or else the first two columns if the data bear that out."""
    if named := named_ends(table):
        return named
    weights = {"weight", name_key(weight or "weight")}
    columns = [column for column in table.columns if column and name_key(column) not in weights]
    if len(columns) < 2:
        text = (
            f"{table.name} is not a list of edges: it needs two columns of node ids, such as source,target."
        )
        raise refusal("which-ends", text)
    if len(columns) > 2 and not _first_two_are_ends(table, columns):
        raise refusal(
            "which-ends",
            f"Cannot tell which of the columns {list_some(columns)} of {table.name} hold the ends of the "
            "edges. Name those two 'source' and 'target'. A matrix must be square, with the same ids on both "
            "sides; a table of each node's neighbours needs the header id,nb1,nb2 and so on.",
        )
    if len(columns) > 2 and table.has_header:
        warn(
            "end-columns",
            f"{table.name}: took the columns {columns[0]!r} and {columns[1]!r} for the ends of the edges.",
        )
    return columns[0], columns[1]


def _first_two_are_ends(table: Table, columns: list[str]) -> bool:
    if len(columns) > (_MOST_COLUMNS if table.has_header else _MOST_UNNAMED_COLUMNS):
        return False
    head = dict(zip(table.columns, table.head(_SAMPLE_ROWS), strict=True))
    cells = [set(head[column]) - {""} for column in columns]
    if len(columns) > 3 and len(cells[0] | cells[1]) <= 2 < len(table):  # The corner of a matrix.
        return False
    if len(table) <= _FEW_ROWS and not table.has_header and len(columns) == 3:
        return True
    if table.has_header and len(table) > _FEW_ROWS and not cells[0] & cells[1]:
        return bool(table.text(columns[0]).isin(table.text(columns[1])).any())
    # Two columns of ends hold much the same ids. Row numbers and lists of neighbours make another pair do so.
    own, *others = (len(a & b) / len(a | b) if len(a | b) > 2 else 0 for a, b in combinations(cells, 2))
    one_row_each = len(table) > _FEW_ROWS and head[columns[0]].is_unique
    return max(others) <= (0.5 if one_row_each else max(0.5, own))
