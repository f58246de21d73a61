import gzip
import json
import warnings
import zipfile

import geopandas
import networkx as nx
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from graphfission import InputError, read_graph
from graphfission.core.errors import collecting_notices
from support.edge_sets import edge_set, pairs_of
from support.notices import refused_as, warned_of

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="x"/><key id="b" for="node" attr.name="y"/>
<key id="w" for="edge" attr.name="weight"><default>1</default></key>
<graph edgedefault="directed">
<node id="1"><data key="a">7</data><data key="b">8</data></node>
<node id="2"/><node id="3"/><node id="4"/>
<edge source="1" target="2"><data key="w">1</data></edge><edge source="3" target="2"/>
</graph></graphml>
"""
# Each is the path 1 - 2 - 3 and the island 4.
SAMPLES = {
    "gal": "0 4 layer ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n",
    "gwt": "0 4 layer ID\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n4 4 0\n",
    "inla": "4\n2 2 1 3\n1 1 2\n4 0\n3 1 2\n",
    "winbugs": "list(N = 4, num = c(1L, 2, 1, 0), # n\nadj = c(\n2,\n1, 3,\n2),\nweights = c(1,1,1,1))\n",
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n% path\n4 4 2\n2 1 1\n3 2 1.0\n",
    "graphml": GRAPHML,
    "census": (
        '"A, AL"\t01001\t"A, AL"\t01001\n\t\t"Doña B, AL"\t01002\n\t01002\t"C, AL"\t01003\n'
        '"C, AL"\t01003\t"Doña B, AL"\t01002\n"D, AL"\t01004\t"D, AL"\t01004\n'
    ),
}
SAVINGS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "bom": lambda text: text.rstrip("\n").encode("utf-8-sig"),
    "utf-16": lambda text: f"\n{text}\n\n".encode("utf-16"),
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, name="graph", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(tmp_path / name, **options)

    return save_and_read


@pytest.mark.parametrize(
    ("name", "counts", "note"),
    [
        ("columbus.gal", (49, 118, 1), None),
        ("sids2.gal", (100, 231, 1), None),
        ("baltim_k4.gwt", (211, 512, 1), "asymmetric"),
        ("juvenile.gwt", (168, 1401, 1), "weights-unused"),
        ("germany.graph", (544, 1416, 1), None),
        ("scotland.graph", (56, 117, 4), None),
        ("geobugs_scot", (56, 117, 4), None),
        ("spdep_listw2WB_columbus", (49, 115, 1), "weights-unused"),
        ("maldives.graphml", (639, 1003, 2), None),
        ("columbus.json", (49, 118, 1), None),
        ("nc.shp", (100, 245, 1), None),
        ("nc.gpkg", (100, 245, 1), None),
        ("chesapeake.mtx", (39, 170, 1), None),
        ("virginia_queen.mtx", (136, 293, 2), None),
        ("CA-GrQc.txt", (5242, 14484, 355), None),
        ("county_adjacency_excerpt.txt", (185, 414, 2), None),
    ],
)
def test_real_files_give_the_published_counts(shared_data, name, counts, note):
    with warnings.catch_warnings(action="ignore"), collecting_notices() as notices:
        graph = read_graph(shared_data / "formats" / name)
    assert note in [notice.code for notice in notices] if note else not notices
    assert (graph.n_nodes, graph.n_edges, graph.n_components) == counts
    assert (graph.weights == 1).all()


@pytest.mark.parametrize(("name", "twin"), [("germany.graph", "germany_oral"), ("sids2.gal", "nc_sids")])
def test_real_files_give_the_edges_of_their_twins(shared_data, name, twin):
    expected = pairs_of(pd.read_csv(shared_data / twin / "edges.csv").to_numpy())
    assert edge_set(read_graph(shared_data / "formats" / name)) == expected


def test_real_polygons_by_the_rook_rule(shared_data):
    assert read_graph(shared_data / "formats" / "columbus.json", rule="rook").n_edges == 100
    counties = read_graph(shared_data / "formats" / "nc.shp", id="fips", rule="rook")
    assert (counties.n_edges, counties.nodes[0], counties.crs) == (231, "37009", "EPSG:4267")


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("format", SAMPLES)
def test_each_format_is_known_by_its_content_however_saved(read, format, saving):
    graph = read(SAVINGS[saving](SAMPLES[format]))
    assert list(graph.nodes) == (["01001", "01002", "01003", "01004"] if format == "census" else [1, 2, 3, 4])
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 1], [1, 2]], [1, 1])


@pytest.mark.parametrize("text", ["1 2\n2 3\n", "0 1 a b\n1 2 c d\n", "from,to\n1,2\n2,3\n"])
def test_other_files_are_edge_lists(read, text):
    assert read(text, weight=False).edges.tolist() == [[0, 1], [1, 2]]


def test_ids_keep_their_spelling(read):
    assert list(read("4\n01 1\n1\n1 1\n01\nNA 0\n\nÅ 0\n", "a.gal").nodes) == ["01", "1", "NA", "Å"]


def test_inla_may_count_from_zero(read):
    assert list(read("2\n1 1 0\n0 1 1\n", "a.graph").nodes) == [0, 1]


def test_the_newer_census_layout(read):
    graph = read(
        "County Name|County GEOID|Neighbor Name|Neighbor GEOID|Length\nA, AL|01001|B, AL|01002|53.5\n"
        "C, HI|15001|||\n"
    )
    assert (list(graph.nodes), graph.edges.tolist()) == (["01001", "15001", "01002"], [[0, 2]])


def test_gwt_numbers_are_weights_only_on_request(read):
    text = "3\n1 2 0\n2 1 0\n2 3 2.5\n3 2 2.5\n"
    with warned_of("weights-unused"):
        assert read(text).weights.tolist() == [1, 1]
    assert read(text, weight=False).weights.tolist() == [1, 1]
    assert read(text, weight="weight").weights.tolist() == [2.5]
    with warned_of("nodes-unlisted", "3", "2"):
        read("3\n1 2 1\n2 1 1\n")


def test_graphml_as_networkx_and_igraph_write_it(tmp_path):
    g = nx.MultiDiGraph(crs="epsg:4326")
    g.add_nodes_from(
        [("n0", {"name": "<b>", "code": "07", "x": 1.5, "y": 2}), ("n1", {"name": "é", "code": "8"})]
    )
    g.add_edges_from([("n0", "n1", {"weight": 2, "lanes": 1}), ("n1", "n0", {"weight": 2, "lanes": 3})])
    nx.write_graphml(g, tmp_path / "g.xml")
    graph = read_graph(tmp_path / "g.xml")
    assert (list(graph.nodes), graph.weights.tolist(), graph.crs) == (["<b>", "é"], [2], "epsg:4326")
    assert graph.coordinates[0].tolist() == [1.5, 2]
    graph = read_graph(tmp_path / "g.xml", id="code", weight="lanes", merge="sum")
    assert (list(graph.nodes), graph.weights.tolist()) == (["07", "8"], [4])


def test_graphml_with_defaults_other_cases_and_ids_that_are_floats(read):
    text = GRAPHML.replace('"weight"><default>1', '"Weight"><default>2.5').replace(
        '"x"', '"x" attr.type="double"'
    )
    assert read(text).weights.tolist() == [1, 2.5]
    text = text.replace('<node id="2"/><node id="3"/><node id="4"/>', "").replace(
        "<edge",
        '<node id="2"><data key="a">3.7e+04</data></node><node id="3"><data key="a">9</data></node><edge',
        1,
    )
    assert list(read(text, id="X").nodes) == [7, 37000, 9]


def test_graphml_reads_no_other_file(read, tmp_path):
    (tmp_path / "other").write_text("5")
    entity = f'<!DOCTYPE g [<!ENTITY e SYSTEM "{(tmp_path / "other").as_uri()}">]><graphml '
    with refused_as("bad-graph-file"):
        read(GRAPHML.replace("<graphml ", entity).replace(">7<", ">&e;<"))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.json", "a.fgb", "a.parquet", "a.zip", "a.geojson.gz"])
def test_polygon_files(tmp_path, name):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in range(3)]
    frame = geopandas.GeoDataFrame({"ID": ["01", "1", "NA"]}, geometry=boxes, crs=4326)
    path = tmp_path / name
    if name == "a.parquet":
        frame.set_index("ID").to_parquet(path)
    elif name == "a.geojson.gz":
        path.write_bytes(gzip.compress(frame.to_json(drop_id=True).encode()))
    elif name == "a.zip":
        frame.to_file(tmp_path / "b.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("b.*"):
                archive.write(part, f"folder/{part.name}")
    else:
        frame.to_file(path)
    assert edge_set(read_graph(path)) == pairs_of([("01", "1"), ("1", "NA")])


def squares_with(ids):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in range(len(ids))]
    return geopandas.GeoDataFrame({"id": ids}, geometry=boxes, crs=4326)


@pytest.mark.parametrize("name", ["!maps/a.gpkg", "final!/a.shp", "new!a.fgb", "a;1.gpkg", "a\tb.shp"])
def test_a_path_is_not_taken_for_a_uri(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / name
    (tmp_path / "maps").mkdir()
    squares_with(["other"]).to_file("maps/a.gpkg")
    squares_with(["é", "b"]).to_file(f"plain{path.suffix}")
    path.parent.mkdir(exist_ok=True)
    for part in list(tmp_path.glob("plain.*")):
        part.rename(path.with_suffix(part.suffix))
    graph = read_graph(name)
    assert (edge_set(graph), graph.crs) == (pairs_of([("é", "b")]), "EPSG:4326")


@pytest.mark.parametrize(
    "ids", [["12/01/01", "12/01/02"], ["2012-01-01", "2012-01-02"], ["1:02:03", "1:02:04"]]
)
def test_geojson_ids_are_not_taken_for_dates(read, ids):
    assert list(read(squares_with(ids).to_json(drop_id=True)).nodes) == ids


@pytest.mark.parametrize(
    ("key", "id", "nodes"),
    [
        ("id", None, [5, 70]),
        ("OBJECTID", "objectid", [5, 70]),
        ("fid", "fid", [5, 70]),
        ("fid", None, [0, 1]),
    ],
)
def test_a_geopackages_primary_key_is_a_column(tmp_path, key, id, nodes):
    squares_with([5, 70]).rename(columns={"id": key}).to_file(tmp_path / "a.gpkg", FID=key)
    assert list(read_graph(tmp_path / "a.gpkg", id=id).nodes) == nodes


def test_a_name_that_is_too_long_is_refused():
    with refused_as("unreadable-file"):
        read_graph("x" * 300)


@pytest.mark.parametrize("ids", [[7, 5], ["07", "05"]])
def test_geojson_features_keep_their_own_ids(read, ids):
    features = [
        {
            "type": "Feature",
            "id": id,
            "properties": {},
            "geometry": shapely.box(x, 0, x + 1, 1).__geo_interface__,
        }
        for x, id in enumerate(ids)
    ]
    graph = read(json.dumps({"type": "FeatureCollection", "features": features}))
    assert dict(zip(graph.nodes, graph.coordinates[:, 0], strict=True)) == {ids[0]: 0.5, ids[1]: 1.5}


GEOJSON = geopandas.GeoSeries([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]).to_json()
MTX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.gal", "0 99999999999 a b\n", {}, "20,000,000"),
        ("a.gwt", "99999999999\n", {}, "20,000,000"),
        ("a.graph", "99999999999\n", {}, "20,000,000"),
        ("a.mtx", MTX + "99999999999 99999999999 0\n", {}, "20,000,000"),
        ("a.mtx", MTX + "5 5 99999999\n", {}, "99,999,999"),
        ("a.mtx", MTX + "2 2 1\n1 3 1\n", {}, "out of bounds"),
        ("a.mtx", MTX + "2 2 1\n1 2 0,5\n", {}, "'1 2 0,5'"),
        ("a.mtx", MTX + "2 3 0\n", {}, "2 by 3"),
        ("a.gal", SAMPLES["gal"][:-8], {}, "a.gal.*cut short"),
        ("a.gal", "2\na 1\nc\nb 0\n", {}, "'c'"),
        ("a.gal", "2\na 0\n\na 0\n", {}, "'a'"),
        ("a.gal", SAMPLES["gal"], {"weight": "w"}, "no edge weights"),
        ("a.graph", "2\n1 1 5\n5 1 1\n", {}, "'5'"),
        ("a.gwt", "2\n1 2\n2 1 1 1\n", {}, "'1 2'"),
        ("a", "list(num = c(1, 2), adj = c(2, 1))", {}, "adds up to 3"),
        ("a", "list(num = c(1, 1), adj = c(0, 1))", {}, "from 1 to 2, unlike 0"),
        ("a", GRAPHML[:-20], {}, "cut short"),
        ("a", GRAPHML, {"id": "fips"}, "'fips'"),
        ("a", "1 2\n", {"format": "csv"}, "'csv'"),
        ("a.geojson", '{"type": "FeatureColl', {}, "Cannot read a.geojson"),
        ("a.geojson", "<OGRVRTDataSource/>", {}, "not a GeoJSON"),
        ("a.json", "// squares\n" + GEOJSON, {}, "not a GeoJSON"),
        ("a.json", GEOJSON.replace('"Feature"', '"feature"', 1), {}, "2 shapes, but only 1"),
        ("a.json", GEOJSON.replace("0.0", '"0"'), {}, "Every polygon is missing"),
        ("a.shp", "\0\0\x27\x0a", {}, "a.shx"),
    ],
)
def test_bad_files_are_named(read, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, name, **options)


@pytest.mark.parametrize("name", ["a.gal", "a.gpkg", "a.csv"])
def test_a_missing_file_is_named(tmp_path, name):
    with refused_as("no-file"):
        read_graph(tmp_path / name)


DEBRIS = [
    b"",
    b"\n",
    b" ",
    b"\t",
    b"0",
    b"-1",
    b"9" * 12,
    b"9" * 30,
    b"1e999",
    b"nan",
    b".",
    b"\xc2\xb2",
    b"\xff",
]
DEBRIS += [b"\0", b"#", b"%", b'"', b"<", b">", b"(", b")", b",", b"|", b"x", b"complex", b"array", b"<data>"]
CUTS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 7, 1000]), st.sampled_from(DEBRIS)),
    min_size=1,
    max_size=3,
)


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
@pytest.mark.parametrize("format", SAMPLES)
@settings(derandomize=True, max_examples=120, deadline=None)
@given(cuts=CUTS, weight=st.sampled_from([None, False, "weight"]), named=st.booleans())
def test_a_damaged_file_gives_a_sound_graph_or_an_input_error(tmp_path_factory, format, cuts, weight, named):
    content = SAMPLES[format].encode()
    for place, length, debris in cuts:
        at = int(place * len(content))
        content = content[:at] + debris + content[at + length :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        graph = read_graph(path, weight=weight, format=format if named else None)
    except InputError:
        return
    assert graph.nodes.is_unique
    assert (graph.weights > 0).all()
    assert all(0 <= i < j < graph.n_nodes for i, j in graph.edges)


@pytest.mark.parametrize(
    ("name", "write"), [("GML", nx.write_gml), ("Pajek", nx.write_pajek), ("GEXF", nx.write_gexf)]
)
def test_a_format_without_a_reader_is_named(tmp_path, name, write):
    write(nx.path_graph("abc"), tmp_path / "graph")
    with refused_as("format-not-read", format=name):
        read_graph(tmp_path / "graph")
