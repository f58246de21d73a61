"""No output may depend on a count inside the hidden range, since then none can give it away."""

from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import graphfission as gf
from support.commands import run

FLAGS = "--value cases --family poisson --exposure people --suppressed 1-9 --round-counts"
CORNERS = gf.Graph.grid(5, 5).coordinates
SMALL = [3, 11, 18]


def outputs(folder, small_counts, *, is_marked, monkeypatch):
    folder.mkdir()
    monkeypatch.chdir(folder)
    raw = np.random.default_rng(0).poisson(25, 25)
    raw[SMALL] = small_counts
    given = raw + np.where(np.arange(25) < 2, 0.5, 0)
    columns = {
        "id": [f"A{node}" for node in range(25)],
        "cases": np.where(raw < 10, "*", given.astype(str)) if is_marked else given,
        "people": 2000,
        "raw_cases": raw,
        "crude_rate": raw / 2000,
        "total": raw.sum(),
    }
    boxes = shapely.box(*CORNERS.T, *(CORNERS + 1).T)
    geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326).to_file("areas.geojson")
    printed = [
        run(f"map areas.geojson {FLAGS} --draws 19 --seed 1 --jobs 1 --out out").stdout,
        run(f"check areas.geojson {FLAGS}").stdout,
    ]
    return {"printed": printed} | {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.parametrize("is_marked", [False, True])
def test_other_small_counts_give_the_same_outputs(is_marked, tmp_path, monkeypatch):
    first, second = (
        outputs(tmp_path / name, counts, is_marked=is_marked, monkeypatch=monkeypatch)
        for name, counts in [("first", [1, 3, 7]), ("second", [9, 8, 2])]
    )
    assert {"nodes.csv", "nodes.geojson", "report.html", "summary.json"} <= first.keys()
    assert [name for name in first if first[name] != second[name]] == []
    written = geopandas.read_file("out/nodes.geojson").set_index("id")
    assert set(written.index[written["suppressed"] == 1]) == {f"A{node}" for node in SMALL}
    assert written["cases"].min() > 9
