import csv
import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from graphfission import InputError
from graphfission.io import output
from graphfission.io.tables.reading import read_table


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
    assert summary == {"format_version": 2, "limit": None, "n": 3, "files": ["nodes.csv", "summary.json"]}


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


# Each child gets its signal before one of the moves, or at step 0 while it writes. Forks keep this quick.
SIGNALLED = """
import os, signal, sys
from pathlib import Path
from graphfission.io.staging import Stage

def run(folder, number, step):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    replace, steps = Path.replace, iter(range(99))
    def advance():
        if next(steps) == step:
            os.kill(os.getpid(), number)
    Path.replace = lambda *paths: advance() or replace(*paths)
    stage = Stage(folder)
    with stage.opened():
        for name in ("a.csv", "c.csv", "summary.json"):
            (stage.new / name).write_text("new")
        advance()
        stage.swap(["b.csv"], "summary.json")

for step in range(8):
    if not os.fork():
        try:
            run(Path(sys.argv[1], str(step)), int(sys.argv[2]), step)
        finally:
            os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""
OLD = dict.fromkeys(["a.csv", "b.csv", "summary.json"], "old")
NEW = dict.fromkeys(["a.csv", "c.csv", "summary.json"], "new")


def files_of(folder):
    return {path.name: path.is_dir() or path.read_text() for path in folder.iterdir()}


def signal_each_step(tmp_path, number):
    folders = [tmp_path / str(step) for step in range(8)]
    for folder in folders:
        folder.mkdir()
        for name, content in OLD.items():
            (folder / name).write_text(content)
    words = [sys.executable, "-c", SIGNALLED, tmp_path, str(int(number))]
    return folders, set(map(int, subprocess.run(words, capture_output=True, check=True).stdout.split()))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, -signal.SIGTERM), (signal.SIGINT, 0)])
def test_a_signal_leaves_one_whole_run_and_nothing_hidden(tmp_path, number, status):
    folders, statuses = signal_each_step(tmp_path, number)
    assert (list(map(files_of, folders)), statuses) == ([OLD] + [NEW] * 7, {status})


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_the_next_run_puts_in_order_what_a_kill_left(tmp_path):
    folders, _ = signal_each_step(tmp_path, signal.SIGKILL)
    assert ["summary.json" in files_of(folder) for folder in folders] == [True] * 2 + [False] * 6
    for folder in folders:
        output.check_destination(folder, ["other.csv"], [], "map")
    assert list(map(files_of, folders)) == [OLD] * 5 + [NEW] * 3


def test_a_run_that_is_still_writing_is_left_alone(tmp_path):
    with output.staged(tmp_path, []) as stage:
        (stage / "a.csv").write_text("new")
        output.check_destination(tmp_path, ["other.csv"], [], "map")
    assert contents(tmp_path) == {"a.csv": "new"}


def test_a_hidden_folder_without_a_lock_goes_when_it_is_old(tmp_path):
    recent, old = (tmp_path / f".graphfission-{digit * 32}" for digit in "01")
    for folder in (recent, old):
        (folder / "new").mkdir(parents=True)
    os.utime(old, (0, 0))
    output.check_destination(tmp_path, ["other.csv"], [], "map")
    assert list(tmp_path.iterdir()) == [recent]
