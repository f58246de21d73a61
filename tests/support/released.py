"""Seeded runs whose results a release fixes, and the recorder of those results.

To record a release, put its ``src`` first on the path and run this file with a new folder:
``PYTHONPATH=OLD/src:tests python tests/support/released.py tests/released/VERSION``.
"""

import contextlib
import json
import shutil
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import graphfission as gf
from support.commands import COUNTS, run, write_study
from support.interface import describe_interface
from support.simulation import FAMILIES, simulate

GRAPH = gf.Graph.grid(4, 5)
SIGNAL = np.repeat([3.0, 0.0, 0.0, -1.0], 5)
COMMANDS = {
    "analyze": f"analyze nodes.csv edges.csv {COUNTS} --splits 3",
    "analyze-one-split": "analyze nodes.csv edges.csv --value speed --covariate kind --splits 1",
    "smooth": f"smooth nodes.csv edges.csv {COUNTS} --folds 3",
    "split": f"split nodes.csv edges.csv {COUNTS} --parts 0.7,0.3",
}


def data_of(name):
    y, family, _, _ = simulate(name, SIGNAL, np.random.default_rng(7))
    y[8] = np.nan
    return y, family


def thinned(name):
    y, family = data_of(name)
    first, _ = gf.thin(y, family, (0.3, 0.7), rng=1)
    train, _ = next(gf.folds(*first, n_folds=3, rng=1))
    return {"part": first.y, "fold of the part": train.y}


def cross_validated(name, order):
    cv = gf.TrendFilterCV(order=order, n_folds=3, rng=2).fit(GRAPH, *data_of(name))
    return {"fitted": cv.fitted_, "choice": [cv.lam_, cv.df_]}


def limits_of(result):
    return {
        "nodes": result.nodes[["estimate", "lower", "upper"]].iloc[::3],
        "contrast": result.contrast(range(5), range(10, 20)),
        "coefficients": result.coefficients,
        "reference": result.reference,
    }


def split_once(name):
    split = gf.fission(GRAPH, *data_of(name), rng=3)
    inference = split.infer(gf.Basis.from_labels(np.arange(20) // 5))
    return {**limits_of(inference), "selection": split.selection.y, "p": inference.regions["p_value"]}


def analysed(name, order, *, adjusted=False):
    covariates = np.cos(np.arange(20.0) * 2) if adjusted else None
    return limits_of(gf.analyze(GRAPH, *data_of(name), order=order, covariates=covariates, n_splits=2, rng=4))


def correlated():
    cov = 0.4 ** np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    y = np.random.default_rng(7).multivariate_normal(SIGNAL, cov, method="cholesky")
    return limits_of(gf.analyze(GRAPH, y, gf.Gaussian(cov=cov), n_splits=2, rng=5))


def library_runs():
    runs = {"analyze, correlated noise": correlated}
    for name in [*FAMILIES, "unknown-sd"]:
        if name in FAMILIES:
            runs[f"thin, {name}"] = partial(thinned, name)
        runs[f"fission, {name}"] = partial(split_once, name)
        runs[f"analyze, {name}, covariate"] = partial(analysed, name, 0, adjusted=True)
        for order in range(3):
            runs[f"TrendFilterCV, {name}, order {order}"] = partial(cross_validated, name, order)
            runs[f"analyze, {name}, order {order}"] = partial(analysed, name, order)
    return runs


def numbers_of(compute):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GraphFissionWarning)
        return {name: np.ravel(np.asarray(values, dtype=float)) for name, values in compute().items()}


def run_command(name):
    """Run it here, on the small study, into a folder of its name."""
    write_study()
    run(f"{COMMANDS[name]} --seed 6 --out {name}")
    return Path(name)


def read_table(path):
    return pd.read_csv(path, dtype={"id": str})


def record(folder):
    def rounded(values):
        return [float(f"{value:.9g}") if np.isfinite(value) else str(value) for value in values]

    lines = [
        json.dumps([run_name, {name: rounded(values) for name, values in numbers_of(compute).items()}])
        for run_name, compute in library_runs().items()
    ]
    (folder / "results.jsonl").write_text("\n".join(lines) + "\n")
    (folder / "interface.txt").write_text("\n".join(sorted(describe_interface())) + "\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in COMMANDS:
            shutil.copytree(run_command(name), folder / name, ignore=shutil.ignore_patterns("*.html"))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
