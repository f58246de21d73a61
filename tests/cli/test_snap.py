import re
import shlex
from pathlib import Path

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import haversine_distances

from support.commands import refused, run, warns

NODES = pd.DataFrame({"id": ["01", "NA", "=1"], "x": [-74.0, -73.99, -73.98], "y": 40.7, "zip": "00501"})
POINTS = pd.DataFrame({"lon": [-74.0001, -74.0, -73.9801, -73.5], "lat": [40.7, 40.7005, 40.7, 40.7]})
WINDOW = "--start '2016-03-14 12:00' --end '2016-03-14 14:00' "


@pytest.fixture(autouse=True)
def in_a_folder_with_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NODES.to_csv("nodes.csv", index=False)
    POINTS.to_csv("points.csv", index=False)


def line(options="", files="points.csv nodes.csv"):
    return f"snap {files} {'' if '--out' in options else '--out counts.csv'} {options}"


def snap(*given, **named):
    return run(line(*given, **named))


def refuses(options, code, *shown):
    refused(line(options), code, *shown)
    assert not Path("counts.csv").exists()


def counts(column="count"):
    return pd.read_csv("counts.csv")[column].tolist()


def fates(result):
    found = re.findall(r"([\d,]+)  (snapped|too far|invalid|outside)", result.stdout)
    return [int(count.replace(",", "")) for count, _ in found]


def save_times(times):
    pd.DataFrame({"when_time": times, "lon": -74.0, "lat": 40.7}).to_csv("points.csv", index=False)


def in_metres(frame, x, y):
    layer = geopandas.GeoSeries.from_xy(frame[x], frame[y], crs=4326).to_crs(32618)
    return frame.assign(**{x: layer.x, y: layer.y})


def test_real_trips_agree_with_brute_force(shared_data):
    trips, nodes = shared_data / "tlc_trips" / "trips.csv", shared_data / "manhattan_taxi" / "nodes.csv"
    result = snap("--x dropoff_longitude --y dropoff_latitude", shlex.join([str(trips), str(nodes)]))
    points = np.radians(pd.read_csv(trips)[["dropoff_latitude", "dropoff_longitude"]].to_numpy())
    junctions = np.radians(pd.read_csv(nodes)[["y", "x"]].to_numpy())
    expected = np.zeros(len(junctions), dtype=int)
    for band in np.array_split(points[points[:, 0].argsort()], 100):
        close = np.flatnonzero(abs(junctions[:, 0] - junctions[:, 0].clip(band[0, 0], band[-1, 0])) < 2e-5)
        if len(close):
            metres = 6_371_009 * haversine_distances(band, junctions[close])
            np.add.at(expected, close[metres.argmin(axis=1)], metres.min(axis=1) <= 100)
    assert counts() == expected.tolist()
    assert fates(result) == [expected.sum(), 10_000 - 167 - expected.sum(), 167]


def test_every_row_is_accounted_for_and_the_node_columns_are_kept():
    with open("points.csv", "a") as file:
        file.write("0,0\n-74,0\n,40.7\nunknown,40.7\n-74,404.9\n")
    assert fates(snap()) == [3, 1, 5]
    assert Path("counts.csv").read_text().splitlines() == [
        "id,x,y,zip,count",
        "01,-74.0,40.7,00501,2",
        "NA,-73.99,40.7,00501,0",
        "'=1,-73.98,40.7,00501,1",
    ]
    assert fates(snap("--max-distance 50")) == [2, 2, 5]


def test_files_from_a_european_spreadsheet():
    for frame, name in ((NODES, "nodes.csv"), (POINTS, "points.csv")):
        frame.to_csv(name, index=False, sep=";", decimal=",", encoding="utf-16")
    snap()
    assert (counts(), counts("x")) == ([2, 0, 1], NODES["x"].tolist())


def test_thousands_points_do_not_become_decimal_points():
    NODES.assign(people=["1.234", "12.500", "3.000"]).to_csv("nodes.csv", sep=";", decimal=",", index=False)
    snap()
    assert counts("people") == [1234, 12500, 3000]


def test_degrees_against_metres_need_both_reference_systems():
    in_metres(NODES, "x", "y").to_csv("nodes.csv", index=False)
    for options in ("", "--crs EPSG:4326", "--node-crs EPSG:32618"):
        refuses(options, "no-node-placed" if options == "--crs EPSG:4326" else "mixed-units", "--node-crs")
    snap("--crs EPSG:4326 --node-crs EPSG:32618")
    assert counts() == [2, 0, 1]
    in_metres(POINTS, "lon", "lat").to_csv("points.csv", index=False)
    assert "100 coordinate units" in snap().stdout
    assert counts() == [2, 0, 1]


def test_layers_and_graphml_bring_their_reference_systems():
    geopandas.GeoSeries.from_xy(POINTS["lon"], POINTS["lat"], crs=4326).to_crs(2263).to_file("points.gpkg")
    streets = nx.Graph(crs="EPSG:32618")
    streets.add_nodes_from(in_metres(NODES, "x", "y")[["x", "y"]].to_dict("index").items())
    nx.write_graphml(streets, "streets.graphml")
    assert "analyze counts.csv streets.graphml" in snap(files="points.gpkg streets.graphml").stdout
    assert counts() == [2, 0, 1]


def test_planar_coordinates_may_be_small_and_zero():
    Path("nodes.csv").write_text("id,x,y\na,0,0\nb,1,0\nc,,\n")
    Path("points.csv").write_text("x,y\n0,0\n0.75,0\n5,5\n")
    result = snap("--planar --max-distance 0.25")
    np.testing.assert_array_equal(counts(), [1, 1, np.nan])
    warns(result, "node-unplaced", "'c'")


def test_an_event_against_nearby_weeks_goes_straight_into_analyze():
    rng = np.random.default_rng(0)
    nodes = pd.DataFrame({"id": range(30), "x": -74 + np.arange(30) / 100, "y": 40.7, "event": "kept"})
    nodes.to_csv("nodes.csv", index=False)
    pd.DataFrame({"source": range(29), "target": range(1, 30)}).to_csv("edges.csv", index=False)
    weekly = rng.poisson([[20] * 30, [80] * 10 + [20] * 20, [20] * 30, [20] * 30])
    for week, (day, row) in enumerate(zip((7, 14, 21, 28), weekly, strict=True)):
        inside = pd.DataFrame({"time": f"2016-03-{day:02} 12:00:00", "x": nodes["x"].repeat(row), "y": 40.7})
        at_the_end = inside[:1].assign(time=f"2016-03-{day:02} 14:00:00")
        pd.concat([inside, at_the_end, inside[:1].assign(time="?")]).to_csv(f"{week}.csv", index=False)
    options = WINDOW + "--weeks-before 1 --weeks-after 1 --baseline '2016-03-28 12:00'"
    result = snap(options, "0.csv 1.csv 2.csv 3.csv nodes.csv")
    assert fates(result) == [weekly.sum(), 0, 4, 4]
    assert [counts(name) for name in ("event", "baseline", "total", "old_event")] == [
        weekly[1].tolist(),
        weekly[[0, 2, 3]].sum(axis=0).tolist(),
        weekly.sum(axis=0).tolist(),
        ["kept"] * 30,
    ]
    command = shlex.split(result.stdout.splitlines()[-1])
    assert command[command.index("--reference") + 1] == "0.25"
    run(f"{shlex.join(command[1:])} --seed 1 --splits 3")
    assert (pd.read_csv("results/nodes.csv")["area_verdict"][:10] == "above").all()


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2016-03-14T12:30:00.5", "2016-03-07 13:59", "2016-03-07 14:00"], ""),
        (["2016/03/14 12:30", "2016/03/07 13:59", "2016/03/07 14:00"], ""),
        (["03/14/2016 12:30:00 PM", "03/07/2016 01:59:00 PM", "03/07/2016 02:00:00 PM"], ""),
        (["14.3.2016 12:30", "7.3.2016 13:59", "7.3.2016 14:00"], ""),
        (["14 Mar 2016 12h", "07 Mar 2016 13h", "07 Mar 2016 14h"], "--time-format '%d %b %Y %Hh'"),
        # New York moved its clocks between these two Mondays.
        (["2016-03-14T16:30Z", "2016-03-07T18:59Z", "2016-03-07T14:00-05:00"], "--timezone America/New_York"),
        (["2016-03-14 12:30:00 UTC", "2016-03-07 13:59:00 UTC", "2016-03-07 14:00:00 UTC"], "--timezone UTC"),
        ([1457973000, 1457377140, 1457377200], "--timezone America/New_York"),
    ],
)
def test_times_as_people_write_them(times, options):
    save_times(times)
    assert fates(snap(f"{WINDOW} --weeks-before 1 {options}")) == [2, 0, 0, 1]
    assert (counts("event"), counts("baseline")) == ([1, 0, 0], [1, 0, 0])


@pytest.mark.parametrize(
    ("times", "options", "code", "shown"),
    [
        (["2016-03-14 12:30"], WINDOW + "--weeks-after 1", "empty-window", "2016-03-21 12:00"),
        (["2016-03-14 12:30"], WINDOW + "--baseline '2016-03-14 13:00'", "windows-overlap", "--baseline"),
        (["2016-03-14 12:30"], "--start 2016-03-14 --end 2016-03-14", "empty-window", "2016-03-14"),
        (["2016-03-14 12:30"], "--start 3/4/2016 --end 3/5/2016", "bad-window", "3/4/2016"),
        (["2016-03-14 12:30"], "--weeks-before 2", "keyword-unused", "--start"),
        (["2016-03-14 12:30"], WINDOW + "--timezone Mars", "no-zone", "Mars"),
        (["2016-03-14 12:30"], WINDOW + "--time-format %Q", "other", "%Q"),
        (["03/04/2016 12:30"], WINDOW, "day-or-month", "--time-format '%d/%m/%Y %H:%M'"),
        (["2016-03-14T12:30Z"], WINDOW, "zone-needed", "--timezone UTC"),
        (["noon"], WINDOW, "not-times", "--time-format"),
        (["noon"], "--x lat --y lon", "swapped-coordinates", "--x"),
        (["noon"], "--x longitude --y lat", "no-column", "'longitude'"),
        (["noon"], "--x lon", "keyword-missing", "--y"),
        (["noon"], "--crs nonsense", "other", "nonsense"),
        (["noon"], "--out nodes.csv", "unusable-folder", "nodes.csv"),
        ([], "", "none-counted", "100 m"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(times, options, code, shown):
    save_times(times)
    refuses(options, code, shown)


def test_two_pairs_of_coordinates_are_not_guessed_between():
    pd.concat([POINTS.add_prefix("from_"), POINTS.add_prefix("to_")], axis=1).to_csv(
        "points.csv", index=False
    )
    refuses("", "which-coordinates", "--x", "'from_lon', 'to_lon'")


def test_a_thin_window_is_pointed_out():
    save_times(["2016-03-14 12:30"] * 5 + ["2016-03-07 12:30"])
    warns(snap(WINDOW + "--weeks-before 1"), "thin-window", "2016-03-07")


def test_mostly_distant_points_are_pointed_out():
    POINTS.iloc[[0, 3, 3]].to_csv("points.csv", index=False)
    warns(snap(), "points-far", "100 m")


def save_dates_and_times(dates, times):
    pd.DataFrame({"day": dates, "at": times, "lon": -74.0, "lat": 40.7}).to_csv("points.csv", index=False)


@pytest.mark.parametrize(
    "date", ["03/14/2016", "2016-03-14", "2016-03-14T00:00:00.000", "03/14/2016 12:00:00 AM"]
)
@pytest.mark.parametrize("times", [["9:05", "13:59", "14:00", ""], ["1:59 AM", "1:59 PM", "2:00 PM", ""]])
def test_dates_serve_for_whole_days_or_with_a_column_of_times(date, times):
    save_dates_and_times(date, times)
    day = "--time day --start 2016-03-14 --end 2016-03-15"
    refuses(f"{WINDOW} --time day", "only-dates", "--time DATE --time TIME")
    refuses(f"{day} --timezone America/New_York", "dates-shifted")
    refuses(f"{WINDOW} --time at --time day", "not-times-of-day")
    assert fates(snap(f"{WINDOW} --time day --time at")) == [1, 0, 1, 2]
    assert fates(snap(day)) == [4, 0, 0, 0]


def test_a_zone_converts_times_without_an_offset_from_utc():
    save_times(["2016-03-14 12:30", "2016-03-14 16:30", "2016-03-14 17:30"])
    assert fates(snap(WINDOW)) == [1, 0, 0, 2]
    result = snap(WINDOW + "--timezone America/New_York")
    assert fates(result) == [2, 0, 0, 1]
    warns(result, "taken-as-utc")


@pytest.mark.parametrize(("event", "told"), [(110, False), (150, True), (60, True)])
def test_totals_that_differ_beyond_chance_are_pointed_out(event, told):
    save_times(["2016-03-14 12:30"] * event + ["2016-03-07 12:30", "2016-03-21 12:30"] * 100)
    words = snap(WINDOW + "--weeks-before 1 --weeks-after 1").stdout.split()
    assert ("leave out --reference" in " ".join(words)) == told
