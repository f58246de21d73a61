import csv
import errno
import itertools
import json
import os

import numpy as np
import pandas as pd
import pytest

from graphfission import InputError
from graphfission.io import output
from graphfission.io.tables.reading import read_table
from support.notices import refused_as


def write(folder, files, inputs=(), then=None):
    with output.staged(folder, inputs) as stage:
        for name, content in files.items():
            (stage / name).write_text(content)
        if then:
            raise then
        output.write_summary(stage, {"limit": np.inf, "n": np.int64(3)})


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "summary.json"}


def test_no_cell_is_a_formula_and_all_read_back(tmp_path):
    ids = ["=1+1", "+x", "-2+3", "@SUM(A1)", "'=1", "'plain", "-5", '="01"', "<b>x</b>", 'a,"b"\nc']
    values = np.linspace(-1, 1, len(ids))
    output.write_csv(pd.DataFrame({"id": ids, "=v": values, "n": 12.0}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["id", "'=v", "n"]
    assert [row[0] for row in rows if row[0][0] in "=+-@"] == ["-5"]
    assert [(float(row[1]), row[2]) for row in rows] == [(value, "12") for value in values]
    table = read_table(tmp_path / "t.csv")
    assert list(table.ids("id")) == ids
    np.testing.assert_allclose(table.numbers("=v"), values, rtol=1e-14)


def test_a_carriage_return_stays_inside_its_cell(tmp_path):
    frame = pd.DataFrame({"name": ["a\r=1+1", "b"], "v": [0.1, np.nan], "n": [np.nan, 3]})
    output.write_csv(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["name", "v", "n"], ["a\r=1+1", "0.1", ""], ["b", "", "3"]]


def test_a_new_run_removes_the_last_runs_files_and_no_others(tmp_path):
    write(tmp_path, {"nodes.csv": "old", "regions.csv": "old"})
    (tmp_path / "mine.csv").write_text("mine")
    write(tmp_path, {"nodes.csv": "new"})
    assert contents(tmp_path) == {"nodes.csv": "new", "mine.csv": "mine"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {
        "format_version": output.SUMMARY_FORMAT,
        "limit": None,
        "n": 3,
        "files": ["nodes.csv", "summary.json"],
    }


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_things_as_they_were(tmp_path, failure, raised):
    write(tmp_path, {"nodes.csv": "old"})
    (tmp_path / "mine.csv").write_text("mine")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(raised):
            write(folder, {"nodes.csv": "half"}, then=failure)
    assert contents(tmp_path) == {"nodes.csv": "old", "mine.csv": "mine"}


def interrupt_moves(monkeypatch, failure, steps, *, after):
    replace, count = os.replace, itertools.count()

    def move(source, target):
        fails = next(count) in steps
        if after or not fails:
            replace(source, target)
        if fails:
            raise failure

    monkeypatch.setattr(os, "replace", move)


@pytest.mark.parametrize("step", range(6))
@pytest.mark.parametrize(
    ("failure", "raised", "after"),
    [
        (PermissionError(errno.EACCES, "In use"), InputError, False),
        (KeyboardInterrupt(), KeyboardInterrupt, False),
        (KeyboardInterrupt(), KeyboardInterrupt, True),
    ],
)
def test_a_failure_at_any_move_undoes_the_others(tmp_path, monkeypatch, step, failure, raised, after):
    write(tmp_path, {"a.csv": "old", "b.csv": "old"})
    (tmp_path / "mine.csv").write_text("mine")
    summary = (tmp_path / "summary.json").read_text()
    interrupt_moves(monkeypatch, failure, [step], after=after)
    with pytest.raises(raised):
        write(tmp_path, {"a.csv": "new", "c.csv": "new"})
    assert contents(tmp_path) == {"a.csv": "old", "b.csv": "old", "mine.csv": "mine"}
    assert (tmp_path / "summary.json").read_text() == summary


def test_a_second_ctrl_c_deletes_no_earlier_result(tmp_path, monkeypatch):
    write(tmp_path, {"a.csv": "old a", "b.csv": "old b"})
    interrupt_moves(monkeypatch, KeyboardInterrupt(), [4, 5], after=False)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert {path.read_text() for path in tmp_path.rglob("*.csv")} >= {"old a", "old b"}
    assert not (tmp_path / "summary.json").exists()


def test_a_disk_that_fills_up_under_a_table_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource", reason="limits the size of files as POSIX does")
    write(tmp_path, {"nodes.csv": "old"})
    (tmp_path / "mine.csv").write_text("mine")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with refused_as("write-failed"), output.staged(tmp_path, []) as stage:
            output.write_csv(pd.DataFrame({"v": range(10_000)}), stage / "nodes.csv")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == {"nodes.csv": "old", "mine.csv": "mine"}


def test_an_input_is_never_overwritten_even_through_a_link(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "nodes.csv").write_text("input")
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with refused_as("unusable-folder"):
        write(tmp_path / "link", {"nodes.csv": "result"}, inputs=[tmp_path / "data" / "nodes.csv"])
    assert contents(tmp_path / "data") == {"nodes.csv": "input"}
