"""One function for every kind of graph file."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from graphfission.core.errors import InputError
from graphfission.core.options import one_of
from graphfission.graph.blueprint import Merge
from graphfission.graph.graph import Graph
from graphfission.io.graphs.adjacency_list import parse_adjacency_list
from graphfission.io.graphs.census import parse_census
from graphfission.io.graphs.detect import Format, detect_format
from graphfission.io.graphs.edge_list import read_edge_list
from graphfission.io.graphs.fields import Weight
from graphfission.io.graphs.graphml import parse_graphml
from graphfission.io.graphs.matrix_market import parse_matrix_market
from graphfission.io.graphs.neighbour_lists import parse_gal, parse_gwt, parse_inla
from graphfission.io.graphs.polygons import read_polygons
from graphfission.io.graphs.swm import parse_swm
from graphfission.io.graphs.winbugs import parse_winbugs
from graphfission.io.tables.table import Table
from graphfission.io.text import PathLike, read_bytes, read_text

_WITHOUT_WEIGHTS = {"gal": parse_gal, "inla": parse_inla, "census": parse_census}
_WITH_WEIGHTS = {
    "gwt": parse_gwt,
    "winbugs": parse_winbugs,
    "mtx": parse_matrix_market,
    "adjlist": parse_adjacency_list,
}


def read_graph(
    path: PathLike,
    *,
    id: str | None = None,
    weight: Weight = None,
    merge: Merge | None = None,
    rule: Literal["queen", "rook"] = "queen",
    tolerance: float = 0.0,
    format: Format | None = None,
) -> Graph:
    """Read a graph from an edge list, a neighbour file, GraphML, Matrix Market or a file of polygons.

    Ids keep their spelling: they are integers if that loses nothing, and text otherwise (``01001``).

    Parameters
    ----------
    path : str or Path
        The file to read. Text formats may be compressed.
    id : str, optional
        The column of polygons, or the attribute of GraphML nodes, that holds the labels. By default it is
        ``id``, and polygons without one are numbered from 0. Other formats have one kind of id only.
    weight : str or False, optional
        The column or attribute that holds the edge weights, or False for none. By default one named
        ``weight`` is used, as are a matrix's entries. The numbers in GWT, WinBUGS, ArcGIS and Stata files are
        used only with ``weight="weight"``.
    merge : str, optional
        How to combine the weights of an edge that is listed several times with different weights: by their
        ``"mean"``, ``"sum"``, ``"min"`` or ``"max"``. By default such an edge is refused.
    rule : {"queen", "rook"}
        Which polygons are neighbours. With ``"queen"`` a shared point is enough, and with ``"rook"`` a
        stretch of border is needed.
    tolerance : float
        Polygons or lines this close count as touching. It is in the units of the coordinates.
    format : str, optional
        One of "edges", "gal", "gwt", "inla", "winbugs", "graphml", "mtx", "census", "polygons", "swm",
        "adjlist" and "lines". By default it is found from the name, and then from the content. A layer of
        lines is taken for an edge list. With "lines" its segments are the nodes, as in `Graph.from_lines`.

    Returns
    -------
    Graph
        The graph that the file describes.

    Examples
    --------
    >>> edges = pd.DataFrame({"source": ["01001", "01003"], "target": ["01003", "01005"]})
    >>> edges.to_csv("edges.csv", index=False)
    >>> gf.read_graph("edges.csv").nodes.tolist()
    ['01001', '01003', '01005']
    """
    path = Path(path)
    if format is not None:
        one_of("format", format, get_args(Format))
    if not (weight is None or weight is False or isinstance(weight, str)):
        raise InputError(f"weight must be a column's name, such as 'weight', or False, not {weight!r}.")
    format = format or detect_format(path)
    if format == "edges":
        return read_edge_list(path, weight=weight, merge=merge)
    if weight and (format in ("polygons", "lines") or format in _WITHOUT_WEIGHTS):
        raise InputError(f"{path.name} has no edge weights. Leave out the weight option.")
    if format in ("polygons", "lines"):
        frame = read_polygons(path, id)
        table = Table.of_layer(frame, path.name)
        column = table.find("id") if id is None else id
        nodes = None if column is None else table.ids(column).rename(None)
        if format == "lines":
            return Graph.from_lines(frame, tolerance=tolerance, nodes=nodes)
        return Graph.from_polygons(frame, rule=rule, tolerance=tolerance, nodes=nodes)
    content = read_bytes(path) if format == "swm" else read_text(path)
    try:
        if format == "swm":
            return Graph(parse_swm(content, weight, merge))
        if format == "graphml":
            return Graph(parse_graphml(content.decode(), id, weight, merge))
        if format in _WITH_WEIGHTS:
            return Graph(_WITH_WEIGHTS[format](content.decode(), weight, merge))
        return Graph(_WITHOUT_WEIGHTS[format](content.decode()))
    except InputError as error:
        text = f"Cannot read {path.name} in the format {format!r}. {error.notice.text}"
        code = "bad-graph-file" if error.notice.code == "other" else error.notice.code
        raise InputError(replace(error.notice, code=code, text=text)) from error
