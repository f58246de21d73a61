"""The default `analyze` on a city: its cost, its memory, and what a second core gains."""

from collections.abc import Iterator

import graphfission as gf
from benchmarks.meters import best_times, in_new_process
from benchmarks.table import Row, duration, memory_limit, ratio_limit
from benchmarks.workloads import LAMS, Run, Workload

_TITLE = "Default `analyze`, Manhattan"
_TWO_THREADS = 1.7


def measure(run: Run) -> Iterator[Row]:
    workload = Workload(run.real_graph("manhattan_taxi"), order=0)
    gf.analyze(workload.graph, workload.y, n_splits=1, rng=0)  # Compiles.
    one_thread, two_threads, on_grid = best_times(
        lambda: gf.analyze(workload.graph, workload.y, n_jobs=1, rng=0),
        lambda: gf.analyze(workload.graph, workload.y, n_jobs=2, rng=0),
        lambda: workload.cross_validate(LAMS),
        repeats=1 if run.quick else 10,  # Both cores must be free at once, which is rare on a shared host.
    )
    details = f"{duration(one_thread)} against {duration(on_grid)}"
    yield ratio_limit(f"{_TITLE}, time over grid CV's", one_thread / on_grid, details, at_most=6)
    gain, details = one_thread / two_threads, f"{duration(two_threads)} against {duration(one_thread)}"
    yield Row(
        f"{_TITLE}, two threads against one",
        f"≥ {_TWO_THREADS}×",
        f"{gain:.2f}×",
        gain >= _TWO_THREADS,
        details,
    )
    peak, _ = in_new_process(_analyze, run)
    yield memory_limit(_TITLE, peak, "", under=500e6)


def _analyze(run: Run) -> None:
    workload = Workload(run.real_graph("manhattan_taxi"), order=0)
    gf.analyze(workload.graph, workload.y, n_jobs=1, rng=0)
