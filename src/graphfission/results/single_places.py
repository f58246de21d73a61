"""The places whose intervals leave a reference out, as findings."""

import numpy as np
import pandas as pd

from graphfission.core.intervals import Intervals, sides_of
from graphfission.report.description import Column, Findings, Verdicts
from graphfission.results.groups import name_verdicts


def rank_places(
    places: pd.DataFrame, reference: float, *, is_linear: bool, quantity: str, title: str, column: Column
) -> tuple[Verdicts, Findings | None]:
    """The farthest from the reference first. ``places`` has an estimate, its limits and ``column``."""
    intervals = Intervals(*(places[name].to_numpy(float) for name in Intervals._fields))
    sides = sides_of(intervals, reference)
    nearer = np.where(sides > 0, intervals.lower, intervals.upper)
    with np.errstate(all="ignore"):
        clearance = np.abs(nearer - reference if is_linear else np.log(nearer / reference))
    clear = np.flatnonzero(sides)
    clear = clear[np.argsort(-clearance[clear], kind="stable")]
    ranks = np.full(len(sides), -1)
    ranks[clear] = np.arange(len(clear))
    labels = pd.RangeIndex(1, len(clear) + 1)
    table = places.iloc[clear].set_axis(labels)
    table = table.assign(
        verdict=name_verdicts(sides[clear]), n_nodes=1, nodes=[[node] for node in places.index[clear]]
    )
    caption = "Among many places, a few can lie clear of it by chance."
    findings = Findings(table, "place", quantity, title, caption, [column], are_single_nodes=True)
    return Verdicts("place", sides, ranks, labels), findings if len(clear) else None
