"""Running the command in this process, on a small study."""

import shlex
from unittest import mock

import numpy as np
import pandas as pd
from click.testing import CliRunner

import graphfission as gf
from graphfission.cli import terminal
from graphfission.cli.main import main
from graphfission.cli.remedies import in_flags
from support.notices import check

SIDE = 6
COUNTS = "--value cases --family poisson --exposure expected"


def run(line, status=0):
    """The result's ``notices`` are the warnings and notes by code, as the command words them."""
    with mock.patch.object(terminal, "in_flags", wraps=in_flags) as worded:
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    result.notices = {call.args[0].code: in_flags(call.args[0]) for call in worded.call_args_list}
    return result


def refused(line, code, *shown):
    """``shown`` are the flags, ids or numbers that the message must quote. Click's errors have no code."""
    with mock.patch("graphfission.cli.main.in_flags", wraps=in_flags) as worded:
        result = run(line, 2)
    assert (worded.call_args and worded.call_args.args[0].code) == code, result.stderr
    assert [part for part in shown if part not in result.stderr] == [], result.stderr
    return result


def warns(result, code, *shown):
    check(result.notices[code], code, shown, {})
    assert str(result.notices[code]) in result.output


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
