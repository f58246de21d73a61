"""Graphs as ArcGIS, Stata, networkx, R, libpysal, OSMnx and the US Census Bureau write them."""

import struct
import zipfile
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from graphfission import InputError, read_graph
from graphfission.io.graphs.swm import swm_key_column
from support.notices import refused_as, warned_of

geopandas = pytest.importorskip("geopandas")
libpysal = pytest.importorskip("libpysal")
shapely = pytest.importorskip("shapely")

EXAMPLES = Path(libpysal.__file__).parent / "examples"
LISTS = {5: [6, 7, 8], 6: [5], 7: [5, 8], 8: [5, 7], 9: []}
EDGES = {(5, 6), (5, 7), (5, 8), (7, 8)}
pytestmark = pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")


def edges(graph):
    return {tuple(sorted(graph.nodes[pair])) for pair in graph.edges}


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("wmat/ohio.swm", None),
        ("wmat/us48_CONTIGUITY_EDGES_ONLY.swm", None),
        ("wmat/us48_INVERSE_DISTANCE.swm", None),
        ("arcgis/arcgis_ohio.dbf", "arcgis_dbf"),
        ("wmat/stata_sparse.txt", "stata_text"),
        ("wmat/stata_full.txt", "stata_text"),
    ],
)
def test_libpysals_examples_are_read_as_libpysal_reads_them(name, kind):
    file = libpysal.io.open(str(EXAMPLES / name), "r", kind)
    theirs = file.read()
    file.close()
    ours = read_graph(EXAMPLES / name, weight=False)
    assert edges(ours) == {tuple(sorted((a, b))) for a, bs in theirs.neighbors.items() for b in bs if a != b}
    assert set(ours.nodes) == set(theirs.id_order)


def swm(fixed):
    header = b"VERSION@10.1;UNIQUEID@UID;FIXEDWEIGHTS@True\n" if fixed else b"UID;Unknown\n"
    content = header + struct.pack("<2i", len(LISTS), 0)
    for node, others in LISTS.items():
        weights = [2.5] if fixed else [node * other for other in others]
        content += struct.pack("<2i", node, len(others))
        if others:
            content += struct.pack(f"<{len(others)}i{len(weights) + 1}d", *others, *weights, sum(weights))
    return content


def test_swm_weights_are_used_on_request(tmp_path):
    path = tmp_path / "w.swm"
    path.write_bytes(swm(fixed=False))
    assert list(read_graph(path, weight="weight").weights) == [30, 35, 40, 56]
    with warned_of("weights-unused"):
        assert list(read_graph(path).nodes) == list(LISTS)
    path.write_bytes(swm(fixed=True))
    assert list(read_graph(path, weight="weight").weights) == [2.5] * 4


@pytest.mark.parametrize("fixed", [False, True])
def test_swm_names_its_column_of_ids(tmp_path, fixed):
    (tmp_path / "w.swm").write_bytes(swm(fixed))
    assert swm_key_column(tmp_path / "w.swm") == "UID"


def test_a_cut_swm_is_refused_wherever_it_ends(tmp_path):
    path = tmp_path / "w.swm"
    for end in range(len(swm(fixed=False))):
        path.write_bytes(swm(fixed=False)[:end])
        with refused_as("bad-graph-file"):
            read_graph(path)


@pytest.mark.parametrize(("name", "header"), [("g.adjlist", ""), ("g.txt", ""), ("stata.txt", "5\n")])
def test_lists_without_counts(tmp_path, name, header):
    lines = [" ".join(map(str, [node, *others])) + "\n" for node, others in LISTS.items()]
    graph = read_graph(written(tmp_path / name, header + "".join(lines)))
    assert edges(graph) == EDGES
    assert list(graph.nodes) == list(LISTS)


@pytest.mark.parametrize("name", ["g.adjlist", "g.txt"])
def test_networkx_lists_each_edge_once(tmp_path, name):
    nx.write_adjlist(nx.Graph({9: [], **LISTS}), tmp_path / name)
    graph = read_graph(tmp_path / name)
    assert edges(graph) == EDGES
    assert graph.n_nodes == 5


@pytest.mark.parametrize(
    "text",
    [
        "4\n1 1 2\n2 2 1 3\n3 3 2 4\n4 1 3\n",  # INLA's, with a wrong count.
        "5\n5 6 7 8\n6 5\n7 5 8\n8 5 7\n",  # Stata's, cut short.
    ],
)
def test_a_damaged_file_is_not_taken_for_lists_without_counts(tmp_path, text):
    with pytest.raises(InputError):
        read_graph(written(tmp_path / "g.txt", text))


def test_gal_ids_with_spaces_are_named(tmp_path):
    with refused_as("bad-graph-file", "'New York'"):
        read_graph(written(tmp_path / "w.gal", "2\nNew York 1\nOhio\nOhio 1\nNew York\n"))


@pytest.mark.parametrize("header", ['"V1" "V2"', '"from" "to"'])
def test_row_names_from_r_are_not_ends(tmp_path, header):
    rows = [f'"{row}" {a} {b}\n' for row, (a, b) in enumerate(sorted(EDGES), 1)]
    assert edges(read_graph(written(tmp_path / "e.txt", header + "\n" + "".join(rows)))) == EDGES


def test_county_adjacency_with_commas_and_an_island(tmp_path):
    text = "County Name,County GEOID,Neighbor Name,Neighbor GEOID\n"
    text += '"A, AL",01001,"B, AL",01003\n"C, HI",15001,,\n'
    graph = read_graph(written(tmp_path / "adjacency.csv", text))
    assert list(graph.nodes) == ["01001", "01003", "15001"]
    assert edges(graph) == {("01001", "01003")}


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "parquet"])
def test_lines_that_name_their_ends_are_edges(tmp_path, suffix):
    frame = pd.DataFrame(sorted(EDGES), columns=["u", "v"]).assign(key=0, length=9.5)
    lines = [shapely.LineString([(a, 0), (b, 1)]) for a, b in sorted(EDGES)]
    frame, path = geopandas.GeoDataFrame(frame, geometry=lines, crs=4326), tmp_path / f"streets.{suffix}"
    if suffix == "gpkg":
        geopandas.GeoDataFrame({"osmid": [5]}, geometry=[shapely.Point(5, 0)], crs=4326).to_file(
            path, layer="nodes"
        )
    if suffix == "parquet":
        frame.set_index(["u", "v", "key"]).to_parquet(path)
    else:
        frame.to_file(path)
    assert edges(read_graph(path)) == EDGES
    frame[["length", "geometry"]].to_file(tmp_path / "bare.gpkg")
    with refused_as("lines-without-ends"):
        read_graph(tmp_path / "bare.gpkg")


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb"])
def test_zipped_polygons(tmp_path, suffix):
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(3)]
    geopandas.GeoDataFrame({"id": list("abc")}, geometry=squares, crs=4326).to_file(tmp_path / f"a.{suffix}")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Borders")
        archive.write(tmp_path / f"a.{suffix}", f"data/a.{suffix}")
    assert edges(read_graph(tmp_path / "a.zip")) == {("a", "b"), ("b", "c")}


def test_kml_is_named(tmp_path):
    with refused_as("format-not-read", format="KML"):
        read_graph(written(tmp_path / "a.kml", '<?xml version="1.0"?>\n<kml xmlns="x">\n</kml>\n'))
