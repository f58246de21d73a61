"""Input that could pass for something else."""

from pathlib import Path

import numpy as np
import pytest

import graphfission as gf
from support.commands import refused, run, warns, write_study
from support.notices import warned_of


@pytest.fixture(autouse=True)
def nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()[0]


@pytest.mark.parametrize(
    ("column", "cells", "flags", "shown"),
    [
        ("speed", [-888888888, -999999999], "", ["-888888888", "-999999999", "2 nodes"]),
        ("speed", [-3.4028235e38, -99], "", ["-3.4028235e+38", "2 nodes"]),
        ("expected", [-666666666, 40], "--covariate expected", ["-666666666", "1 node"]),
        ("expected", [9999, 40], "--sd expected", ["9999", "1 node"]),
        ("speed", [-99, -80], "", None),
        ("speed", [999, 700], "", None),
    ],
)
def test_a_code_for_no_data_is_named_in_any_column(nodes, column, cells, flags, shown):
    nodes.loc[[2, 20], column] = cells
    nodes.to_csv("nodes.csv", index=False)
    line = f"check nodes.csv edges.csv --value speed {flags}"
    if shown is None:
        assert "maybe-missing-code" not in run(line).notices
    elif cells[0] < 0:
        refused(line, "missing-code", repr(column), "'01003'", *shown)
    else:
        warns(run(line), "maybe-missing-code", repr(column), "'01003'", *shown)


def test_the_flag_that_an_open_ended_covariate_advises_works(nodes):
    nodes = nodes.astype({"expected": object})
    nodes.loc[2, ["expected", "speed"]] = ["30-", np.nan]
    nodes.to_csv("nodes.csv", index=False)
    line = "check nodes.csv edges.csv --value speed --covariate expected"
    refused(line, "open-ended", "--suppressed-as-missing")
    warns(run(f"{line} --suppressed-as-missing"), "open-ended-left-out", "'expected'")


GEODA = {
    "w.gal": "0 3 wards POLY_ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n",
    "w.gwt": '0 3 "old wards" "Poly id"\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n',
}


@pytest.mark.parametrize("name", GEODA)
def test_rows_are_joined_by_the_column_that_geoda_names(name):
    Path(name).write_text(GEODA[name])
    Path("t.csv").write_text("ID,POLY_ID,v\n1,2,20\n2,3,30\n3,1,10\n")
    with warned_of("key-followed", "'POLY_ID'", "'ID'"):
        data = gf.read_data("t.csv", name, value="v", family="gaussian")
    assert data.table["v"].to_dict() == {1: 10, 2: 20, 3: 30}
    warns(run(f"check t.csv {name} --id ID"), "key-overruled", "--id")
    warns(run(f"check t.csv {name} --by-order"), "key-overruled", "--by-order")


def test_ids_that_agree_with_geodas_column_keep_their_spelling():
    Path("w.gal").write_text(GEODA["w.gal"])
    Path("t.csv").write_text("id,POLY_ID\n02,2\n03,3\n01,1\n")
    with warned_of("ids-respelled"):
        assert list(gf.read_data("t.csv", "w.gal", value="POLY_ID", sd=1).graph.nodes) == ["01", "02", "03"]


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
def test_without_headers_ids_are_no_trials_and_counts_are_no_places():
    Path("t.cas").write_text("4 0 2001\n5 1 2001\n6 1 2001\n")
    Path("t.geo").write_text("4 500 300\n5 700 310\n6 900 320\n")
    places = {"attributes": "t.geo", "attributes_id": 1, "x": 2, "y": 3, "neighbors": 1}
    data = gf.read_data("t.cas", id=1, value=2, family="binomial", trials=1, **places)
    assert data.observed.tolist() == [0, 1, 1]
    assert data.graph.coordinates.tolist() == [[500, 300], [700, 310], [900, 320]]
