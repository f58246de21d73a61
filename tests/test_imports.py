"""What importing the package costs."""

import subprocess
import sys


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, graphfission; assert not {'numpy', 'numba', 'pandas'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_analysis_of_counts_loads_neither_scikit_learn_nor_scipys_statistics():
    code = (
        "import sys, graphfission as gf; gf.analyze, gf.estimate_nodes, gf.find_clusters; "
        "assert not {'sklearn', 'scipy.stats', 'scipy.optimize'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
