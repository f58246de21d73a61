"""What can go wrong around the fit, and the text that leaves it."""

import errno
import json
import logging
import os
import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfission as gf
from graphfission.cli import dask_cluster
from support.commands import COUNTS, SIDE, refused, run, write_study

COMMANDS = {"analyze": "--splits 2", "map": "--draws 19", "smooth": "--folds 2"}
PLANE = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["Meter",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'


@pytest.fixture(autouse=True)
def nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()[0]


def write_polygons(nodes, crs=4326, side=1):
    y, x = side * np.array(np.divmod(np.arange(SIDE * SIDE), SIDE))
    geopandas.GeoDataFrame(nodes, geometry=shapely.box(x, y, x + side, y + side), crs=crs).to_file("map.gpkg")


def on_polygons(command, flags="--out out"):
    return run(f"{command} map.gpkg {COUNTS} {COMMANDS[command]} --seed 1 --jobs 1 {flags}")


@pytest.mark.parametrize(
    ("crs", "side", "warns"), [(PLANE, 1, False), ("IAU_2015:49900", 1, True), (32618, 10**9, True)]
)
def test_polygons_with_no_place_on_earth_keep_their_coordinates(nodes, crs, side, warns):
    write_polygons(nodes, crs, side)
    assert ("own-coordinates" in on_polygons("analyze").notices) == warns
    assert list(geopandas.read_file("out/nodes.geojson").total_bounds) == [0, 0, SIDE * side, SIDE * side]


@pytest.mark.parametrize("command", COMMANDS)
def test_optional_outputs_do_not_take_the_tables_with_them(nodes, command, monkeypatch):
    def fill_up(_, __, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    write_polygons(nodes)
    monkeypatch.setattr("graphfission.results.saving.write_shapes", fill_up)
    monkeypatch.setattr("graphfission.report.page.write_report", lambda *_, **__: 1 / 0)
    shown = on_polygons(command).stderr
    assert "nodes.geojson (No space left on device)" in shown
    assert "report.html (ZeroDivisionError" in shown
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["files"] == sorted(path.name for path in Path("out").iterdir())
    assert [Path(name).suffix for name in summary["files"]] == [".csv", ".csv", ".json"]
    assert len(summary["warnings"]) == 2


@pytest.mark.parametrize("geo", ["geojson", "gpkg"])
def test_names_are_written_as_they_are_into_any_folder(nodes, geo):
    names = ["a\r=1+1", "[1,2]", '{"a": 1}', *nodes["name"][3:]]
    write_polygons(nodes.assign(name=names))
    on_polygons("analyze", f"--geo {geo} --out '~/final!'")
    assert list(pd.read_csv("./~/final!/nodes.csv")["name"]) == names
    layer = Path(f"~/final!/nodes.{geo}").rename(f"nodes.{geo}")
    assert list(geopandas.read_file(layer, layer="nodes")["name"]) == names


@pytest.mark.parametrize("out", ["x" * 300, f"new/{'x' * 300}/deeper", "/".join(["x" * 200] * 30)], ids=len)
def test_a_name_that_is_too_long_is_refused_before_the_fit(out, monkeypatch):
    monkeypatch.setattr(gf, "analyze", lambda *_, **__: 1 / 0)
    for line in (f"analyze nodes.csv edges.csv {COUNTS}", "snap nodes.csv nodes.csv", "demo"):
        refused(f"{line} --out {out}.csv", "unusable-folder", os.strerror(errno.ENAMETOOLONG))


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (f"analyze nodes.csv edges.csv {COUNTS} --covariate kind --splits 2 --seed 1 --out out", 0),
        (f"map nodes.csv edges.csv {COUNTS} --draws 99 --seed 1 --out out", 0),
        (f"smooth nodes.csv edges.csv {COUNTS} --covariate kind --folds 2 --seed 1 --out out", 0),
        (f"split nodes.csv edges.csv {COUNTS} --covariate kind --out out", 0),
        ("check nodes.csv edges.csv", 0),
        ("check \x1b]0;title\x07.csv", 2),
    ],
)
def test_escape_codes_do_not_reach_the_terminal(nodes, line, status):
    code = "\x1b]0;title\x07\x9b2J\u202e"
    nodes.assign(name=code + nodes["name"], kind=nodes["kind"] + code, **{code: 1}).to_csv("nodes.csv")
    shown = run(line, status).output
    assert not re.search("[\x1b\x07\x9b\u202e]", shown)
    assert "]0;title" in shown or line.startswith("smooth")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, scheduler_port=0, **options) as started:
        yield started


def refused_on(cluster):
    line = f"analyze nodes.csv edges.csv {COUNTS} --out out --scheduler {cluster.scheduler_address}"
    result = refused(line, "cluster-failed")
    assert not Path("out").exists()
    return result.stderr


def test_a_scheduler_without_workers_is_named(cluster, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 1)
    assert "dask worker" in refused_on(cluster)


def test_a_scheduler_that_goes_away_is_named(cluster, monkeypatch, caplog):
    from distributed import get_client

    def lose_scheduler(*_, **__):
        waiting = get_client().submit(int)
        cluster.close()
        waiting.result(timeout=30)

    monkeypatch.setattr(gf, "analyze", lose_scheduler)
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    assert "Lost" in refused_on(cluster)
    assert "Traceback" not in caplog.text
