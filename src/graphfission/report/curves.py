"""The cross-validation curves of a result."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.report.content import Reportable
from graphfission.results.analysis import Analysis
from graphfission.selection.filter_cv import TrendFilterCV

_COLOURS = ("#2a6db0", "#cf4f27", "#1b8a72", "#8456a8", "#a07800", "#5d6672")
_MOST_SPLITS = 50


class Line(NamedTuple):
    """``chosen`` is the index of the chosen lam, if it is on this line."""

    lams: FloatArray
    errors: FloatArray
    chosen: int | None
    colour: str = _COLOURS[0]
    label: str = ""
    standard_errors: FloatArray | None = None


@dataclass(frozen=True)
class Curves:
    lines: list[Line]
    y_label: str
    caption: str

    def error_range(self) -> tuple[float, float]:
        """The lowest errors and their surroundings. Those at far-off lams would flatten the rest."""
        errors = np.concatenate([line.errors for line in self.lines])
        chosen = [line.errors[line.chosen] for line in self.lines if line.chosen is not None]
        errors = errors[np.isfinite(errors)]
        if not len(errors):
            return 0.0, 1.0
        bars = [line.standard_errors[line.chosen] for line in self.lines if line.standard_errors is not None]
        bar = max(bars, default=0.0)
        low = errors.min()
        high = max(
            low + 2 * (np.quantile(errors, 0.7) - low), *chosen, *(line.errors.min() for line in self.lines)
        )
        return float(low - bar), float(min(high, errors.max()) + bar)


def read_curves(result: Reportable) -> Curves | None:
    """None for a result that tuned nothing itself."""
    if isinstance(result, TrendFilterCV):
        return candidate_curves(result)
    if not isinstance(result, Analysis) or not result._choices:
        return None
    lines = [
        Line(
            lams := choice.curve.lams,
            choice.curve.errors.mean(axis=1),
            int(np.argmin(abs(lams - choice.lam))),
        )
        for choice in result._choices[:_MOST_SPLITS]
    ]
    which = f" of the first {_MOST_SPLITS}" if len(result._choices) > _MOST_SPLITS else ""
    caption = (
        f"A line for each split{which}, from its selection part alone. A dot marks the chosen lam. "
        "A larger lam gives a smoother map."
    )
    return Curves(lines, "Held-out deviance", caption)


def candidate_curves(cv: TrendFilterCV) -> Curves:
    """A line for each order and penalty."""
    lines: list[Line] = []
    for (order, l1_ratio), rows in cv.cv_results_.groupby(["order", "l1_ratio"], sort=False):
        chosen = np.flatnonzero(rows["chosen"])
        spread = rows["standard_error"].to_numpy(float)
        lines.append(
            Line(
                rows["lam"].to_numpy(float),
                rows["mean_error"].to_numpy(float),
                int(chosen[0]) if len(chosen) else None,
                _COLOURS[len(lines) % len(_COLOURS)],
                f"order {order}, " + {1.0: "L1", 0.0: "L2"}.get(l1_ratio, f"l1_ratio {l1_ratio:g}"),
                spread if len(chosen) and np.isfinite(spread).all() else None,
            )
        )
    has_band = any(line.standard_errors is not None for line in lines)
    band = ", and the band is one standard error over folds" if has_band else ""
    caption = f"The dot marks the chosen lam, {cv.lam_:.4g}{band}. A larger lam gives a smoother map."
    return Curves(lines, "Estimated error (SURE)" if cv.method == "sure" else "Held-out deviance", caption)
