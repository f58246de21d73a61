"""The graph whose nodes are places in periods."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.graph.blueprint import Blueprint, link
from graphfission.graph.limits import check_size
from graphfission.graph.periods import Periods


def over_time(places: Blueprint, periods: Periods, time_weight: float) -> Blueprint:
    """A place's periods follow each other, so values reshape to places by periods.

    A step of the usual length weighs ``time_weight`` times the places' mean edge, and a longer one less.
    """
    n_places, n_periods = len(places.nodes), len(periods.labels)
    check_size(n_places * n_periods, (len(places.edges) + n_places) * n_periods)
    cells, steps = np.arange(n_places * n_periods).reshape(n_places, n_periods), np.diff(periods.times)
    along = time_weight * (places.weights.mean() if len(places.weights) else 1.0) * np.median(steps) / steps
    plan = link(
        _cell_labels(places.nodes, periods.labels),
        np.append(cells[places.edges[:, 0]], cells[:, :-1]),
        np.append(cells[places.edges[:, 1]], cells[:, 1:]),
        np.append(np.repeat(places.weights, n_periods), np.tile(along, n_places)),
    )

    def in_each_period(drawn: Any) -> Any:
        return None if drawn is None else np.repeat(drawn, n_periods, axis=0)

    return plan._replace(
        coordinates=in_each_period(places.coordinates),
        geometry=in_each_period(places.geometry),
        crs=places.crs,
        places=places,
        periods=periods,
    )


def _cell_labels(places: pd.Index, periods: pd.Index) -> pd.MultiIndex:
    """The period is one more level."""
    if not isinstance(places, pd.MultiIndex):
        return pd.MultiIndex.from_product([places, periods], names=[places.name or "node", periods.name])
    repeated, steps = places.repeat(len(periods)), np.tile(np.arange(len(periods)), len(places))
    return pd.MultiIndex(
        [*repeated.levels, periods], [*repeated.codes, steps], names=[*places.names, periods.name]
    )
