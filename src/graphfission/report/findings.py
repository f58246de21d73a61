"""The cells of the table of findings, for the summary and the page alike."""

from typing import Any

import pandas as pd

from graphfission.core.formats import numbers
from graphfission.report.description import Style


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
