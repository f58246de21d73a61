"""The names and first lines by which graph files are known."""

import re
from pathlib import Path
from typing import Literal

from graphfission.core.errors import InputError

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
BY_CONTENT: dict[Format, re.Pattern[str]] = {
    "mtx": re.compile(r"\A\s*%%MatrixMarket", re.IGNORECASE),
    "graphml": re.compile(r"\A\s*<.*<?graphml\b", re.DOTALL),
    "winbugs": re.compile(r"\blist\s*\(\s*\S+\s*=|\b(?:adj|num)[\"`]?\s*(?:=|<-)\s*c\s*\("),
    "census": re.compile(
        r'\A\s*County Name\|County GEOID\||\t"?\d{4,5}"?\n\t\t[^\t\n]+, [A-Z]{2}"?\t"?\d{4,5}'
    ),
}
_NOT_READ = {
    "GML": re.compile(r"\A\s*(?:(?:Creator|Version|#).*\n\s*)*graph\s*\["),
    "Pajek": re.compile(r"\A\s*(?:%.*\n\s*)*\*(?:vertices|network)\s", re.IGNORECASE),
    "GEXF": re.compile(r"\A\s*<.*<?gexf\b", re.DOTALL),
    "Graphviz DOT": re.compile(r"\A\s*(?:strict\s+)?(?:di)?graph\b[^,;\n]*\s*\{"),
}
_SHAPES_NOT_READ = {
    "KML": re.compile(r"\A\s*(?:<[?!][^>]*>\s*)*<kml\b"),
    "Geography Markup Language": re.compile(r"\A\s*(?:<[?!][^>]*>\s*)*<(?:\w+:)?FeatureCollection\b"),
}


def format_by_name(path: Path) -> Format | None:
    """The format that the suffix stands for, also under that of a compression."""
    return _BY_SUFFIX.get(Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name.lower())).suffix)


def refuse_other_formats(path: Path, start: str) -> None:
    """Name a format that has no reader, before it is taken for an edge list."""
    _refuse_other_shapes(path, start)
    for name, pattern in _NOT_READ.items():
        if pattern.match(start):
            raise InputError(
                f"{path.name} is in the {name} format, which is not read. Save it as GraphML or as an edge "
                "list, for example with networkx, igraph or Gephi."
            )


def refuse_graph_as_table(path: Path, text: bytes) -> None:
    """A graph file where a table belongs is nearly always a swap of two arguments."""
    start = text[:2000].decode(errors="ignore")
    _refuse_other_shapes(path, start)
    if format_by_name(path) or any(sign.match(start) for sign in (*BY_CONTENT.values(), *_NOT_READ.values())):
        raise InputError(
            f"{path.name} is a graph file, where a table is needed. Check the order of the arguments: the "
            "table comes first, then the graph."
        )


def _refuse_other_shapes(path: Path, start: str) -> None:
    for name, pattern in _SHAPES_NOT_READ.items():
        if pattern.match(start):
            raise InputError(
                f"{path.name} is in the {name} format, which is not read. Save it as a GeoPackage or as "
                "GeoJSON, for example with QGIS or ogr2ogr."
            )
