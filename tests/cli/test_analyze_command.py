import json
import socket
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from support.commands import COUNTS, SIDE, read_result, refused, run, warns, write_study


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()


def line(options=COUNTS, files="nodes.csv edges.csv", out="out"):
    usual = {"--splits": 2, "--seed": 1, "--jobs": 1, "--out": out}
    rest = " ".join(f"{flag} {value}" for flag, value in usual.items() if flag not in options.split())
    return f"analyze {files} {rest} {options}"


def analyze(*given, **named):
    return run(line(*given, **named))


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_the_command_gives_the_librarys_result(study):
    nodes, edges = study[0].set_index("id"), study[1]
    result = analyze()
    family = gf.Poisson(nodes["expected"])
    expected = gf.analyze(gf.Graph.from_edges(edges), nodes["cases"], family, n_splits=2, rng=1)
    written = read_result("out/nodes.csv")
    for column in ("estimate", "lower", "upper"):
        assert written[column].to_dict() == pytest.approx(expected.nodes[column].to_dict(), rel=1e-12)
    assert set(written.index[written["area_verdict"] == "above"]) == set(nodes.index[: 2 * SIDE])
    above = pd.read_csv("out/areas.csv").set_index("verdict").loc["above"]
    assert set(above["nodes"].split("; ")) == set(nodes.index[: 2 * SIDE])
    assert "Place " in result.stdout
    assert summary()["files"] == ["areas.csv", "nodes.csv", "report.html", "summary.json"]
    assert (summary()["seed"], summary()["version"]) == (1, gf.__version__)


def test_a_flag_may_be_repeated_with_the_same_value():
    analyze(f"{COUNTS} --family Poisson --level 0.9 --level .90 --covariate kind --covariate speed")
    assert summary()["settings"]["level"] == 0.9


def test_the_recorded_command_repeats_a_run_without_a_seed():
    run(f"analyze nodes.csv edges.csv {COUNTS} --splits 2 --level 0.9 --covariate kind --out 'my results'")
    first = Path("my results/nodes.csv").read_bytes()
    run(summary("my results")["command"].removeprefix("graphfission "))
    assert Path("my results/nodes.csv").read_bytes() == first
    assert list(pd.read_csv("my results/coefficients.csv")["covariate"]) == ["kind: town vs rural"]


def test_files_that_went_through_a_spreadsheet_give_the_same_result(study):
    nodes, edges = study
    analyze()
    total = pd.DataFrame({"id": ["Total"], "cases": [nodes["cases"].sum()], "expected": [1.5]})
    saved = pd.concat([nodes.sample(frac=1, random_state=0), total]).rename(columns=str.upper)
    saved.to_csv("saved.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    edges.astype(int).to_csv("saved.txt", sep="\t", header=False, index=False)
    result = analyze(files="saved.csv saved.txt", out="again")
    assert Path("again/nodes.csv").read_text().lower() == Path("out/nodes.csv").read_text().lower()
    assert (set(result.notices), result.stderr.count("Note:")) == ({"ids-respelled", "total-row"}, 2)
    assert len(summary("again")["warnings"]) == 2


def test_one_split_writes_regions_and_the_next_run_removes_them():
    analyze(f"{COUNTS} --splits 1")
    regions = pd.read_csv("out/regions.csv").set_index("region")
    assert read_result("out/nodes.csv")["region"].value_counts().to_dict() == regions["n_nodes"].to_dict()
    analyze()
    assert not Path("out/regions.csv").exists()


@pytest.mark.parametrize(
    ("options", "family"),
    [
        ("--value speed --noise 0.5,1.5 --fraction 0.4", "Gaussian"),
        ("--value speed --sd 1 --simultaneous", "Gaussian"),
        ("--value cases --family binomial --trials people --reference 0.07", "binomial"),
        ("--value cases --family negative-binomial --size 500 --exposure expected", "negative binomial"),
        ("--value speed --family gamma --shape 400", "gamma"),
    ],
)
def test_each_family_finds_the_hot_rows(options, family):
    analyze(options)
    assert summary()["settings"]["family"] == family
    nodes = read_result("out/nodes.csv").sort_index()
    assert nodes["estimate"][: 2 * SIDE].mean() > 1.3 * nodes["estimate"][2 * SIDE :].mean()


def test_the_size_can_be_estimated(study):
    nodes = study[0]
    options = "--value cases --family negative-binomial --size estimate"
    nodes.assign(cases=np.random.default_rng(0).negative_binomial(2, 0.05, len(nodes))).to_csv("nodes.csv")
    warns(analyze(options), "size-estimated")
    nodes.assign(cases=7).to_csv("nodes.csv")
    warns(analyze(options), "size-infinite")


def change_third_row(nodes, **cells):
    changed = nodes.astype(object)
    changed.loc[2, list(cells)] = list(cells.values())
    changed.to_csv("nodes.csv", index=False)


@pytest.mark.parametrize(
    ("cells", "options", "code", "shown"),
    [
        ({"cases": -3}, COUNTS, "other", "01003"),
        ({"cases": 12.4}, COUNTS, "not-whole", "01003"),
        ({"cases": "inf"}, COUNTS, "other", "01003"),
        ({"cases": "<5"}, COUNTS, "suppressed", "--suppressed-as-missing"),
        ({"expected": 0}, COUNTS, "cases-without-exposure", "--zero-exposure-as-missing"),
        ({"id": "01001"}, COUNTS, "ids-repeated", "'01001'"),
        ({"people": 1}, "--value cases --family binomial --trials people", "other", "01003"),
        ({}, "--value case", "no-column", "'cases'?"),
        ({}, "--value cases --id name", "ids-unmatched", "'Place 0'"),
        ({}, "--value cases --exposure expected", "keyword-unused", "--family poisson"),
        ({}, f"{COUNTS} --sd 1", "keyword-unused", "--sd"),
        ({}, f"{COUNTS} --noise paper", None, "--noise"),
        ({}, f"{COUNTS} --covariate people", "covariate-constant", "'people'"),
        ({}, f"{COUNTS} --level 95", None, "0.95"),
        ({}, f"{COUNTS} --geo gpkg", "keyword-unused", "--geo gpkg"),
        ({}, f"{COUNTS} --tolerance 1", "keyword-unused", "--tolerance"),
        ({}, f"{COUNTS} --by-order", "not-numbered", "0 to 35"),
        ({}, "--value cases --family binomial", "keyword-missing", "--trials"),
        ({}, "--value speed --sd 0", "other", "sd"),
        ({}, f"{COUNTS} --out .", "unusable-folder", "nodes.csv"),
        ({}, f"{COUNTS} --out edges.csv/results", "unusable-folder", "edges.csv"),
        ({}, f"{COUNTS} --value speed", None, "'cases' and 'speed'"),
        ({}, f"{COUNTS} --seed=1 --covariate --seed --seed 2", None, "'1' and '2'"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(study, cells, options, code, shown):
    change_third_row(study[0], **cells)
    result = refused(line(options), code, shown)
    assert (result.stdout, result.stderr.count("Error:"), result.stderr.count("Warning:")) == ("", 1, 0)
    assert sorted(path.name for path in Path().iterdir()) == ["edges.csv", "nodes.csv"]


@pytest.mark.parametrize(
    ("cells", "flag", "codes"),
    [
        ({"cases": "."}, "", {"values-missing"}),
        ({"cases": "<5"}, "--suppressed-as-missing", {"suppressed-left-out", "values-missing"}),
        ({"expected": 0}, "--zero-exposure-as-missing", {"zero-exposure"}),
        ({"expected": 0, "cases": 0}, "", set()),
    ],
)
def test_a_node_without_data_still_gets_an_interval(study, cells, flag, codes):
    change_third_row(study[0], **cells)
    assert set(analyze(f"{COUNTS} {flag}").notices) == codes
    node = read_result("out/nodes.csv").loc["01003"]
    assert np.isnan(node["observed"])
    assert 1.5 < node["lower"] < node["upper"] < 5


def test_likely_slips_are_pointed_out(study):
    warns(analyze("--value cases"), "looks-like-counts")
    change_third_row(study[0], id="Scotland", cases=study[0]["cases"].drop(2).sum())
    warns(analyze(), "maybe-total", "'Scotland'")
    change_third_row(study[0], speed=-999)
    refused(line("--value speed"), "missing-code", "-999", "--where")


@pytest.mark.parametrize("first", [0, 1])
def test_a_numbered_graph_is_joined_by_order_only_on_request(study, first):
    loops = pd.DataFrame({"source": study[0]["id"], "target": study[0]["id"]})  # They set the nodes' order.
    pd.concat([loops, study[1]]).to_csv("edges.csv", index=False)
    analyze()
    (study[1].astype(int) - 1001 + first).to_csv("numbered.csv", index=False)
    refused(line(files="nodes.csv numbered.csv"), "ids-unmatched", "--by-order")
    analyze(f"{COUNTS} --by-order", files="nodes.csv numbered.csv", out="again")
    assert Path("again/nodes.csv").read_bytes() == Path("out/nodes.csv").read_bytes()


def test_an_edge_list_with_only_a_header_makes_every_node_an_island(study):
    Path("none.csv").write_text("source,target\n")
    warns(analyze(files="nodes.csv none.csv"), "no-edges")
    assert json.loads(Path("out/summary.json").read_text())["data"]["n_components"] == SIDE * SIDE


def test_polygons_serve_as_table_or_graph_or_both(study):
    rows, columns = np.divmod(np.arange(SIDE * SIDE), SIDE)
    squares = shapely.box(columns * 100, rows * 100, columns * 100 + 100, rows * 100 + 100)
    layer = geopandas.GeoDataFrame(study[0].rename(columns={"id": "code"}), geometry=squares, crs=3857)
    layer.to_file("map.gpkg")

    warns(analyze(files="map.gpkg"), "no-id-column")
    assert geopandas.read_file("out/nodes.geojson").total_bounds[2] == pytest.approx(
        600 / 111319.49, rel=1e-4
    )
    analyze(f"{COUNTS} --id code --rule rook --geo gpkg", files="map.gpkg")
    shapes = geopandas.read_file("out/nodes.gpkg")
    assert shapes.geometry.geom_equals(layer.geometry).all()
    assert list(shapes["estimate"]) == pytest.approx(list(read_result("out/nodes.csv")["estimate"]))
    assert (summary()["data"]["n_edges"], "nodes.geojson" in summary()["files"]) == (len(study[1]), False)

    refused(line(files="nodes.csv map.gpkg"), "no-column", "'code'", "--graph-id")
    analyze(f"{COUNTS} --graph-id code --rule rook --geo none", files="nodes.csv map.gpkg", out="again")
    assert Path("again/nodes.csv").read_bytes() == Path("out/nodes.csv").read_bytes()
    refused(line(files="nodes.csv"), "no-graph")


def test_a_cluster_that_cannot_be_used_is_named(monkeypatch):
    monkeypatch.setattr("graphfission.cli.dask_cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        options = f"{COUNTS} --scheduler tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        refused(line(options), "no-scheduler")
        monkeypatch.setitem(sys.modules, "distributed", None)
        refused(line(options), "other", "[cluster]")


@pytest.mark.parametrize(
    ("name", "options", "status"),
    [
        ("germany_oral", "--value observed --family poisson --exposure expected", 0),
        ("pennsylvania_lung", "--value observed --family poisson --exposure expected --covariate smoking", 0),
        ("us_counties", "--value median_household_income --sd median_household_income_moe", 0),
        ("metr_la", "--value speed_mph", 0),
        ("nyc_injuries_2001", "--value injuries --family poisson --exposure population", 2),
    ],
)
def test_real_data(shared_data, name, options, status):
    folder = shared_data / name
    run(line(options, files=f"'{folder}/nodes.csv' '{folder}/edges.csv'"), status)
    if status == 0:
        nodes = read_result("out/nodes.csv")
        assert set(nodes.index) == set(read_result(folder / "nodes.csv").index)
        assert np.isfinite(nodes[["lower", "upper"]]).all(axis=None)
