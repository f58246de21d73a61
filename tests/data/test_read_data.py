"""The road from DataFrames to a folder of results."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from support.commands import SIDE, run, write_study

pytestmark = pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
POISSON = {"value": "cases", "family": "poisson", "exposure": "expected"}
ROW, COLUMN = np.divmod(np.arange(SIDE * SIDE), SIDE)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()


def mapped(data, **options):
    return gf.find_clusters(data, n_draws=19, rng=1).with_estimates(gf.estimate_nodes(data, rng=1, **options))


def test_frames_in_any_order_give_the_commands_files(study):
    nodes, edges = study
    rows = pd.concat([nodes.assign(age="young"), nodes.assign(age="old", cases=nodes["cases"] + 5)])
    rows = pd.concat([rows, pd.DataFrame({"id": ["Total"], "cases": rows["cases"].sum(), "people": 72_000})])
    rows.to_csv("long.csv", index=False)
    flags = "--value cases --family poisson --exposure people --stratum age --covariate kind --per 1000"
    run(f"map long.csv edges.csv {flags} --draws 19 --seed 1 --out command")
    data = gf.read_data(
        rows.sample(frac=1, random_state=0).set_index(["id", "age"]),
        edges.sample(frac=1, random_state=0),
        **POISSON | {"exposure": "people", "stratum": "age", "covariate": "kind"},
    )
    record = mapped(data, per=1000).save("python")
    assert [(notice.code, notice.severity) for notice in data.notices] == [("total-row", "note")]
    assert record["files"] == ["clusters.csv", "coefficients.csv", "nodes.csv", "report.html", "summary.json"]
    for name in record["files"][:3]:
        assert Path("python", name).read_bytes() == Path("command", name).read_bytes()
    by_command = json.loads(Path("command/summary.json").read_text())
    assert {key for key in record if record[key] != by_command[key]} == {"command", "warnings"}


def test_a_geodataframe_is_table_and_graph_and_its_index_holds_the_ids(study):
    boxes = shapely.box(COLUMN, ROW, COLUMN + 1, ROW + 1)
    areas = geopandas.GeoDataFrame(study[0], geometry=boxes, crs=4326).set_index("id").rename_axis("code")
    for given in ([areas[::-1]], [study[0], areas[["geometry"]]]):
        data = gf.read_data(*given, rule="rook", **POISSON)
        assert data.graph.nodes.tolist() == areas.index.tolist()
        assert data.graph.edges.tolist() == gf.Graph.grid(SIDE, SIDE).edges.tolist()
    gf.analyze(data, n_splits=1, rng=0).save("out", geo="gpkg")
    assert geopandas.read_file("out/nodes.gpkg")["cases"].tolist() == areas["cases"].tolist()


def test_periods_may_be_a_level_of_the_index(study):
    nodes = study[0].set_index("id")
    table = pd.concat({"before": nodes, "after": nodes}, names=["when"])
    data = gf.read_data(table, "edges.csv", period="when", periods=["before", "after"], **POISSON)
    assert data.graph.periods.tolist() == ["before", "after"]
    assert data.y.tolist() == nodes["cases"].repeat(2).tolist()


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(["2020-03-01", "2020-03-08"]),
        pd.period_range("2020-03-01", periods=2, freq="W"),
        pd.Categorical(["spring", "autumn"], ["spring", "autumn"], ordered=True),
    ],
)
def test_periods_keep_the_order_of_their_type(study, times):
    table = pd.concat([study[0]] * 2).assign(when=times[::-1].repeat(SIDE * SIDE))
    periods = gf.read_data(table, "edges.csv", period="when", **POISSON).graph.periods
    assert periods.astype(str).tolist() == pd.Index(times).astype(str).tolist()


def test_ids_may_be_tuples():
    graph = gf.Graph.from_edges([((0, 0), (0, 1)), ((0, 1), (1, 1))])
    table = pd.DataFrame({"cases": [3, 2, 1], "expected": 1}, pd.MultiIndex.from_tuples(graph.nodes[::-1]))
    assert gf.read_data(table, graph, **POISSON).table["cases"].to_dict() == table["cases"].to_dict()


def test_rows_of_a_second_table_for_other_places_are_passed_over(study):
    more = pd.concat([study[0][1:], pd.DataFrame({"id": ["99999"]})])
    data = gf.read_data("nodes.csv", "edges.csv", attributes=more, **POISSON)
    assert [notice.code for notice in data.notices] == ["attributes-missing"]


def test_categories_get_an_effect_each_from_either_entry(study):
    table = study[0].set_index("id").assign(region=pd.Categorical(COLUMN % 3, [2, 1, 0]))
    data = gf.read_data(table, "edges.csv", covariate=["kind", "region"], **POISSON)
    assert data.covariate_names == ["kind: town vs rural", "region: 1 vs 2", "region: 0 vs 2"]
    assert data.table["region: 1 vs 2"].tolist() == (COLUMN % 3 == 1).tolist()
    direct = gf.TrendFilter().fit(data.graph, data.y, data.family, covariates=table[["kind", "region"]])
    assert direct.coef_.equals(gf.TrendFilter().fit(data).coef_)


def test_a_layout_is_drawn_and_changes_no_test(study):
    x, y = np.random.default_rng(0).random((2, SIDE * SIDE))
    plain, drawn = (
        gf.find_clusters(gf.read_data(table, "edges.csv", **POISSON), n_draws=19, rng=0)
        for table in (study[0], study[0].assign(map_x=x, map_y=y))
    )
    assert drawn.clusters.equals(plain.clusters)
    assert drawn._description().graph.coordinates.tolist() == np.column_stack([x, y]).tolist()


def test_results_replace_only_their_own_kind_and_never_an_input():
    data = gf.read_data("nodes.csv", "edges.csv", **POISSON)
    found = gf.find_clusters(data, n_draws=19, rng=0)
    assert found.save("out") == found.save("out")
    for result, folder, code in [
        (gf.analyze(data, n_splits=1, rng=0), "out", "folder-taken"),
        (found, ".", "unusable-folder"),
        (gf.find_clusters(data.graph, data.y, data.family, n_draws=19, rng=0), ".", "unusable-folder"),
    ]:
        with pytest.raises(gf.InputError) as refused:
            result.save(folder)
        assert refused.value.notice.code == code


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"family": gf.Poisson()}, "`family`"),
        ({"exposure": np.ones(36)}, "`exposure`"),
        ({"family": None}, "`family='poisson'`"),
        ({"where": "kind"}, "`where`"),
        ({"suppressed": (9, 0)}, "`suppressed='0-9'`"),
        ({"attributes": {"a": 1}}, "attributes"),
    ],
)
def test_misuse_names_the_keyword(keywords, named):
    with pytest.raises(gf.InputError, match=named):
        gf.read_data("nodes.csv", "edges.csv", **POISSON | keywords)


def test_data_are_not_given_twice():
    with pytest.raises(gf.InputError, match="read_data"):
        gf.analyze(gf.read_data("nodes.csv", "edges.csv", **POISSON), family=gf.Poisson())


def test_years_that_were_once_floats_lose_their_point(study):
    pd.concat([study[0].assign(year=2018.0), study[0].assign(year=2019.0)]).to_csv("long.csv", index=False)
    assert gf.read_data("long.csv", "edges.csv", period="year", **POISSON).graph.periods.tolist() == [
        2018,
        2019,
    ]
