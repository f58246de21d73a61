"""The places with a verdict, as findings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import counted
from graphfission.core.formats import percent
from graphfission.report.description import Colouring, Column, Findings, Verdicts
from graphfission.results.groups import VERDICTS, name_verdicts

EVEN_CHANCES = Colouring("linear", 0.5, "point of even chances", reach=0.5)


def table_of_places(columns: Mapping[str, FloatArray], index: pd.Index, level: float) -> pd.DataFrame:
    """With a verdict after each q-value."""
    table = pd.DataFrame(columns, index)
    sides = np.where(columns["q_value"] <= 1 - level, np.sign(columns["p_above"] - 0.5), 0.0)
    table.insert(list(table).index("q_value") + 1, "verdict", name_verdicts(sides))
    return table


def sides_of_places(places: pd.DataFrame) -> FloatArray:
    return pd.Index(VERDICTS).get_indexer(places["verdict"]) - 1.0


def tally_places(places: pd.DataFrame, above: str, below: str) -> str:
    """``3 places are clearly rising, and no place is clearly falling``."""
    counts = [int((places["verdict"] == verdict).sum()) for verdict in ("above", "below")]
    if not any(counts):
        return f"no place is clearly {above} or {below}"
    high, low = (f"{counted(n, 'place')} {'is' if n == 1 else 'are'}" if n else "no place is" for n in counts)
    return f"{high} clearly {above}, and {low} clearly {below}"


def rank_places(
    places: pd.DataFrame,
    reference: float,
    *,
    level: float,
    is_linear: bool,
    quantity: str,
    title: str,
    column: Column,
) -> tuple[Verdicts, Findings | None]:
    """The farthest from the reference first. ``places`` has the columns of own values, and ``column``."""
    sides = sides_of_places(places)
    nearer = np.where(sides > 0, places["lower"], places["upper"])
    with np.errstate(all="ignore"):
        clearance = np.abs(nearer - reference if is_linear else np.log(nearer / reference))
    clear = np.flatnonzero(sides)
    clear = clear[np.argsort(-clearance[clear], kind="stable")]
    ranks = np.full(len(sides), -1)
    ranks[clear] = np.arange(len(clear))
    labels = pd.RangeIndex(1, len(clear) + 1)
    table = places.iloc[clear].set_axis(labels)
    table = table.assign(n_nodes=1, nodes=[[node] for node in places.index[clear]])
    caption = f"On average, at most {percent(1 - level)} of the places listed on a side do not belong there."
    columns = [column, Column("q_value", "q-value", "p-value")]
    findings = Findings(table, "place", quantity, title, caption, columns, are_single_nodes=True)
    return Verdicts("place", sides, ranks, labels), findings if len(clear) else None
