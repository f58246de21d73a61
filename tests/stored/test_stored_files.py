"""A release wrote the folders beside this file, from the small study. They must open in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import COUNTS, read_result, run, write_study

STORED = Path(__file__).with_name("format-1")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study()[0]


def test_stored_parts_are_still_input(study):
    total = 0
    for part in ("part_1", "part_2"):
        path = shutil.copy(STORED / "split" / f"{part}.csv", ".")
        run(f"smooth {path} edges.csv --value cases --family poisson --exposure exposure --out {part}")
        total += read_result(f"{part}/nodes.csv")["observed"] * read_result(path)["exposure"]
    np.testing.assert_allclose(total[study["id"]], study["cases"])


def test_a_stored_summary_still_guards_its_folder_and_names_its_files():
    shutil.copytree(STORED / "split", "parts")
    refused = run(f"smooth nodes.csv edges.csv {COUNTS} --out parts", status=2)
    assert "another kind, 'split'" in refused.output

    shutil.copytree(STORED / "analyze", "results")
    run(f"analyze nodes.csv edges.csv {COUNTS} --splits 3 --out results")
    assert not Path("results/regions.csv").exists()
