"""The list of clusters on real counts, beside the circular scan's and from seed to seed."""

from collections import Counter

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.circular_scan import CircularScan
from experiments.graphs import with_places
from experiments.over_time import real_cells
from experiments.plotting import COLOURS, mean_dots, panels
from experiments.risk_maps import COUNT_SETS, real_counts
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import markdown
from graphfission.graph.earth import are_degrees, on_sphere

_OHIO = "ohio_lung"


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(1, graph=["scotland_lip"], year=[""])
    maps = cross(1, graph=[name for name in COUNT_SETS if name != _OHIO], year=[""])
    return maps + cross(1, graph=[_OHIO], year=["all", *map(str, range(1968, 1989))])


def measure(rng: np.random.Generator, settings: Settings, *, graph: str, year: str) -> list[Row]:
    nodes = with_places(graph, settings.data)
    if graph == _OHIO:
        table = real_cells(graph, settings.data)[1]
        table = table.groupby(level=0).sum() if year == "all" else table.xs(int(year), level=1)
        counts, exposure = table.loc[nodes.nodes, ["cases", "expected"]].to_numpy(float).T
    else:
        counts, exposure = real_counts(graph, settings.data)
    xy, n_draws = nodes.coordinates, 99 if settings.quick else 999
    circles = CircularScan(on_sphere(xy) if are_degrees(xy, None) else xy, exposure)
    critical = np.quantile(circles.null_scores(int(counts.sum()), n_draws, rng), 0.99)

    runs = [
        gf.find_clusters(nodes, counts, gf.Poisson(exposure), n_draws=n_draws, rng=rng) for _ in range(10)
    ]
    listed = pd.concat([found.clusters for found in runs])
    times = Counter(map(frozenset, listed["nodes"]))
    passing = listed.loc[[times[frozenset(members)] < len(runs) for members in listed["nodes"]], "p_value"]
    missed = [
        circles.best_apart_from(counts, found.nodes["cluster"].notna().to_numpy()) >= critical
        for found in runs
    ]
    return [
        {
            "fewest": min(len(found.clusters) for found in runs),
            "most": max(len(found.clusters) for found in runs),
            "missed": sum(missed),
            "passing": passing.min(),
        }
    ]


def report(rows: pd.DataFrame) -> Report:
    lines = [
        {
            "Data": f"{row.graph} {row.year}".strip(),
            "Clusters": f"{row.fewest} to {row.most}",
            "Seeds that miss a circle": row.missed,
            "Least p-value of a cluster that comes and goes": ""
            if pd.isna(row.passing)
            else f"{row.passing:.2g}",
        }
        for row in rows.itertuples()
    ]
    figure, axes = panels(1, 1, size=(5, 3))
    mean_dots(axes[0, 0], rows, ["graph"], "most", c=COLOURS[0])
    axes[0, 0].set_xlabel("Clusters listed")
    words = (
        "Each map has ten seeds. A circle is missed if the circular scan gives it p ≤ 0.01, and it overlaps "
        "no listed cluster."
    )
    return Report(f"{words}\n\n{markdown(lines)}", figure)


STUDY = Study("Clusters on real maps", cells, measure, report)
