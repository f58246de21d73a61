"""What own values add over time: each place's slope, and the trend of the whole map."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.formats import numbers, percent
from graphfission.core.intervals import Intervals
from graphfission.graph.graph import Timeline
from graphfission.own_values.trends import Trends
from graphfission.own_values.verdicts import sides_at
from graphfission.report.description import CardLine, Colouring, Column, Description, Layer
from graphfission.report.units import Units
from graphfission.results.groups import name_verdicts
from graphfission.results.single_places import rank_places, tally_places

_SLOPE = ["slope", "lower", "upper"]


@dataclass(frozen=True)
class Change:
    """``trends`` is by place, and ``periods`` by period."""

    trends: pd.DataFrame
    periods: pd.DataFrame
    overall: pd.Series
    units: Units
    unit_of_time: str

    @classmethod
    def of(cls, fitted: Trends, timeline: Timeline, units: Units, level: float) -> "Change":
        """Two periods also get the whole change from one to the other."""
        labels, times, unit = timeline.periods
        trends = pd.DataFrame(dict(zip(_SLOPE, fitted.slopes, strict=True)), timeline.places.nodes)
        trends["p_rising"], trends["q_value"] = fitted.p_rising, fitted.q_values
        trends["verdict"] = name_verdicts(sides_at(level, fitted.q_values, fitted.p_rising))
        if len(labels) == 2:
            change = trends[_SLOPE].to_numpy() * np.ptp(times)
            trends[["change", "change_lower", "change_upper"]] = (
                np.exp(change) if units.words.ratio else change
            )
        periods = units.per * pd.DataFrame(fitted.by_period._asdict(), labels)
        return cls(trends, periods, pd.Series(np.concatenate(fitted.overall_slope), _SLOPE), units, unit)

    def headline(self) -> str:
        against = tally_places(self.trends, "rising", "falling")
        slope, lower, upper = numbers(*self._shown(self.overall.to_numpy()))
        first, last = self.periods.index.astype(str)[[0, -1]]
        return (
            f"From {first} to {last} the overall {self._subject} changed by {slope}{self._suffix} "
            f"({lower} to {upper}). Against that trend, {against}."
        )

    def added_to(self, shown: Description) -> Description:
        slopes = Intervals(*self._shown(self.trends[_SLOPE].to_numpy().T))
        limits, slope = ("slope_lower", "slope_upper"), f"slope ({self._rate})"
        values = dict(zip(("slope", *limits), slopes, strict=True)) | {
            "p_rising": self.trends["p_rising"].to_numpy()
        }
        verdicts, findings = rank_places(
            self.trends.assign(**slopes._asdict()),
            0.0,
            level=shown.level or 0,
            is_linear=True,
            quantity=slope,
            title="Places whose slope lies above or below the overall trend",
            column=Column("p_rising", "Chance rising", "chance"),
        )
        even = Colouring("linear", 0.5, "point of even chances", reach=0.5)
        return replace(
            shown,
            values={**shown.values, **values},
            layers=[
                *shown.layers,
                Layer(
                    "slope",
                    "Slope",
                    f"Change against the overall trend ({self._rate})",
                    Colouring("linear", 0, "overall trend"),
                ),
                Layer("p_rising", "Chance rising", "Chance of rising against the overall trend", even),
            ],
            card=[
                *shown.card,
                CardLine(slope.capitalize(), ("slope",), ("slope", *limits)),
                CardLine(f"Its {percent(shown.level or 0)} interval", limits, ("slope", *limits)),
                CardLine("Chance rising", ("p_rising",), style="chance"),
            ],
            verdicts=replace(verdicts, title="Slopes above or below the overall trend"),
            findings=findings,
            notes=[
                *shown.notes,
                "A slope is a place's straight-line change against the overall trend, so a place can rise "
                "against it while its own values fall.",
            ],
            tables={**shown.tables, "trends": self.trends, "periods": self.periods.rename_axis("period")},
            overall=self.periods["estimate"].to_numpy(),
        )

    @property
    def _subject(self) -> str:
        words = self.units.words
        return "odds" if words.ratio == "odds ratio" else words.quantity

    @property
    def _suffix(self) -> str:
        article = "an" if self.unit_of_time == "hour" else "a"
        return f"{'%' if self.units.words.ratio else ''} {article} {self.unit_of_time}"

    @property
    def _rate(self) -> str:
        return self._suffix if self.units.words.ratio else f"change{self._suffix}"

    def _shown(self, slopes: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return 100 * np.expm1(slopes) if self.units.words.ratio else slopes
