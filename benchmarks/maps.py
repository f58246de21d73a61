"""`estimate_nodes` beside the default `analyze`, and on a large graph."""

import warnings
from collections.abc import Iterator

import graphfission as gf
from benchmarks.meters import best_times, in_new_process
from benchmarks.table import Row, duration, memory_limit, ratio_limit
from benchmarks.workloads import Run, Workload


def measure(run: Run) -> Iterator[Row]:
    city = Workload(run.real_graph("manhattan_taxi"), order=0, poisson=True)
    small, large = (_counts_on_grid(run.side(side)) for side in (100, 317))
    _estimate(_counts_on_grid(10))  # Compiles.
    repeats = 1 if run.quick else 3

    ours, of_analyze = best_times(lambda: _estimate(city), lambda: _analyze(city), repeats=repeats)
    yield _time_over("`estimate_nodes`, Manhattan, time over `analyze`'s", ours, of_analyze, at_most=2)
    on_large, on_small = best_times(lambda: _estimate(large), lambda: _estimate(small), repeats=repeats)
    sizes = f"{large.graph.n_nodes:,} nodes over {small.graph.n_nodes:,}"
    yield _time_over(f"`estimate_nodes`, time on {sizes}", on_large, on_small, at_most=25)
    peak, _ = in_new_process(_estimate, large)
    yield memory_limit(f"`estimate_nodes`, {large.graph.n_nodes:,} nodes", peak, "", under=1.5e9)


def _time_over(title: str, seconds: float, others: float, *, at_most: float) -> Row:
    return ratio_limit(
        title, seconds / others, f"{duration(seconds)} against {duration(others)}", at_most=at_most
    )


def _counts_on_grid(side: int) -> Workload:
    return Workload(gf.Graph.grid(side, side), order=0, poisson=True)


def _estimate(workload: Workload) -> None:
    gf.estimate_nodes(workload.graph, workload.y, gf.Poisson(), n_jobs=1, rng=0)


def _analyze(workload: Workload) -> None:
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        gf.analyze(workload.graph, workload.y, gf.Poisson(), n_jobs=1, rng=0)
