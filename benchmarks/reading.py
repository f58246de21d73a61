"""Reading and joining a node table and an edge list, beside pandas' read_csv of the same files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import graphfission as gf
from benchmarks.meters import best_times
from benchmarks.table import Row, times_as_long
from benchmarks.workloads import Run

# The command's own reader, which has no public name.

_SPELLINGS = {"integer": "{}", "zero-padded": "{:07d}", "text": "n{}"}


def measure(run: Run) -> Iterator[Row]:
    grid = gf.Graph.grid(run.side(1000), run.side(1000))
    for style in _SPELLINGS:
        with tempfile.TemporaryDirectory() as folder:
            nodes, edges = Path(folder, "nodes.csv"), Path(folder, "edges.csv")
            _write_files(grid, style, nodes, edges)
            ours, pandas = _time_readers(style, nodes, edges)
        title = f"Reading and joining {grid.n_nodes:,} nodes with {style} ids, against `read_csv` alone"
        yield times_as_long(title, ours, pandas)


def _write_files(graph: gf.Graph, style: str, nodes: Path, edges: Path) -> None:
    """The table's rows are in random order."""
    rng = np.random.default_rng(0)
    ids = np.array([_SPELLINGS[style].format(node) for node in range(graph.n_nodes)], dtype=object)
    pd.DataFrame(ids[graph.edges], columns=["source", "target"]).to_csv(edges, index=False)
    expected = rng.gamma(5, 2, graph.n_nodes).round(4)
    table = pd.DataFrame({"id": rng.permutation(ids), "cases": rng.poisson(expected), "expected": expected})
    table.to_csv(nodes, index=False)


def _time_readers(style: str, nodes: Path, edges: Path) -> list[float]:
    def ours() -> None:
        gf.read_data(nodes, edges, value="cases", family="poisson", exposure="expected")

    def pandas() -> None:
        # Left to itself, pandas would drop the leading zeros.
        types = dict.fromkeys(["id", "source", "target"], str) if style == "zero-padded" else None
        for path in (nodes, edges):
            pd.read_csv(path, dtype=types)

    return best_times(ours, pandas, repeats=3)
