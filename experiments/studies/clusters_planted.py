"""Hard clusters with a known truth: a street, a compact one in a broad rise, and a rise that has no core."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.circular_scan import CircularScan, dice
from experiments.graphs import load_table, with_places
from experiments.plotting import COLOURS, mean_dots, panels
from experiments.risk_maps import expected_on
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import mean_and_error, summarise
from graphfission.graph.earth import on_sphere

_LARGEST_CIRCLE = 300
_HIDALGO = "48215"  # The most populous county at the southern tip of Texas.


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, graph=["nc_sids"])
    return [*cross(20, graph=["manhattan_taxi", "us_counties"]), *cross(400, graph=["nc_sids"])]


def measure(rng: np.random.Generator, settings: Settings, *, graph: str) -> list[Row]:
    nodes, table = with_places(graph, settings.data), load_table(graph, settings.data)

    def find(exposure: pd.Series, risks: pd.Series) -> tuple[np.ndarray, pd.DataFrame]:
        counts = rng.poisson(exposure * risks).astype(float)
        return counts, gf.find_clusters(nodes, counts, gf.Poisson(exposure), n_draws=99, rng=rng).clusters

    if graph == "manhattan_taxi":
        route = np.flatnonzero(table["pride_route"])
        counts, found = find(table["baseline"], 1 + table["pride_route"])
        circles = CircularScan(on_sphere(nodes.coordinates), table["baseline"].to_numpy(), _LARGEST_CIRCLE)
        figures = {
            "Overlap of the first cluster with the route": dice(
                nodes.nodes.get_indexer(found["nodes"].iloc[0]), route
            ),
            "Overlap of the best circle with the route": dice(circles.best(counts)[1], route),
        }
    elif graph == "us_counties":
        waves = 0.25 * np.sin(table["x"] / 6) * np.cos(table["y"] / 4)
        risks = 2e-4 * np.exp(waves + 0.015 * (table["poverty_pct"].fillna(16) - 16))
        found = find(table["population"].fillna(0), risks)[1]
        is_alone = any(_HIDALGO in members and len(members) < 100 for members in found["nodes"])
        figures = {"Share that list the tip of Texas in under 100 counties": is_alone}
    else:
        expected = pd.Series(10 * expected_on(graph, settings.data), table.index)
        found = find(expected, 1 + 0.3 * (table["x"] > table["x"].quantile(0.65)))[1]
        figures = {"Share with a core in an even rise of the east": found["within"].notna().any()}
    return [{"figure": name, "value": float(value)} for name, value in figures.items()]


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(8, 2))
    mean_dots(axes[0, 0], rows, ["figure"], "value", c=COLOURS[0])
    table = summarise(rows, ["graph", "figure"], lambda runs: {"Mean": mean_and_error(runs["value"], 3)})
    return Report(f"Means, ± one Monte Carlo error. The overlap is Dice's score.\n\n{table}", figure)


STUDY = Study("Clusters that were planted", cells, measure, report)
