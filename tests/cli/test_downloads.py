from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from graphfission.data.counts import whole_counts
from support.commands import COUNTS, SIDE, read_result, refused, run, write_study
from support.notices import refused_as

pytestmark = pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
MAP = "--seed 1 --jobs 1 --draws 19 --out out"
POISSON = {"value": "cases", "family": "poisson", "exposure": "expected"}


@pytest.fixture(autouse=True)
def nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()[0]


def load(table, **flags):
    table.to_csv("t.csv", index=False)
    return gf.read_data("t.csv", "edges.csv", **flags)


def test_pennsylvanias_strata_give_its_expected_counts(shared_data):
    folder = shared_data / "pennsylvania_lung_strata"
    run(
        f"map {folder}/counts.csv {folder}/areas.geojson --value cases --family poisson "
        "--exposure population --stratum race --stratum sex --stratum age "
        f"--attributes {folder}/nodes.csv --per 100000 {MAP}"
    )
    known = read_result(shared_data / "pennsylvania_lung" / "nodes.csv")
    ours = read_result("out/nodes.csv").loc[known.index]
    np.testing.assert_allclose(ours["expected"], known["expected"], atol=1e-4)
    crude = 1e5 * known["observed"].sum() / known["population"].sum()
    np.testing.assert_allclose(ours["observed"], crude * known["observed"] / known["expected"], rtol=1e-4)
    assert ours.loc["adams", "name"] == "Adams"


def test_iowa_from_its_limits(shared_data):
    run(
        f"map {shared_data}/us_county_exports/scp_iowa_incd.csv {shared_data}/us_counties/edges.csv "
        "--id FIPS --value 'Age-Adjusted Incidence Rate([rate note]) - cases per 100,000' "
        "--confidence 0.95 "
        f"--lower 'Lower 95% Confidence Interval' --upper 'Upper 95% Confidence Interval' {MAP}"
    )
    ours = read_result("out/nodes.csv")
    assert len(ours) == ours["observed"].count() == 99
    assert ours.loc["19029", "sd"] == pytest.approx((636.4 - 531.4) / 3.92, rel=1e-4)


def test_a_long_table_with_subtotals_and_reference_rates(nodes):
    ages = [nodes.assign(age=age, notes=note) for age, note in [("0-39", ""), ("40.59", ""), ("", "Total")]]
    Path("rates.csv").write_text("Age,Rate\n40.59,0.03\n0-39,0.02\n")
    flags = POISSON | {"exposure": "people", "stratum": ("age",), "rates": Path("rates.csv")}
    dataset = load(pd.concat(ages), covariate=("speed",), **flags)
    np.testing.assert_allclose(dataset.family.exposure, 50)
    assert dataset.y.tolist() == (2 * nodes["cases"]).tolist()
    assert dataset.table["speed"].tolist() == nodes["speed"].tolist()


def test_a_long_table_that_respells_an_id_is_refused(nodes):
    respelled = nodes.assign(age="old", id=["1001", *nodes["id"][1:]])
    pd.concat([nodes.assign(age="young"), respelled]).to_csv("t.csv", index=False)
    refused(f"check t.csv edges.csv {COUNTS} --stratum age", "ids-alike", "'01001', '1001'")


def test_where_picks_rows_before_numbers_are_read(nodes):
    years = pd.concat([nodes.assign(year=1, cases="soon"), nodes.assign(year=2)])
    for condition in ("Year=2", ["year!=1"], {"year": 2}):
        assert load(years, where=condition, **POISSON).y.tolist() == nodes["cases"].tolist()


def test_only_marked_cells_are_hidden_and_none_is_filled_in(nodes):
    nodes["cases"] = ["<10", "Suppressed", "Missing", *nodes["cases"][3:]]
    nodes.loc[:1, "expected"] = 2.0
    data = load(nodes.iloc[:-1], suppressed=(0, 9), **POISSON)
    assert sorted(data.graph.nodes[data.is_hidden]) == ["01001", "01002"]
    run(f"map t.csv edges.csv {COUNTS} --suppressed 0-9 {MAP}")
    ours = read_result("out/nodes.csv")
    assert sorted(ours.index[ours["suppressed"] == 1]) == ["01001", "01002"]
    assert ours.loc[["01001", "01002"], ["cases", "observed"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("cell", "line", "code", "shown"),
    [
        ("<16", f"map {COUNTS} --suppressed 0-9", "outside-range", "'<16' in row 2"),
        ("0-4", f"map {COUNTS} --suppressed 1-4", "outside-range", "--suppressed 1-4"),
        ("*", f"map {COUNTS}", "suppressed", "--suppressed 0-9"),
        ("*", f"analyze {COUNTS} --suppressed 0-9", "hidden-not-split", "--suppressed-as-missing"),
        ("3", f"analyze {COUNTS} --per 1000", None, "map"),
        ("*", f"map {COUNTS} --stratum kind", "suppressed", "--stratum"),
        ("1.5", f"map {COUNTS}", "not-whole", "--round-counts"),
        ("1", f"map {COUNTS} --where kind=city", "no-rows", "'town'"),
        ("1", "map --value speed --moe cases", "keyword-missing", "--confidence"),
        ("1", "map --value speed --lower cases --upper people --confidence 0.9", "other", "--lower"),
        ("*****", "map --value speed --sd cases --suppressed-as-missing", "controlled-estimate", "'01001'"),
    ],
)
def test_refusals_write_nothing(nodes, cell, line, code, shown):
    nodes.assign(cases=[cell, *nodes["cases"][1:]]).to_csv("nodes.csv", index=False)
    refused(f"{line} nodes.csv edges.csv --out out", code, shown)
    assert not Path("out").exists()


def test_margins_and_controlled_estimates(nodes):
    table = nodes.assign(moe=["*****", 1.645, *[3.29] * 34])
    sd = load(table, value="speed", moe="moe", confidence=0.9, controlled_as_smallest=True).family.sd
    np.testing.assert_allclose(sd, [1, 1, *[2] * 34], rtol=1e-3)


def test_the_farther_of_lopsided_limits_sets_the_sd(nodes):
    table = nodes.assign(low=nodes["speed"] - 1.96, high=nodes["speed"] + [5.88, *[1.96] * 35])
    sd = load(table, value="speed", lower="low", upper="high", confidence=0.95).family.sd
    np.testing.assert_allclose(sd, [3, *[1] * 35], rtol=1e-3)


def test_percentages_with_their_base_are_binomial_counts(nodes):
    counts = np.random.default_rng(0).binomial(40, np.repeat([0.3, 0.01], [12, 24]))
    nodes.assign(count=counts, pct=counts / 0.4, base=40).to_csv("t.csv", index=False)
    results = []
    for flags in ("pct --percent-of base", "count --family binomial --trials base --per 100"):
        run(f"map t.csv edges.csv --value {flags} {MAP}")
        results.append(read_result("out/nodes.csv")[["observed", "estimate", "lower", "upper"]])
    assert results[0].equals(results[1])
    assert results[0]["observed"].to_numpy() == pytest.approx(counts / 0.4)
    assert results[0]["lower"].min() >= 0
    for flags, code, shown in [("people", "other", "36 nodes"), ("pct --sd 1", "keyword-unused", "--sd")]:
        refused(f"map t.csv edges.csv --percent-of base --value {flags} {MAP}", code, shown)


@pytest.mark.parametrize(
    ("code", "share", "n_nodes"), [("01000", 1, 36), ("State", 1, 36), ("01000", 0.03, 37)]
)
def test_a_total_is_left_out_and_an_island_is_not(nodes, code, share, n_nodes):
    cases, expected = share * nodes[["cases", "expected"]].sum()
    row = pd.DataFrame({"id": [code], "cases": round(cases), "expected": expected})
    assert load(pd.concat([row, nodes]), **POISSON).graph.n_nodes == n_nodes


def test_an_island_with_the_people_of_all_others_and_few_cases_stays(nodes):
    row = pd.DataFrame({"id": ["77777"], "cases": 9, "expected": nodes["expected"].sum()})
    assert load(pd.concat([row, nodes]), **POISSON).graph.n_nodes == 37


def test_counts_that_are_all_suppressed_are_refused(nodes):
    nodes.assign(cases="*").to_csv("t.csv", index=False)
    refused(f"check t.csv edges.csv {COUNTS} --suppressed 0-9", "all-suppressed")


def test_the_part_that_the_table_covers(nodes):
    half = nodes.iloc[:18].drop(index=1)
    assert load(half, extent="graph", **POISSON).graph.n_nodes == 36
    part = load(half, **POISSON)
    assert (part.graph.n_nodes, part.graph.n_edges, part.has_data.sum()) == (18, 27, 17)
    assert load(nodes.iloc[[0, 9, 19, 29]], **POISSON).graph.n_nodes == 36


def test_rounding_keeps_the_total():
    counts = pd.Series([0.3] * 10 + [4, np.nan], index=list("abcdefghijkl"))
    rounded = whole_counts(counts, may_round=True)
    assert rounded.sum() == 7
    assert (rounded - counts).abs().max() < 1


@pytest.mark.parametrize("kind", ["geojson", "gpkg"])
def test_polygons_lend_covariates_and_keep_their_columns(nodes, kind):
    boxes = [shapely.box(i % SIDE, i // SIDE, i % SIDE + 1, i // SIDE + 1) for i in range(len(nodes))]
    own = nodes[["id"]].assign(code="007", Estimate=np.arange(len(nodes)) % 5)
    file = {"filename": "areas.gpkg", "driver": "GPKG"}
    geopandas.GeoDataFrame(own[:3], geometry=boxes[:3], crs=4326).to_file(**file, layer="few")
    geopandas.GeoDataFrame(own, geometry=boxes, crs=4326)[::-1].to_file(**file, layer="all")
    refused("check nodes.csv areas.gpkg --value absent", "no-column", "--layer")
    run(f"map nodes.csv areas.gpkg --layer all {COUNTS} --covariate Estimate --geo {kind} {MAP}")
    ours = geopandas.read_file(f"out/nodes.{kind}").set_index("id").loc[own["id"]]
    assert ours["old_Estimate"].tolist() == own["Estimate"].tolist()
    assert set(ours["code"]) == {"007"}


@pytest.mark.parametrize(
    ("name", "level"),
    [("Lower CI 99.8 limit", 0.998), ("90% low", 0.9), ("low_ci_99", 0.99), ("age 80 low", None)],
)
def test_a_level_in_a_columns_name_must_be_the_stated_one(nodes, name, level):
    table = nodes.assign(**{name: nodes["speed"] - 1}, high=nodes["speed"] + 1)
    limits = {"value": "speed", "lower": name, "upper": "high"}
    load(table, **limits, confidence=level or 0.95)
    if level:
        with refused_as("other-level", level=pytest.approx(level)):
            load(table, **limits, confidence=0.95)
