import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from support.commands import COUNTS, read_result, refused, run, write_study


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()


def make_map(options=COUNTS, files="nodes.csv edges.csv"):
    return run(f"map {files} --seed 1 --jobs 1 --draws 99 --out out {options}")


def test_the_table_is_the_librarys_after_the_count_and_its_exposure(study):
    nodes, edges = study
    result = make_map("--value cases --family poisson --exposure people --per 100,000 --reference 5000")
    table = read_result("out/nodes.csv")
    assert list(table)[:3] == ["name", "cases", "people"]
    counts = nodes.set_index("id")["cases"]
    expected = gf.estimate_nodes(
        gf.Graph.from_edges(edges), counts, gf.Poisson(1000), per=1e5, reference=5000, rng=1
    )
    pd.testing.assert_frame_equal(
        table[list(expected.nodes)],
        expected.nodes.loc[table.index],
        check_dtype=False,
        check_names=False,
        rtol=1e-7,
    )
    assert "reference rate of 5,000 per 100,000" in " ".join(result.stdout.split())
    assert "Warning" not in result.output
    header, first = result.stdout.split("\n\n")[2].splitlines()[:2]
    shown = first[header.index("observed rate") :].split()[0].replace(",", "")
    assert float(shown) == pytest.approx(pd.read_csv("out/clusters.csv")["observed"][0], abs=0.5)
    assert json.loads(Path("out/summary.json").read_text())["summary"] == result.stdout.rstrip("\n")


def test_the_clusters_lead_the_summary_and_agree_across_the_files():
    result = make_map()
    assert "12 places" in result.stdout.splitlines()[0]
    nodes, clusters = read_result("out/nodes.csv"), pd.read_csv("out/clusters.csv", index_col="cluster")
    assert clusters.index.tolist() == [1]
    members = nodes[nodes["cluster"] == 1]
    assert sorted(clusters.loc[1, "nodes"].split("; ")) == sorted(members.index) == sorted(nodes.index)[:12]
    assert clusters.loc[1, "count"] == members["cases"].sum()
    assert clusters.loc[1, "estimate"] == pytest.approx(
        np.average(members["estimate"], weights=members["expected"])
    )
    assert json.loads(Path("out/summary.json").read_text())["p_value"] == clusters.loc[1, "p_value"] < 0.001


def test_without_a_cluster_it_says_so_with_the_p_value():
    assert "(p = 1)" in make_map("--value people --family poisson").stdout.splitlines()[0]
    assert pd.read_csv("out/clusters.csv").empty


@pytest.mark.parametrize("command", ["map --draws 19", "analyze --splits 2", "smooth --folds 2"])
def test_the_commands_speak_of_one_table_in_the_same_words(command):
    finding, about = run(f"{command} nodes.csv edges.csv {COUNTS} --seed 1 --out out").stdout.split("\n\n")[
        :2
    ]
    assert "Analysis of 'cases' against 'expected' on 36 " in " ".join(about.split())
    assert "ratio" in finding + about
    assert " rate " not in finding + about


def test_notes_on_reading_stand_apart_from_warnings(study):
    pd.concat([study[0][1:], pd.DataFrame({"id": ["Total"]})]).to_csv("nodes.csv", index=False)
    lines = make_map().stderr.splitlines()
    kinds = [line.split(":")[0] for words in ("'Total'", "'01001'") for line in lines if words in line]
    assert kinds == ["Note", "Warning"]
    assert len(json.loads(Path("out/summary.json").read_text())["warnings"]) == 2

    page = Path("out/report.html").read_text(encoding="utf-8")
    warnings, notes = (page.split(start)[1].split("</ul>")[0] for start in ('"warnings"', '"reading-notes"'))
    assert ("01001" in warnings, "Total" in warnings, "Total" in notes) == (True, False, True)
    read, wrong = run(f"check nodes.csv edges.csv {COUNTS}").stdout.split("What looks wrong")
    assert ("'Total'" in read, "'Total'" in wrong, "'01001'" in wrong) == (True, False, True)


def test_a_column_named_like_one_of_ours_is_kept_beside_it(study):
    study[0].rename(columns={"cases": "Observed"}).to_csv("nodes.csv", index=False)
    assert "estimated ratio" in make_map("--value Observed --family poisson --exposure expected").stdout
    table = read_result("out/nodes.csv")
    np.testing.assert_allclose(table["observed"], table["Observed_count"] / table["expected"])


def test_covariates_add_their_coefficients_and_what_they_leave():
    make_map("--value speed --sd 1 --covariate kind")
    assert pd.read_csv("out/coefficients.csv")["covariate"].tolist() == ["kind: town vs rural"]
    assert {"sd", "residual", "residual_lower", "residual_upper"} <= set(read_result("out/nodes.csv"))


def test_per_without_counts_is_refused_and_nothing_is_written():
    refused("map nodes.csv edges.csv --value speed --per 1000 --out out", "per-without-counts", "--per")
    assert not Path("out").exists()


def test_north_carolina_from_its_shapefile(shared_data):
    options = "--id FIPS --value SID74 --family poisson --exposure BIR74 --per 1000"
    assert "Warning" not in make_map(options, files=shared_data / "formats" / "nc.shp").output
    counties = geopandas.read_file("out/nodes.geojson").set_index("name")
    assert counties["estimate"].idxmax() == "Anson"
    assert counties["estimate"] @ counties["BIR74"] / 1000 == pytest.approx(667, rel=0.01)


def test_names_come_from_the_polygons_when_the_table_has_none():
    ids, boxes = list("abcdef"), [shapely.box(i, 0, i + 1, 1) for i in range(6)]
    names = [f"Town {letter}" for letter in ids]
    geopandas.GeoDataFrame({"id": ids, "NAME": names}, geometry=boxes, crs=4326).to_file("towns.geojson")
    pd.DataFrame({"id": ids[::-1], "cases": [3, 4, 2, 5, 3, 4]}).to_csv("cases.csv", index=False)
    make_map("--value cases --family poisson", files="cases.csv towns.geojson")
    assert read_result("out/nodes.csv")["name"].to_dict() == dict(zip(ids, names, strict=True))


def test_the_recorded_command_keeps_the_flags_of_the_search():
    make_map(f"{COUNTS} --no-shapes --direction both")
    recorded = json.loads(Path("out/summary.json").read_text())
    run(recorded["command"].removeprefix("graphfission "))
    assert json.loads(Path("out/summary.json").read_text()) == recorded
    assert (recorded["settings"]["shapes"], "--adjust" in recorded["command"]) == (False, False)
