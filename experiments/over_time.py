"""Real counts by place and period, and true risks that change over time."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from scipy.sparse import csgraph

import graphfission as gf
from experiments.graphs import with_places
from experiments.risk_maps import log_risks
from experiments.truths import Matrix

CHANGES = ("static", "rising", "onset", "independent")
ONSET = 14  # The position of the fifteenth period.
_N_CHANGING = 10
EXTRAS = ("none", "ups and downs", "uneven ups and downs", "shared with neighbours", "batches", "contagion")
_SD, _CARRIED, _BATCH = 0.3, 0.6, 3


def real_cells(name: str, data: Path) -> tuple[gf.Graph, pd.DataFrame]:
    """The places, and their table in the order of the graph over time, with cases and expected."""
    places, table = with_places(name, data), pd.read_csv(data / name / "counts.csv", dtype={"id": str})
    table["id"] = table["id"].astype(places.nodes.dtype)
    if "expected" not in table:
        strata = table.assign(all=0).groupby(["all", *table.columns.intersection(["sex", "race"])])
        table["expected"] = (
            table["population"] * strata["cases"].transform("sum") / strata["population"].transform("sum")
        )
    cells = table.groupby(["id", "period"]).sum(numeric_only=True)
    return places, cells.reindex(places.over_time(table["period"]).nodes)


def changing_risks(
    change: str, places: gf.Graph, n_periods: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix, np.ndarray]:
    """Log risks by place and period; the same without passing noise; and the ten neighbours that change."""
    steps = np.arange(n_periods) - (n_periods - 1) / 2
    nearest = csgraph.breadth_first_order(
        places.adjacency, rng.integers(places.n_nodes), return_predecessors=False
    )
    is_changing = np.isin(np.arange(places.n_nodes), nearest[:_N_CHANGING]) & (change in ("rising", "onset"))
    course = np.log(1.02) * steps if change == "rising" else np.log(1.4) * (np.arange(n_periods) >= ONSET)
    lasting = log_risks("BYM2 field", places, rng)[0][:, None] + 0.035 * steps + np.outer(is_changing, course)
    return lasting + rng.normal(0, 0.1 * (change == "independent"), lasting.shape), lasting, is_changing


def draw_with_extra(
    extra: str, places: gf.Graph, means: Matrix, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """Counts with these means by place and period, and the passing factor in their risks, of mean 1."""
    passing, averaging = (
        np.ones(means.shape),
        places.adjacency / places.adjacency.sum(axis=1).clip(1)[:, None],
    )
    if extra == "batches":
        batches = rng.poisson(means / _BATCH)
        return batches + rng.poisson((_BATCH - 1) * batches), passing
    if extra == "contagion":
        counts, earlier = np.empty(means.shape), np.ones(len(means))
        for period in np.maximum(
            np.arange(-10, means.shape[1]), 0
        ):  # The first ten steps settle the process.
            counts[:, period] = rng.poisson(means[:, period] * (1 - _CARRIED + _CARRIED * earlier))
            earlier = counts[:, period] / means[:, period]
        return counts, passing
    if extra != "none":
        shocks = rng.normal(size=means.shape)
        if extra == "shared with neighbours":
            shocks += 2 * averaging @ shocks
            shocks /= shocks.std()
        shocks[:, 0] /= np.sqrt(1 - _CARRIED**2)
        sds = _SD * (rng.lognormal(-0.25, 0.5, (len(means), 1)) if extra == "uneven ups and downs" else 1)
        logs = sds * signal.lfilter([np.sqrt(1 - _CARRIED**2)], [1, -_CARRIED], shocks)
        passing = np.exp(logs - sds**2 / 2)
    return rng.poisson(means * passing), passing
