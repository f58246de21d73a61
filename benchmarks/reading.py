"""Time reading and joining a node table and an edge list, beside pandas' read_csv of the same files.

python benchmarks/reading.py [--ids integer|padded|text] [--without-pyarrow] [--keep DIR]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

SIDE = 1000


def write_files(folder, style):
    """A grid of a million nodes and two million edges, whose table is in random order."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    grid = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    spell = {"integer": "{}", "padded": "{:07d}", "text": "n{}"}[style].format
    ids = np.array([spell(node) for node in range(grid.size)], dtype=object)
    source = np.concatenate([grid[:, :-1].ravel(), grid[:-1].ravel()])
    target = np.concatenate([grid[:, 1:].ravel(), grid[1:].ravel()])
    pd.DataFrame({"source": ids[source], "target": ids[target]}).to_csv(folder / "edges.csv", index=False)
    expected = rng.gamma(5, 2, grid.size).round(4)
    nodes = pd.DataFrame({"id": rng.permutation(ids), "cases": rng.poisson(expected), "expected": expected})
    nodes.to_csv(folder / "nodes.csv", index=False)


def compare(folder, style, repeats):
    import pandas as pd

    from graphfission.cli.options import Inputs
    from graphfission.cli.sources import read_sources

    def ours():
        sources = read_sources(Inputs(folder / "nodes.csv", folder / "edges.csv", value="cases"))
        for column in ("cases", "expected"):
            sources.by_node(sources.table.numbers(column))

    def pandas():
        # Left to itself, pandas would drop the leading zeros.
        types = dict.fromkeys(["id", "source", "target"], str) if style == "padded" else None
        for name in ("nodes.csv", "edges.csv"):
            pd.read_csv(folder / name, dtype=types)

    best = {ours: float("inf"), pandas: float("inf")}
    for _ in range(repeats):
        for reader in best:
            start = time.perf_counter()
            reader()
            best[reader] = min(best[reader], time.perf_counter() - start)
    print(
        f"{style} ids: {best[ours]:.2f} s, pandas {best[pandas]:.2f} s, {best[ours] / best[pandas]:.1f} times"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ids", choices=["integer", "padded", "text"], default="integer")
    parser.add_argument("--without-pyarrow", action="store_true", help="as if it were not installed")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the files for the next run")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.without_pyarrow:
        sys.modules["pyarrow"] = None
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)) / options.ids
        if not (folder / "nodes.csv").exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_files(folder, options.ids)
        compare(folder, options.ids, options.repeats)


if __name__ == "__main__":
    main()
