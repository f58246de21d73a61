"""Which format a graph file is in."""

from pathlib import Path

from graphfission.core.errors import InputError
from graphfission.io.graph_signs import BY_CONTENT, Format, format_by_name, refuse_other_formats
from graphfission.io.graphs.adjacency_list import is_adjacency_list, may_be_adjacency_list
from graphfission.io.graphs.fields import is_count, split_header
from graphfission.io.graphs.polygons import holds_lines, is_polygon_file
from graphfission.io.text import read_start, read_text


def detect_format(path: Path) -> Format:
    """By the name where that is telling, else by the first lines. Anything else is an edge list."""
    if named := format_by_name(path):
        return named
    if is_polygon_file(path):
        return "edges" if holds_lines(path) else "polygons"
    start = _start(path)
    refuse_other_formats(path, start)
    for found, pattern in BY_CONTENT.items():
        if pattern.search(start):
            return found
    if may_be_adjacency_list(start) and is_adjacency_list(read_text(path).decode()):
        return "adjlist"
    return _by_layout(start)


def _start(path: Path) -> str:
    try:
        return read_start(path)
    except InputError:  # Not text: the table reader knows workbooks and Parquet, and explains the rest.
        return ""


def _by_layout(start: str) -> Format:
    """GAL, GWT and INLA files start with the number of nodes, alone or in GeoDa's four fields."""
    header, body = split_header(start)
    rows = [words for line in body.split("\n", 50)[:50] if (words := line.split())]
    lone_count = len(header) == 1 and is_count(header[0])
    geoda = len(header) >= 4 and header[0] in "01" and is_count(header[1]) and header[2][0].isalpha()
    if not rows or not (lone_count or (geoda and len(rows[0]) < len(header))) or len(rows[0]) < 2:
        return "edges"
    if all(len(row) == 3 for row in rows):
        return "gwt"
    whole_lists = all(len(row) > 1 and row[1] == str(len(row) - 2) for row in rows)
    return "inla" if lone_count and whole_lists else "gal"
