"""The cells of the table of findings, for the summary and the page alike."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.formats import numbers
from graphfission.report.description import Style

_MOST_NAMES = 3


def name_members(members: list[Any], names: pd.Series | None) -> str:
    """A few of a finding's nodes, by name where they have one."""
    shown = members[: 20 * _MOST_NAMES]
    called = shown if names is None else names.reindex(shown).replace("", np.nan).dropna().tolist() or shown
    distinct = list(dict.fromkeys(map(str, called)))[:_MOST_NAMES]
    return "; ".join(distinct) + ("; ..." if len(members) > len(distinct) else "")


def spell(value: Any, style: Style) -> str:
    if pd.isna(value):
        return "–"
    if style == "text":
        return str(value)
    if style == "chance" and not 0.01 <= value <= 0.99:  # No estimated chance is a certainty.
        return "< 1%" if value < 0.5 else "> 99%"
    if style in ("share", "chance"):
        return f"{value:.0%}"
    if style == "p-value":
        return f"{value:.2g}"
    return f"{value:,.0f}" if style == "count" else numbers(value)[0]
