"""What a map shows, in one form for every kind of result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.data.node_data import NodeData
from graphfission.inference.held_back import Intervals
from graphfission.inference.wording import percent
from graphfission.report.scales import BLANK, Codes, Scale, transform_for, verdict_codes
from graphfission.results.analysis import Analysis
from graphfission.results.inference import Inference
from graphfission.results.intervals import IntervalResult, sides_of
from graphfission.selection.filter_cv import TrendFilterCV

Reportable = IntervalResult | TrendFilterCV

_AS_OBSERVED = {"mean": "value", "mean count": "count", "probability": "share"}


@dataclass(frozen=True)
class Verdicts:
    """By node. ``groups`` indexes ``labels``, which name the areas or regions, and is −1 outside any."""

    noun: str
    sides: FloatArray
    groups: IntArray
    labels: pd.Index
    support: FloatArray | None = None

    def codes(self) -> Codes:
        return verdict_codes(self.sides, self.support, self.groups if self.noun == "region" else None)


@dataclass(frozen=True)
class Content:
    """``values`` holds, by layer, a number for each mark on the map."""

    data: NodeData
    values: dict[str, FloatArray]
    reference: float
    reference_is_pooled: bool
    level: float | None = None
    verdicts: Verdicts | None = None

    @property
    def layers(self) -> list[str]:
        return [*self.values, *(["verdict"] if self.verdicts else [])]

    @property
    def has_data(self) -> BoolArray:
        return ~np.isnan(self.values["observed"])

    @property
    def reference_name(self) -> str:
        return f"{'overall' if self.reference_is_pooled else 'reference'} {self.data.family._quantity}"

    @cached_property
    def scale(self) -> Scale:
        """One for all layers, so that a colour means the same in each."""
        transform = transform_for(self.data.family, self.reference)
        return Scale.for_colours(transform, self.reference, self.values)

    def codes(self, layer: str) -> Codes:
        """Each mark's index into the palette."""
        if layer == "verdict" and self.verdicts:
            return np.where(np.isnan(self.values["estimate"]), np.uint8(BLANK), self.verdicts.codes())
        return self.scale.codes(self.values[layer])

    def title(self, layer: str) -> str:
        quantity = self.data.family._quantity
        if layer == "verdict":
            return f"Against the {self.reference_name} of {self.scale.reference_label()}"
        if layer in ("lower", "upper") and self.level:
            return f"{layer.capitalize()} {percent(self.level)} limit of the {quantity}"
        if layer == "observed":
            return f"Observed {_AS_OBSERVED.get(quantity, quantity)}"
        return f"Estimated {quantity}"


def read_content(result: Reportable) -> Content:
    data = result._data
    observed = data.family._raw_estimate(data.y)
    if isinstance(result, TrendFilterCV):
        known = ~np.isnan(observed)
        pooled = float(np.average(observed[known], weights=data.family._sizes(data.y)[known]))
        fitted = result.fitted_
        fitted = fitted.reindex(data.graph.nodes) if isinstance(fitted, pd.Series) else fitted
        return Content(data, {"observed": observed, "estimate": np.asarray(fitted, float)}, pooled, True)
    assert isinstance(result, Analysis | Inference)
    intervals = Intervals(*(result.nodes[name].to_numpy(float) for name in Intervals._fields))
    return Content(
        data,
        {"observed": observed, **intervals._asdict()},
        result.reference,
        result.settings["reference_is_pooled"],
        result.level,
        _read_verdicts(result, sides_of(intervals, result.reference)),
    )


def _read_verdicts(result: Analysis | Inference, sides: FloatArray) -> Verdicts:
    if isinstance(result, Analysis):
        if result._has_tested_regions:
            return _read_verdicts(result.splits[0], sides)
        areas = result.nodes["area"].fillna(0).to_numpy(np.int64) - 1
        return Verdicts("area", sides, areas, result.areas.index, result.nodes["support"].to_numpy(float))
    if result.regions is None:
        return Verdicts("node", sides, np.full(len(sides), -1), pd.Index([]))
    regions = result.regions.index.get_indexer(result.nodes["region"])
    tested = result.regions["verdict"].map({"below": -1.0, "unclear": 0.0, "above": 1.0}).to_numpy(float)
    return Verdicts("region", tested[regions], regions, result.regions.index)
