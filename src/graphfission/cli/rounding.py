"""Counts that were apportioned between areas, and so are not whole numbers."""

import numpy as np
import pandas as pd

from graphfission.core.errors import counted, list_some, refusal, warn
from graphfission.core.joining import sorting_order


def whole_counts(y: pd.Series, *, may_round: bool) -> pd.Series:
    """Round the running total, in the order of the sorted ids.

    That keeps the total, moves each count by less than 1, and does not lose the small fractions, as rounding
    each count by itself would.
    """
    fractional = y.index[(y % 1 > 0) & (y > 0)]
    if not len(fractional):
        return y
    if not may_round:
        raise refusal(
            "not-whole",
            f"The count is not a whole number at {counted(len(fractional), 'node')}: "
            f"{list_some(fractional)}.",
            "If cases were apportioned between areas, say --round-counts. If these are rates, give "
            "their counts and an --exposure, or use the Gaussian family.",
        )
    order = sorting_order(y.index)
    fractions = np.nan_to_num((y % 1).where(y > 0).to_numpy()[order])
    steps = np.diff(np.floor(np.cumsum(fractions).round(9) + 0.5), prepend=0)
    rounded = y.where(y < 0, np.floor(y)) + steps[np.argsort(order)]
    warn(
        "counts-rounded",
        f"{y.name!r} was rounded up or down at {counted(len(fractional), 'node')}, so as to keep its total.",
    )
    return rounded
