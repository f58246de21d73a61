"""Version 0.1.0 wrote the folder beside this file. Its seeds still give its results, and its files open."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.commands import run, write_study
from support.released import COMMANDS, library_runs, numbers_of, read_table, run_command

RELEASE = Path(__file__).with_name("0.1.0")
RECORDED = dict(map(json.loads, (RELEASE / "results.jsonl").read_text().splitlines()))
# Wrong in that release: a negative binomial's overall rate was not the total count over the total exposure.
CORRECTED = {("negative-binomial", "reference"), ("negative-binomial", "p")}
CLOSE = {"rtol": 1e-6, "atol": 1e-9}


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", RECORDED)
def test_a_seed_gives_the_released_result(name):
    found = numbers_of(library_runs()[name])
    for quantity, values in RECORDED[name].items():
        if (name.split(", ")[1], quantity) not in CORRECTED:
            np.testing.assert_allclose(
                found[quantity], np.array(values, dtype=float), **CLOSE, err_msg=quantity
            )


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.usefixtures("in_empty_folder")
def test_a_command_writes_the_released_files(name):
    folder = run_command(name)
    for path in (RELEASE / name).glob("*.csv"):
        old = read_table(path)
        pd.testing.assert_frame_equal(read_table(folder / path.name)[old.columns], old, **CLOSE)

    old, new = (json.loads((place / "summary.json").read_text()) for place in (RELEASE / name, folder))
    assert set(old) <= set(new)
    for key in ("format_version", "command", "data", "seed", "files"):
        assert new[key] == old[key]
    old["settings"].pop("version", None)
    for key, value in old["settings"].items():
        assert new["settings"][key] == (pytest.approx(value) if isinstance(value, float) else value)


@pytest.mark.usefixtures("in_empty_folder")
def test_released_parts_are_still_input():
    nodes, _ = write_study()
    total = 0
    for part in ("part_1", "part_2"):
        path = shutil.copy(RELEASE / "split" / f"{part}.csv", ".")
        run(f"smooth {path} edges.csv --value cases --family poisson --exposure exposure --out {part}")
        observed = read_table(f"{part}/nodes.csv").set_index("id")["observed"]
        total += observed * read_table(path).set_index("id")["exposure"]
    np.testing.assert_allclose(total[nodes["id"]], nodes["cases"])


@pytest.mark.usefixtures("in_empty_folder")
def test_a_released_summary_still_guards_its_folder_and_names_its_files():
    write_study()
    shutil.copytree(RELEASE / "split", "parts")
    assert "results of graphfission split" in run(f"{COMMANDS['smooth']} --out parts", status=2).output

    shutil.copytree(RELEASE / "analyze-one-split", "results")
    run(f"{COMMANDS['analyze']} --out results")
    assert not Path("results/regions.csv").exists()
