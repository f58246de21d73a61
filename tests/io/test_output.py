import csv
import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from graphfission import InputError
from graphfission.io import output
from graphfission.io.tables.table import read_table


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


def test_a_new_run_removes_the_last_runs_files_and_no_others(tmp_path):
    write(tmp_path, {"nodes.csv": "old", "regions.csv": "old"})
    (tmp_path / "mine.csv").write_text("mine")
    write(tmp_path, {"nodes.csv": "new"})
    assert contents(tmp_path) == {"nodes.csv": "new", "mine.csv": "mine"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"format_version": 1, "limit": None, "n": 3, "files": ["nodes.csv", "summary.json"]}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_things_as_they_were(tmp_path, failure, raised):
    write(tmp_path, {"nodes.csv": "old"})
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(raised):
            write(folder, {"nodes.csv": "half"}, then=failure)
    assert contents(tmp_path) == {"nodes.csv": "old"}


def test_a_locked_file_undoes_the_other_moves(tmp_path, monkeypatch):
    write(tmp_path, {"a.csv": "old", "b.csv": "old"})
    replace, moves = Path.replace, []

    def fail_late(source, target):
        moves.append(source)
        if len(moves) == 5:
            raise PermissionError(errno.EACCES, "In use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_late)
    with pytest.raises(InputError, match="In use"):
        write(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert contents(tmp_path) == {"a.csv": "old", "b.csv": "old"}


def test_an_input_is_never_overwritten_even_through_a_link(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "nodes.csv").write_text("input")
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with pytest.raises(InputError, match="overwrite the input"):
        write(tmp_path / "link", {"nodes.csv": "result"}, inputs=[tmp_path / "data" / "nodes.csv"])
    assert contents(tmp_path / "data") == {"nodes.csv": "input"}
