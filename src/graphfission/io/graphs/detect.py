"""Which format a graph file is in."""

import re
from pathlib import Path
from typing import Literal

from graphfission.core.errors import InputError, refusal
from graphfission.io.graphs.adjacency_list import is_adjacency_list, may_be_adjacency_list
from graphfission.io.graphs.fields import is_count, split_header
from graphfission.io.graphs.polygons import holds_lines, is_polygon_file
from graphfission.io.text import read_start, read_text

Format = Literal[
    "edges",
    "gal",
    "gwt",
    "inla",
    "winbugs",
    "graphml",
    "mtx",
    "census",
    "polygons",
    "swm",
    "adjlist",
    "lines",
]

_BY_SUFFIX: dict[str, Format] = {
    ".gal": "gal",
    ".gwt": "gwt",
    ".kwt": "gwt",
    ".graph": "inla",
    ".graphml": "graphml",
    ".mtx": "mtx",
    ".swm": "swm",
    ".adjlist": "adjlist",
}
_BY_CONTENT: dict[Format, re.Pattern[str]] = {
    "mtx": re.compile(r"\A\s*%%MatrixMarket", re.IGNORECASE),
    "graphml": re.compile(r"\A\s*<.*<?graphml\b", re.DOTALL),
    "winbugs": re.compile(r"\blist\s*\(\s*\S+\s*=|\b(?:adj|num)[\"`]?\s*(?:=|<-)\s*c\s*\("),
    "census": re.compile(
        r'\A\s*County Name\|County GEOID\||\t"?\d{4,5}"?\n\t\t[^\t\n]+, [A-Z]{2}"?\t"?\d{4,5}'
    ),
}
_AS_GRAPH = "Save it as GraphML or as an edge list, for example with networkx, igraph or Gephi."
_AS_SHAPES = "Save it as a GeoPackage or as GeoJSON, for example with QGIS or ogr2ogr."
_NOT_READ = {
    "KML": (r"\s*(?:<[?!][^>]*>\s*)*<kml\b", _AS_SHAPES),
    "Geography Markup Language": (r"\s*(?:<[?!][^>]*>\s*)*<(?:\w+:)?FeatureCollection\b", _AS_SHAPES),
    "GML": (r"\s*(?:(?:Creator|Version|#).*\n\s*)*graph\s*\[", _AS_GRAPH),
    "Pajek": (r"(?i)\s*(?:%.*\n\s*)*\*(?:vertices|network)\s", _AS_GRAPH),
    "GEXF": (r"(?s)\s*<.*<?gexf\b", _AS_GRAPH),
    "Graphviz DOT": (r"\s*(?:strict\s+)?(?:di)?graph\b[^,;\n]*\s*\{", _AS_GRAPH),
}


def detect_format(path: Path) -> Format:
    """By the name where that is telling, else by the first lines. Anything else is an edge list."""
    if named := _by_name(path):
        return named
    if is_polygon_file(path):
        return "edges" if holds_lines(path) else "polygons"
    try:
        start = read_start(path)
    except InputError:  # Not text: the table reader knows workbooks and Parquet, and explains the rest.
        return "edges"
    _refuse_other_formats(path, start)
    for found, pattern in _BY_CONTENT.items():
        if pattern.search(start):
            return found
    if may_be_adjacency_list(start) and is_adjacency_list(read_text(path).decode()):
        return "adjlist"
    return _by_layout(start)


def _by_name(path: Path) -> Format | None:
    """The format that the suffix stands for, also under that of a compression."""
    return _BY_SUFFIX.get(Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name.lower())).suffix)


def _refuse_other_formats(path: Path, start: str) -> None:
    """Name a format that has no reader, before it is taken for a table."""
    for name, (pattern, remedy) in _NOT_READ.items():
        if re.match(pattern, start):
            text = f"{path.name} is in the {name} format, which is not read."
            raise refusal("format-not-read", text, remedy, format=name)


def refuse_graph_as_table(path: Path, text: bytes) -> None:
    """A graph file where a table belongs is nearly always a swap of two arguments."""
    start = text[:2000].decode(errors="ignore")
    _refuse_other_formats(path, start)
    if _by_name(path) or any(sign.match(start) for sign in _BY_CONTENT.values()):
        raise refusal(
            "graph-as-table",
            f"{path.name} is a graph file, where a table is needed.",
            "Check the order of the arguments: the table comes first, then the graph.",
        )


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
