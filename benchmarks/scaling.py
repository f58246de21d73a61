"""One order-0 fit, from a hundred thousand nodes to a million."""

from collections.abc import Iterator

import graphfission as gf
from benchmarks import peers
from benchmarks.fits import LAM
from benchmarks.meters import best_times
from benchmarks.table import Row, duration, ratio_limit, speed_up
from benchmarks.workloads import Run, Workload


def measure(run: Run) -> Iterator[Row]:
    sides = run.side(316), run.side(1000)
    small, large = (Workload(gf.Graph.grid(side, side), order=0) for side in sides)
    small_name, large_name = (f"{side}×{side}" for side in sides)
    fits = [workload.afresh(lambda fresh: fresh.fit(LAM)) for workload in (small, large)]
    fits[0]()  # Compiles.
    small_seconds, large_seconds = best_times(*fits, repeats=2)
    yield ratio_limit(
        f"One fit, order 0, time on {large_name} over {small_name}",
        large_seconds / small_seconds,
        f"{duration(large_seconds)} against {duration(small_seconds)}",
        at_most=25,
    )
    peer = peers.fit_once("pycut-pursuit", peers.cut_pursuit, large, LAM, repeats=1)
    yield speed_up(f"One fit, order 0, {large_name}", large_seconds, peer, at_least=1.5)
