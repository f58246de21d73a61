"""Counts at an event and in baseline periods, from the data folder or from the user's own table."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.graphs import load_graph, load_table
from experiments.study import OwnTaxi, Settings

STAND_IN = "manhattan_taxi"
_COORDINATES = (["x", "y"], ["lon", "lat"], ["longitude", "latitude"])


@dataclass(frozen=True)
class Event:
    """``table`` is in the graph's order. It has x, y, event, total and place, which names marked nodes."""

    graph: gf.Graph
    table: pd.DataFrame
    periods: int


@cache
def load_event(settings: Settings) -> Event:
    if settings.taxi is not None:
        return _read_own(settings.taxi)
    table = load_table(STAND_IN, settings.data)
    weeks = table.filter(like="dropoffs_")
    # There was no parade on that day, so its closure is simulated.
    event = table["event"].where(table["pride_route"] == 0, 0)
    place = np.select([table["pride_route"] == 1, table["event_site"] == 1], ["route", "site"], "")
    counts = table[["x", "y"]].assign(
        event=event, total=weeks.sum(axis=1) - table["event"] + event, place=place
    )
    return Event(load_graph(STAND_IN, settings.data), counts, weeks.shape[1] - 1)


def _read_own(own: OwnTaxi) -> Event:
    graph = gf.read_graph(own.graph)
    table = pd.read_csv(own.table, dtype=str).rename(columns=str.lower)
    if not {"event", "total"} <= set(table):
        raise gf.InputError(
            f"{own.table} lacks `event` or `total`. Run `graphfission snap` with baseline windows."
        )
    table = table.set_index("id" if "id" in table else table.columns[0])
    ids = graph.nodes.astype(str)
    if len(unknown := ids.difference(table.index)):
        raise gf.InputError(
            f"{own.table} has no row for {len(unknown):,} nodes of the graph, such as {unknown[0]}."
        )
    table = table.loc[ids]
    xy = next(
        (table[pair].to_numpy(float) for pair in _COORDINATES if set(pair) <= set(table)), graph.coordinates
    )
    if xy is None:
        raise gf.InputError(f"The maps need coordinates: give {own.table} the columns x and y.")
    return Event(
        graph, table[["event", "total"]].astype(float).assign(x=xy[:, 0], y=xy[:, 1], place=""), own.periods
    )
