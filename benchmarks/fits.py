"""Single fits, each with its set-up, its certificate and its basis."""

from collections.abc import Iterator

from benchmarks import peers
from benchmarks.meters import best_times
from benchmarks.table import Row, speed_up
from benchmarks.workloads import Run, Workload

LAM = 2.0


def against(name: str, solver: peers.Solver, workload: Workload, title: str, target: float | None) -> Row:
    fit = workload.afresh(lambda fresh: fresh.fit(LAM))
    seconds = best_times(fit, repeats=4)[0]  # The first may compile.
    repeats = 3 if seconds < 0.1 else 1
    return speed_up(
        title, seconds, peers.fit_once(name, solver, workload, LAM, repeats=repeats), at_least=target
    )


def measure(run: Run) -> Iterator[Row]:
    city = run.real_graph("manhattan_taxi")
    for title, workload, target in [
        ("One fit, order 0, Manhattan", Workload(city, 0), None),
        ("One fit, order 1, Manhattan", Workload(city, 1), 5),
        ("One Poisson fit, order 1, Manhattan", Workload(city, 1, poisson=True), 8),
    ]:
        yield against("Clarabel", peers.clarabel, workload, title, target)
    if not run.quick:
        country = run.real_graph("luxembourg_roads")
        yield against("Clarabel", peers.clarabel, Workload(country, 1), "One fit, order 1, Luxembourg", None)
        yield against(
            "pycut-pursuit", peers.cut_pursuit, Workload(country, 0), "One fit, order 0, Luxembourg", None
        )
