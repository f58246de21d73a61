"""Markdown tables, and means with their Monte Carlo errors. A trial is the unit of replication."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats


class Target(NamedTuple):
    what: str
    target: str
    measured: str
    met: bool | str


def markdown(rows: Iterable[dict[str, Any]]) -> str:
    table = pd.DataFrame(list(rows), dtype=object).fillna("")
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def summarise(
    rows: pd.DataFrame, by: Sequence[str], columns: Callable[[pd.DataFrame], dict[str, Any]]
) -> str:
    """A line for each combination of the factors ``by``."""
    return markdown(
        {**{name.capitalize(): level for name, level in zip(by, levels, strict=True)}, **columns(group)}
        for levels, group in rows.groupby(list(by), sort=False)
    )


def target_table(targets: Iterable[Target]) -> str:
    return markdown(
        {
            "Measure": what,
            "Target": target,
            "Measured": measured,
            "Verdict": met if isinstance(met, str) else "met" if met else "**missed**",
        }
        for what, target, measured, met in targets
    )


def mean_and_error(values: pd.Series, digits: int = 2) -> str:
    values = values.astype(float)
    error = f" ± {values.sem():.{digits}f}" if values.count() > 1 else ""
    return f"{values.mean():.{digits}f}{error}"


def percent(values: pd.Series) -> str:
    return mean_and_error(100 * values, 1)


def geometric_mean(values: pd.Series) -> tuple[float, str]:
    logs = np.log(values)
    centre = float(np.exp(logs.mean()))
    return centre, f"{centre:.2f}" + (f" ± {centre * logs.sem():.2f}" if len(logs) > 1 else "")


def ratio_of_means(top: pd.Series, bottom: pd.Series) -> tuple[float, str]:
    """For paired trials, with the delta method's error."""
    ratio = float(top.mean() / bottom.mean())
    error = f" ± {(top - ratio * bottom).sem() / bottom.mean():.2f}" if len(top) > 1 else ""
    return ratio, f"{ratio:.2f}{error}"


def rate_target(what: str, events: pd.Series, most: float) -> Target:
    """A rate above its target is a miss, unless a one-sided binomial test at 5% puts it down to chance."""
    count, n = int(events.sum()), len(events)
    met: bool | str = count <= most * n
    if not met and stats.binom.sf(count - 1, n, most) > 0.05:
        met = "above, within error"
    return Target(what, f"≤ {most:.0%}", f"{count / n:.1%} ({count} of {n:,})", met)
