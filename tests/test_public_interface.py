"""What users may rely on. A release's list never changes; what has come since is in its own list."""

import subprocess
import sys
from pathlib import Path

from support.interface import describe_interface

RELEASED = Path(__file__).with_name("released")


def lines_of(paths):
    return {line for path in paths for line in path.read_text().splitlines()}


def test_the_public_interface_only_grows_and_does_so_on_purpose():
    present, promised = set(describe_interface()), lines_of(RELEASED.glob("*/interface.txt"))
    assert sorted(promised - present) == []
    assert present - promised == lines_of([RELEASED / "interface_since.txt"])


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, graphfission; assert not {'numpy', 'numba', 'pandas'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_analysis_of_counts_loads_neither_scikit_learn_nor_scipys_statistics():
    code = (
        "import sys, graphfission as gf; gf.analyze, gf.estimate_nodes, gf.find_clusters; "
        "assert not {'sklearn', 'scipy.stats', 'scipy.optimize'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
