"""Input that could pass for something else."""

from pathlib import Path

import numpy as np
import pytest

import graphfission as gf
from support.commands import run, write_study


@pytest.fixture(autouse=True)
def nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()[0]


@pytest.mark.parametrize(
    ("column", "cells", "flags", "words"),
    [
        ("speed", [-888888888, -999999999], "", "'speed' is -888888888 or -999999999 at 2 nodes"),
        ("speed", [-3.4028235e38, -99], "", "'speed' is -3.4028235e+38 or -99 at 2 nodes"),
        ("expected", [-666666666, 40], "--covariate expected", "'expected' is -666666666 at 1 node"),
        ("expected", [9999, 40], "--sd expected", "'expected' is 9999 at 1 node"),
        ("speed", [-99, -80], "", None),
        ("speed", [999, 700], "", None),
    ],
)
def test_a_code_for_no_data_is_named_in_any_column(nodes, column, cells, flags, words):
    nodes.loc[[2, 20], column] = cells
    nodes.to_csv("nodes.csv", index=False)
    status = 2 if words and cells[0] < 0 else 0
    shown = run(f"check nodes.csv edges.csv --value speed {flags}", status).output
    assert (words in shown and "'01003'" in shown) if words else "taken at its word" not in shown


def test_the_flag_that_an_open_ended_covariate_advises_works(nodes):
    nodes = nodes.astype({"expected": object})
    nodes.loc[2, ["expected", "speed"]] = ["30-", np.nan]
    nodes.to_csv("nodes.csv", index=False)
    line = "check nodes.csv edges.csv --value speed --covariate expected"
    assert "--suppressed-as-missing" in run(line, 2).stderr
    assert "1 open-ended value of 'expected'" in run(f"{line} --suppressed-as-missing").stdout


GEODA = {
    "w.gal": "0 3 wards POLY_ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n",
    "w.gwt": '0 3 "old wards" "Poly id"\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n',
}


@pytest.mark.parametrize("name", GEODA)
def test_rows_are_joined_by_the_column_that_geoda_names(name):
    Path(name).write_text(GEODA[name])
    Path("t.csv").write_text("ID,POLY_ID,v\n1,2,20\n2,3,30\n3,1,10\n")
    with pytest.warns(UserWarning, match="'POLY_ID', so the rows were joined by that, and not by 'ID'"):
        data = gf.read_data("t.csv", name, value="v", family="gaussian")
    assert data.table["v"].to_dict() == {1: 10, 2: 20, 3: 30}
    assert "leave out --id" in run(f"check t.csv {name} --id ID").stdout
    assert "leave out --by-order" in run(f"check t.csv {name} --by-order").stdout


def test_ids_that_agree_with_geodas_column_keep_their_spelling():
    Path("w.gal").write_text(GEODA["w.gal"])
    Path("t.csv").write_text("id,POLY_ID\n02,2\n03,3\n01,1\n")
    with pytest.warns(UserWarning, match="spell differently"):
        assert list(gf.read_data("t.csv", "w.gal", value="POLY_ID", sd=1).graph.nodes) == ["01", "02", "03"]
