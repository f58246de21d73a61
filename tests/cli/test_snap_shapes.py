"""``snap`` on segments, in polygons and by period, and the map that follows it."""

import json
import shlex

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from support.commands import refused, run, warns
from support.streets import UTM, first_by_bounds, nearest_by_geopandas, points_at, town

POINTS = points_at(np.random.default_rng(0).uniform(0, [320, 450], (900, 2))).to_crs(4326)
TABLE = pd.DataFrame({"lon": POINTS.x, "lat": POINTS.y})


@pytest.fixture(autouse=True)
def in_a_folder_with_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("points.csv", index=False)


def run_next(result):
    return run(result.stdout.splitlines()[-1].replace("graphfission ", "") + " --draws 19 --seed 1 --jobs 1")


def test_real_trips_on_manhattans_streets_equal_the_spatial_join(shared_data):
    trips, folder = shared_data / "tlc_trips" / "trips.csv", shared_data / "manhattan_taxi"
    files = shlex.join([str(trips), str(folder / "nodes.csv"), "--streets", str(folder / "edges.csv")])
    result = run(f"snap {files} --x dropoff_longitude --y dropoff_latitude --out counts.gpkg")
    assert "map counts.gpkg --family poisson --value count --exposure length_m" in result.stdout
    junctions, edges = pd.read_csv(folder / "nodes.csv", index_col="id"), pd.read_csv(folder / "edges.csv")
    ends = np.stack([junctions.loc[edges[end], ["x", "y"]] for end in ("source", "target")], axis=1)
    streets = geopandas.GeoDataFrame(geometry=shapely.linestrings(ends), crs=4326)
    xy = pd.read_csv(trips)[["dropoff_longitude", "dropoff_latitude"]].to_numpy()
    points = geopandas.GeoSeries(shapely.points(xy[(abs(xy - [-74, 41]) < 5).all(axis=1)]), crs=4326)
    written = geopandas.read_file("counts.gpkg")
    # UTM's metres are 0.03% too long here, which brings one more point within 100 of them.
    true_to_scale = "+proj=aeqd +lon_0=-73.97 +lat_0=40.78 +datum=WGS84"
    assert written["count"].tolist() == nearest_by_geopandas(points, streets, 100, true_to_scale).tolist()
    assert written["length_m"].equals(edges["length_m"])
    assert "167  invalid" in result.stdout


def test_two_commands_take_an_osmnx_geopackage_to_a_map_by_segment():
    geopandas.GeoDataFrame({"id": [1]}, geometry=POINTS[:1]).to_file("graph.gpkg", layer="nodes")
    town(both_ways=True).to_crs(4326).to_file("graph.gpkg", layer="edges")
    result = run("snap points.csv graph.gpkg --layer edges --max-distance 30 --out counts.gpkg")
    warns(result, "twins-uncounted", "24 places")
    run_next(result)
    mapped = geopandas.read_file("results/nodes.geojson")
    assert set(mapped.geom_type) == {"LineString"}
    assert mapped["count"].tolist() == nearest_by_geopandas(POINTS, mapped, 30).tolist()
    assert mapped["id"].tolist() == [f"{u}_{v}_0" for u, v in zip(mapped["u"], mapped["v"], strict=True)]
    np.testing.assert_allclose(mapped["observed"], 1000 * mapped["count"] / mapped.to_crs(UTM).length, 1e-3)


def test_a_table_of_segments_goes_with_their_layer():
    town().reset_index(drop=True).assign(code=[f"{n:03}" for n in range(24)]).to_file("streets.shp")
    run_next(run("snap points.csv streets.shp --crs EPSG:4326 --id code --out counts.csv"))
    with open("results/summary.json") as file:
        assert json.load(file)["data"]["n_edges"] == gf.Graph.from_lines(town()).n_edges
    assert gf.read_graph("streets.shp", id="code", format="lines").nodes[0] == "000"
    refused("check counts.csv streets.shp --id code", "lines-without-ends", "--graph-format lines")
    assert "--out counts.gpkg" in run("snap points.csv streets.shp --crs EPSG:4326 --out counts.csv").stdout


def test_lines_as_nodes_offer_their_lengths():
    town().assign(id=range(24), crashes=np.arange(24) % 5).to_crs(4326).to_file("streets.geojson")
    warns(run("check streets.geojson --value crashes"), "lengths-unused", "--exposure length_m")
    checked = run("check streets.geojson --value crashes --exposure length")
    assert "length_m: numbers from 100.0" in checked.output
    assert "lengths-unused" not in checked.notices


def test_polygons_get_only_the_points_in_them_unless_a_distance_is_given():
    areas = geopandas.GeoDataFrame({"id": ["a", "b"]}, geometry=points_at([[80, 80], [220, 300]]).buffer(70))
    areas.to_crs(4326).to_file("areas.geojson")
    pairs = POINTS.to_crs(UTM).to_frame("geometry").sjoin(areas)
    assert (
        f"{900 - len(pairs)}  too far: outside every"
        in run("snap points.csv areas.geojson --out a.csv").stdout
    )
    assert pd.read_csv("a.csv")["count"].tolist() == first_by_bounds(pairs, areas).tolist()
    run("snap points.csv areas.geojson --max-distance 40 --out b.csv")
    assert pd.read_csv("b.csv")["count"].tolist() == nearest_by_geopandas(POINTS, areas, 40).tolist()


def save_times(times, name="points.csv"):
    pd.DataFrame({"time": times, "lon": -74.0, "lat": 40.7}).to_csv(name, index=False)
    pd.DataFrame({"id": ["a", "b"], "x": [-74, -73], "y": 40.7}).to_csv("nodes.csv", index=False)


@pytest.mark.parametrize(
    ("unit", "late", "labels"),
    [
        ("year", "2017-01-01 00:00", ["2015", "2016", "2017"]),
        ("quarter", "2016-04-01 00:00", ["2015Q4", "2016Q1", "2016Q2"]),
        ("month", "2016-02-29 23:59", ["2015-12", "2016-01", "2016-02"]),
        ("week", "2016-01-17 23:59", ["2015-12-28", "2016-01-04", "2016-01-11"]),
        ("day", "2016-01-02 00:00", ["2015-12-31", "2016-01-01", "2016-01-02"]),
        ("hour", "2016-01-01 01:30", ["2015-12-31 23:00", "2016-01-01 00:00", "2016-01-01 01:00"]),
    ],
)
def test_periods_include_their_zeros_and_are_read_as_time(unit, late, labels):
    save_times([late, "?", late])
    save_times(["2015-12-31 23:59"], "earlier.csv")
    result = run(f"snap points.csv earlier.csv nodes.csv --period {unit} --out counts.csv")
    assert "1  invalid" in result.stdout
    warns(result, "periods-empty", "1 of 3")
    table = pd.read_csv("counts.csv", dtype={"period": str})
    assert table["id"].tolist() == list("aaabbb")
    assert (table["period"].tolist(), table["count"].tolist()) == (labels * 2, [1, 0, 2, 0, 0, 0])
    assert gf.Graph.grid(1, 2).over_time(table["period"][::-1]).periods.tolist() == labels


def test_a_season_that_starts_late_in_every_year_keeps_its_first_and_last():
    rows = np.arange(900)
    TABLE.assign(date=[f"{2018 + row % 4}-07-{1 + row % 31:02}" for row in rows]).to_csv("points.csv")
    town().to_crs(4326).to_file("streets.gpkg")
    run("snap points.csv streets.gpkg --period year --out counts.csv")
    assert set(pd.read_csv("counts.csv")["period"]) == {2018, 2019, 2020, 2021}


def test_counts_by_period_go_straight_into_a_map():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(900) % 105, "D")
    TABLE.assign(date=days).to_csv("points.csv", index=False)
    town().to_crs(4326).to_file("streets.gpkg")
    line = "snap points.csv streets.gpkg --period month --out counts.gpkg"
    result = run(line)
    warns(result, "periods-left-out", "'2020-04'")
    assert f"{(days.month == 4).sum()}  in a period that is only partly" in result.stdout
    assert set(geopandas.read_file("counts.gpkg")["period"]) == {"2020-01", "2020-02", "2020-03"}
    result = run(f"{line} --start 2020-01-01 --end 2020-04-01")
    assert f"{(days.month == 4).sum()}  outside" in result.stdout
    assert not result.notices.keys() & {"periods-left-out", "periods-partial"}
    run_next(result)
    february = pd.read_csv("results/nodes.csv", index_col="id").query("period == '2020-02'")["count"]
    february = february[geopandas.read_file("counts.gpkg")["id"].unique()]
    assert (
        february.tolist() == nearest_by_geopandas(POINTS[days.month == 2], town().to_crs(4326), 100).tolist()
    )


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--period hour", "only-dates"),
        ("--period day --weeks-before 1", "keyword-unused"),
        ("--period day", "too-many-periods"),
        ("--streets edges.csv", "junctions-missing"),
        ("--layer edges", "no-layers"),
        ("--out counts.gpkg", "not-csv"),
    ],
)
def test_bad_input_is_named(options, code, monkeypatch):
    monkeypatch.setattr("graphfission.io.events.by_period.MAX_NODES", 1000)
    save_times(["1970-01-01", "2016-03-14"])
    pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}).to_csv("edges.csv", index=False)
    out = "" if "--out" in options else "--out counts.csv"
    refused(f"snap points.csv nodes.csv {out} {options}", code)
