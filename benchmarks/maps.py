"""`estimate_nodes` and `find_clusters` beside the default `analyze`, and on a large graph."""

import warnings
from collections.abc import Iterator
from functools import partial

import graphfission as gf
from benchmarks.meters import best_times, in_new_process, timed
from benchmarks.table import Row, duration, memory_limit, ratio_limit, size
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

    town = Workload(gf.Graph.grid(15, 20), order=0, poisson=True)
    _find(town)  # Compiles.
    for name, workload, at_most in (("300 nodes", town, 5), ("Manhattan", city, 10)):
        ours, of_analyze = best_times(partial(_find, workload), partial(_analyze, workload), repeats=repeats)
        yield _time_over(f"`find_clusters`, {name}, time over `analyze`'s", ours, of_analyze, at_most=at_most)
    peaks = [
        in_new_process(_timed_find, workload) for workload in (small, _counts_on_grid(run.side(224)), large)
    ]
    details = f"{duration(peaks[2][1])}; {size(peaks[0][0])} at a tenth, {size(peaks[1][0])} at half"
    yield memory_limit(f"`find_clusters`, {large.graph.n_nodes:,} nodes", peaks[2][0], details, under=2e9)


def _time_over(title: str, seconds: float, others: float, *, at_most: float) -> Row:
    return ratio_limit(
        title, seconds / others, f"{duration(seconds)} against {duration(others)}", at_most=at_most
    )


def _counts_on_grid(side: int) -> Workload:
    return Workload(gf.Graph.grid(side, side), order=0, poisson=True)


def _estimate(workload: Workload) -> None:
    gf.estimate_nodes(workload.graph, workload.y, gf.Poisson(), n_jobs=1, rng=0)


def _find(workload: Workload) -> None:
    gf.find_clusters(workload.graph, workload.y, gf.Poisson(), n_jobs=1, rng=0)


def _timed_find(workload: Workload) -> float:
    return timed(partial(_find, workload))[0]


def _analyze(workload: Workload) -> None:
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        gf.analyze(workload.graph, workload.y, gf.Poisson(), n_jobs=1, rng=0)
