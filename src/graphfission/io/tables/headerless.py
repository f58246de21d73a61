"""Node tables that start with their data, as SaTScan's do."""

from collections.abc import Collection

from graphfission.core.errors import note, warn
from graphfission.io.tables.layout import is_number


def column_numbers(wanted: Collection[str]) -> list[int]:
    """The wanted columns as numbers, if they all are. ``id`` is asked for by default, so it says nothing."""
    named = [column for column in wanted if column != "id"]
    are_numbers = all(column.isascii() and column.isdigit() and len(column) < 4 for column in named)
    return [int(column) for column in named] if are_numbers else []


def is_node_header(name: str, wanted: Collection[str], first: list[str], rest: list[list[str]]) -> bool:
    """Whether the first row names the columns. Years and pandas' 0, 1, 2 are names too."""
    numeric = [is_number(cell) for cell in first]
    named = {column for column in wanted if column != "id"}
    numbers = column_numbers(wanted)
    by_number = bool(numbers) and 1 <= min(numbers) <= max(numbers) <= len(first)
    like_the_next = any(numeric) and bool(rest) and numeric == [is_number(cell) for cell in rest[0]]
    if not (all(numeric) or (by_number and like_the_next)) or first == [str(i) for i in range(len(first))]:
        return True
    if named and all(first.count(column) == 1 for column in named):
        if by_number and all(numeric):
            warn(
                "header-of-numbers",
                f"{name}: the first row has only numbers, and was taken for the header.",
                "If it is data, add a header above it.",
            )
        return True
    if not by_number and len(set(first)) == len(first) and all(map(_is_year, first)):
        return True
    note("no-header", f"{name} has no header: its first row is data, and its columns are numbered from 1.")
    return False


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdigit() and cell.startswith(("19", "20"))
