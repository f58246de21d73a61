import geopandas
import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import kneighbors_graph

import graphfission as gf
from support.commands import COUNTS, refused, run, warns, write_study


@pytest.fixture(autouse=True)
def nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, _ = write_study()
    table[["x", "y"]] = np.random.default_rng(0).uniform([10, 60], [12, 61], (len(table), 2))
    table.to_csv("nodes.csv", index=False)
    layer = geopandas.GeoSeries.from_xy(table["x"], table["y"], crs=4326)
    geopandas.GeoDataFrame(table[["id", "speed"]], geometry=layer).to_file("nodes.gpkg")
    return table


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
@pytest.mark.parametrize(
    ("file", "planar"), [("nodes.csv", False), ("nodes.csv", True), ("nodes.gpkg", False)]
)
def test_the_graph_is_scikit_learns(nodes, tmp_path, file, planar):
    graph = gf.read_data(tmp_path / file, value="speed", neighbors=3, planar=planar).graph
    near = kneighbors_graph(np.radians(nodes[["y", "x"]]), 3, metric="euclidean" if planar else "haversine")
    assert list(graph.nodes) == list(nodes["id"])
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, zip(*near.nonzero(), strict=True)))


def test_parts_keep_their_places(nodes):
    run(f"split nodes.csv --neighbors 3 {COUNTS} --out parts")
    np.testing.assert_allclose(pd.read_csv("parts/part_1.csv")[["x", "y"]], nodes[["x", "y"]])
    warns(run("check parts/part_1.csv --neighbors 3"), "taken-as-degrees")


@pytest.mark.parametrize(
    ("line", "code", "flag"),
    [
        ("nodes.csv", "no-graph", "--neighbors K"),
        ("nodes.gpkg", "no-graph", "--neighbors K"),
        ("nodes.csv edges.csv --neighbors 3", "keyword-unused", "--neighbors"),
        ("nodes.csv edges.csv --planar", "keyword-unused", "--neighbors"),
        ("nodes.csv --neighbors 3 --value y", "which-coordinates", "--x and --y"),
        ("nodes.csv --neighbors 3 --x x", "keyword-missing", "--y"),
    ],
)
def test_refusals_name_the_way_out(line, code, flag):
    refused(f"check {line}", code, flag)
