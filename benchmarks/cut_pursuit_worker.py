"""Fit with pycut-pursuit, in its own environment: ``cut_pursuit_worker.py PROBLEM.npz ANSWER.npz``."""

import sys
import time

import numpy as np
from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

# Ten times looser than its default, and faster. Its objectives still agree with ours.
_TOLERANCE = 1e-3


def main(problem_path: str, answer_path: str) -> None:
    problem = np.load(problem_path)
    y, edges = problem["y"], problem["edges"]
    edges = edges[np.argsort(edges[:, 0], kind="stable")]
    first_edge = np.searchsorted(edges[:, 0], np.arange(len(y) + 1)).astype(np.uint32)
    targets = edges[:, 1].astype(np.uint32)
    fits = []
    start = time.perf_counter()
    for lam in problem["lams"].tolist():
        region, levels = cp_d1_ql1b(
            y,
            1.0,
            first_edge,
            targets,
            edge_weights=lam,
            cp_dif_tol=_TOLERANCE,
            cp_it_max=100,
            verbose=0,
            max_num_threads=1,
            balance_parallel_split=False,
        )
        fits.append(levels.ravel()[region])
    np.savez(answer_path, seconds=time.perf_counter() - start, fits=fits)


if __name__ == "__main__":
    main(*sys.argv[1:])
