"""Running the command in this process, on a small study."""

import shlex

import numpy as np
import pandas as pd
from click.testing import CliRunner

import graphfission as gf
from graphfission.cli.main import main

SIDE = 6
COUNTS = "--value cases --family poisson --exposure expected"


def run(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def write_study():
    """Write nodes.csv and edges.csv here: a grid whose first two rows have three times the rate."""
    rng = np.random.default_rng(0)
    n = SIDE * SIDE
    ids = np.array([f"{node + 1001:05d}" for node in range(n)])
    hot = np.arange(n) < 2 * SIDE
    expected = rng.uniform(30, 60, n).round(2)
    nodes = pd.DataFrame(
        {
            "id": ids,
            "name": [f"Place {node}" for node in range(n)],
            "cases": rng.poisson(expected * np.where(hot, 3, 1)),
            "expected": expected,
            "people": 1000,
            "speed": (rng.normal(size=n) + 8 * hot + 20).round(4),
            "kind": rng.choice(["rural", "town"], n),
        }
    )
    edges = pd.DataFrame(ids[gf.Graph.grid(SIDE, SIDE).edges], columns=["source", "target"])
    nodes.to_csv("nodes.csv", index=False)
    edges.to_csv("edges.csv", index=False)
    return nodes, edges


def read_result(path):
    return pd.read_csv(path, dtype={"id": str}).set_index("id")
