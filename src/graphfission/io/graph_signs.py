"""The names and first lines by which graph files are known."""

import re
from pathlib import Path
from typing import Literal

from graphfission.core.errors import refusal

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


def format_by_name(path: Path) -> Format | None:
    """The format that the suffix stands for, also under that of a compression."""
    return _BY_SUFFIX.get(Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name.lower())).suffix)


def refuse_other_formats(path: Path, start: str) -> None:
    """Name a format that has no reader, before it is taken for a table."""
    for name, (pattern, remedy) in _NOT_READ.items():
        if re.match(pattern, start):
            text = f"{path.name} is in the {name} format, which is not read."
            raise refusal("format-not-read", text, remedy, format=name)


def refuse_graph_as_table(path: Path, text: bytes) -> None:
    """A graph file where a table belongs is nearly always a swap of two arguments."""
    start = text[:2000].decode(errors="ignore")
    refuse_other_formats(path, start)
    if format_by_name(path) or any(sign.match(start) for sign in BY_CONTENT.values()):
        raise refusal(
            "graph-as-table",
            f"{path.name} is a graph file, where a table is needed.",
            "Check the order of the arguments: the table comes first, then the graph.",
        )
