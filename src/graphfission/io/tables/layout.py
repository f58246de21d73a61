"""How a text table is laid out: its delimiter, where it starts, and its header."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

from graphfission.core.errors import note, refusal, warn
from graphfission.io.tables.numbers import decimal_mark

HeaderTest = Callable[[list[str], list[list[str]]], bool]
"""Given a first row and some rows after it, says whether the first is a header."""

SPACES = " "
MAX_COLUMNS = 20_000
MOST_TITLE_ROWS = 30
REMARK_STARTS = ("#", "%", "//", "```")

_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 1000
_SAMPLE_ROWS = 200
_NO_ID = re.compile(r"-?|\(.*\)|\[.*\]|units?")
_CENSUS_LABELS = {("geoid", "geography"), ("geoid", "id"), ("geo.id", "id")}
_NUMBER = re.compile(r"[+-]?[0-9.,]*[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?")
# "#1" and "#tag" may be ids. "# text", "##" and "#---" are not.
_COMMENT = re.compile(r"[ \t]*(?:(?:#|%|//)(?:[ #%=*-]|$)|```)")


class Layout(NamedTuple):
    """What holds for every row of one file."""

    delimiter: str
    """SPACES stands for any run of spaces and tabs."""
    names: list[str]
    """The header. Without one, the columns are named "1", "2" and so on."""
    has_header: bool
    lines_before_data: int
    decimal: str | None


class _Row(NamedTuple):
    end: int
    """How many lines of the file end with this row's last."""
    cells: list[str]
    quoted: bool

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def name_key(name: str) -> str:
    """What is left of a column's name without letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, in any country's spelling."""
    return _NUMBER.fullmatch(cell) is not None


@contextmanager
def long_cells() -> Iterator[None]:
    """Lift the csv module's limit of 131,072 characters, which a shape in WKT passes. It is a global one."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def split_rows(lines: list[str], delimiter: str, *, strict: bool = False) -> Any:
    """Split lines into cells as pandas will."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def is_comment(line: str, delimiter: str, width: int) -> bool:
    """Whether a line is a remark, as opposed to a row whose id starts with #."""
    if line.count('"') % 2 or not line.lstrip(" \t").startswith(REMARK_STARTS):
        return False
    if _COMMENT.match(line):
        return True
    return (len(line.split()) if delimiter == SPACES else line.count(delimiter) + 1) < width


@long_cells()
def find_layout(content: bytes, name: str, wanted: Collection[str], header_test: HeaderTest | None) -> Layout:
    """Work the layout out from the start of the text.

    The header is the early row that names most of the ``wanted`` columns, or else the first row that is
    as wide as the table. ``header_test`` is for tables that may have no header.
    """
    sample = content[: content.find(b"\n", _SAMPLE_BYTES) + 1 or None].decode()
    lines = [line + "\n" for line in sample.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\n', lines[0])  # Excel's own hint.
    if declared:
        lines[0] = "\n"
    body = ["\n" if _COMMENT.match(line) else line for line in lines]
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _find_delimiter(body)
    rows = _sample_rows(body, delimiter)
    if not rows:
        raise refusal(
            "empty-table", f"{name} is empty.", "It needs a header, and a row for each node or edge."
        )
    width, _ = _usual([len(row.cells) for row in rows])
    if width > MAX_COLUMNS:
        text = f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}."
        raise refusal("too-many-columns", text, "Keep those in use.")
    rows = [row for row in rows if not is_comment(lines[row.end - 1], delimiter, width)] or rows

    keys = {name_key(column) for column in wanted}
    from_r = _has_row_names(rows, width)
    first = 0 if from_r else _find_first_row(rows, keys, width, name)
    rest = [row.cells for row in rows[first + 1 :]]
    decimal = decimal_mark(cell for cells in rest for cell in cells[:50] if "." in cell or "," in cell)
    row = rows[first]
    start = rows[first - 1].end if first else 0
    remarked = _commented_header(lines[start : row.end - 1], delimiter, keys, row)
    if remarked:
        return Layout(delimiter, remarked, True, row.end - 1, decimal)
    names = [row.cells[0].removeprefix("#") or row.cells[0], *row.cells[1:]]
    if header_test is not None and not from_r and not header_test(names, rest):
        if delimiter == "\t" and all(is_number(cell) for cells in rest for cell in cells):
            delimiter = SPACES  # Lists of numbers that were edited by hand mix the two.
        return Layout(delimiter, [str(i + 1) for i in range(width)], False, row.end - 1, decimal)
    if len(names) == width - 1 and all(r.quoted and len(r.cells) == width for r in rows[first + 1 :]):
        names = names if not any(cells[-1] for cells in rest) else ["", *names]  # R's unnamed row names.
    if _starts_with_labels(names, rest):
        row = rows[first + 1]
        note("labels-skipped", f"{name}: skipped row {row.end}, which holds the columns' labels.")
    elif _starts_with_units(rest):
        row = rows[first + 1]
        note("units-skipped", f"{name}: skipped row {row.end}, which seems to hold the columns' units.")
    return Layout(delimiter, names, True, row.end, decimal)


def _has_row_names(rows: list[_Row], width: int) -> bool:
    """R's write.table puts a quoted name before each row, and nothing above those."""
    header, *rest = rows
    if not (header.quoted and header.filled == len(header.cells) == width - 1 > 1):
        return False
    is_full = all(row.quoted and len(row.cells) == width for row in rest)
    # Under a title of two cells, the header would be the first of these rows.
    return is_full and all(row.cells[0].isdigit() for row in rest) and any(row.cells[-1] for row in rest)


def _starts_with_labels(names: list[str], rows: list[list[str]]) -> bool:
    """The US Census Bureau's downloads have a second header, in words."""
    if not rows or any(map(is_number, rows[0])):
        return False
    pairs = {(name_key(name), name_key(cell)) for name, cell in zip(names, rows[0], strict=False)}
    return bool(pairs & _CENSUS_LABELS) or any(cell.startswith("Estimate!!") for cell in rows[0])


def _starts_with_units(rows: list[list[str]]) -> bool:
    """Whether the first row has no id and no number, where the next has both."""
    if len(rows) < 2 or any(map(is_number, rows[0])) or not any(map(is_number, rows[1])):
        return False
    return bool(_NO_ID.fullmatch(rows[0][0])) and not _NO_ID.fullmatch(rows[1][0])


def _sample_rows(lines: list[str], delimiter: str) -> list[_Row]:
    reader = split_rows(lines, delimiter)
    rows = (
        _Row(reader.line_num, [cell.strip() for cell in cells], lines[reader.line_num - 1].startswith('"'))
        for cells in reader
    )
    return list(islice((row for row in rows if row.filled), _SAMPLE_ROWS))


def _usual(counts: list[int]) -> tuple[int, float]:
    """The commonest count above 1, the later of equals, and its share of all."""
    tally = Counter(count for count in reversed(counts) if count > 1)
    if not tally:
        return 1, 0.0
    count, times = tally.most_common(1)[0]
    return count, times / len(counts)


def _find_delimiter(lines: list[str]) -> str:
    # clevercsv splits rows like "Tract 1, Taos County, NM;7" at their commas, whatever the header.
    shares, present = {}, {}
    for delimiter in (*_DELIMITERS, SPACES):
        rows = split_rows(lines[: 2 * _SAMPLE_ROWS], delimiter)
        widths = [len(cells) for cells in rows if "".join(cells).strip()]
        shares[delimiter] = _usual(widths)[1]
        present[delimiter] = sum(width > 1 for width in widths) / max(len(widths), 1)
    # Decimal commas split rows as evenly as the true delimiter does, but not the header.
    best = max(_DELIMITERS, key=lambda delimiter: present[delimiter] + shares[delimiter])
    if present[best] < 0.4 or best == "\t":
        mixes_tabs_and_spaces = shares[SPACES] == 1 and shares[best] < 0.9
        if mixes_tabs_and_spaces or (present[best] < 0.4 and shares[SPACES] >= max(0.5, present[best])):
            return SPACES
    if best == "," and shares[SPACES] == 1 and shares[best] < 1:
        return SPACES
    return best if present[best] else ","


def _hits(cells: list[str], keys: set[str]) -> int:
    return len(keys & {name_key(cell.lstrip("#")) for cell in cells})


def _find_first_row(rows: list[_Row], keys: set[str], width: int, name: str) -> int:
    usually_filled, _ = _usual([row.filled for row in rows])
    candidates = []
    for position, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if row.filled >= 2 and all(is_number(cell) for cell in row.cells if cell):
            candidates.append(position)
            break
        if row.filled >= min(2, width):
            candidates.append(position)
    if not candidates:
        return 0
    # Lines such as "Variable,cases" may come before the header, but they are narrower or name less.
    named = max(candidates, key=lambda i: (_hits(rows[i].cells, keys), rows[i].filled >= usually_filled))
    hits = _hits(rows[named].cells, keys)
    if hits >= min(2, max(len(keys), 1)):
        first, doubtful = named, max(usually_filled, 2)
    else:
        # Above a column of row numbers, the header has an empty cell.
        full = [i for i in candidates if rows[i].filled + (not rows[i].cells[0]) >= usually_filled]
        first = next((i for i in full if len(rows[i].cells) >= width - 1), candidates[0])
        first, doubtful = min(first, named) if hits else first, 2
    if any(row.filled >= doubtful for row in rows[:first]):
        warn(
            "title-skipped",
            f"{name}: the table was taken to start at row {rows[first].end}. The rows above were skipped.",
        )
    return first


def _commented_header(above: list[str], delimiter: str, keys: set[str], first: _Row) -> list[str] | None:
    """The header that ``numpy.savetxt`` and its like write as a comment."""
    remarks = [line.lstrip("#%/ \t") for line in above if _COMMENT.match(line)]
    if not remarks:
        return None
    cells = [cell.strip() for cell in next(split_rows([remarks[-1][:10_000]], delimiter), [])]
    return cells if len(cells) == len(first.cells) and _hits(cells, keys) > _hits(first.cells, keys) else None
