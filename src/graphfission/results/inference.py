"""The intervals and tests of one split."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import counted
from graphfission.inference.splitter import SplitIntervals
from graphfission.inference.wording import against_reference, percent, tally
from graphfission.results.intervals import Context, IntervalResult, members_of, name_verdicts, sides_of
from graphfission.trend.basis import Basis
from graphfission.trend.region_span import RegionSpan


class Inference(IntervalResult):
    """What `Split.infer` returns, and what `Analysis.splits` holds.

    Attributes
    ----------
    nodes, regions, basis, coefficients
    level, reference, seed, settings, warnings
    """

    def __init__(self, _context: Context, _estimates: SplitIntervals, _warnings: Sequence[str], /) -> None:
        self._split = _estimates
        super().__init__(_context, [_estimates], _warnings)

    @property
    def basis(self) -> Basis:
        """The basis that was used: regions without inference data have joined a neighbour."""
        return Basis(self._split.span, self._data.graph.nodes)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """By node: observed, estimate, lower, upper, and its region where the basis is regions."""
        span = self._split.span
        region = {"region": span.names[span.regions]} if isinstance(span, RegionSpan) else {}
        return self._node_table(self._split.by_node(), **region)

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        """By region: n_nodes, estimate, lower, upper, p_value, verdict. None for another basis.

        These are of the region's pooled value, the covariates' effects included. ``p_value`` is
        Holm-adjusted over the regions, and gives the verdict.
        """
        span, held_back = self._split.span, self._split.held_back
        if not isinstance(span, RegionSpan):
            return None
        pooled = self._split.by_row if self._split.is_by_region else held_back.pooled(span, self._split.tail)
        p_values = holm(held_back.p_values(span, self.reference))
        sides = np.where(p_values <= 1 - self.level, np.sign(pooled.estimate - self.reference), 0.0)
        return pd.DataFrame(
            {
                "n_nodes": np.bincount(span.regions),
                **pooled._asdict(),
                "p_value": p_values,
                "verdict": name_verdicts(sides),
            },
            index=span.names.rename("region"),
        )

    def _headline(self) -> str:
        if self.regions is None:
            sides = sides_of(self._split.by_node(), self.reference)
            return (
                f"Of {counted(len(sides), 'node')}, {np.sum(sides > 0):,} have an interval above and "
                f"{np.sum(sides < 0):,} below {against_reference(self)}."
            )
        chosen = counted(len(self.regions), "region")
        return f"The data chose {chosen}. {tally(self._findings(), 'region', against_reference(self))}"

    def _coverage_notes(self) -> list[str]:
        quantity, level = self._data.family._quantity, percent(self.level)
        holds = "all hold at once" if self.settings["simultaneous"] else "hold one at a time"
        if self._split.is_by_region:
            target = f"the pooled {quantity} of the node's region"
        else:
            target = f"the true {quantity} as projected on the chosen basis, which is a local average"
        notes = [
            f"Each {level} interval covers {target}, not the node's own {quantity}. They {holds}, and stay "
            "valid although the data chose the basis, provided that the family is right.",
            "This is one random split: another seed chooses another basis, and can miss a weak spot.",
        ]
        if self.regions is not None:
            notes.insert(
                1, "A region's verdict is a test against the reference, Holm-adjusted over all regions."
            )
        if self.regions is not None and not self._split.is_by_region:
            notes.insert(2, "A region's row pools its nodes, with their covariates' effects included.")
        return notes

    def _findings(self) -> pd.DataFrame:
        span = self._split.span
        if self.regions is None or not isinstance(span, RegionSpan):
            return pd.DataFrame(columns=["verdict", "n_nodes", "estimate", "lower", "upper", "nodes"])
        members = members_of(span.regions, span.shape[1], self._data)
        regions = self.regions.assign(nodes=members.to_numpy())
        return regions[regions["verdict"] != "unclear"].sort_values("p_value", kind="stable")


def holm(p_values: FloatArray) -> FloatArray:
    """Holm's step-down adjustment. NaN is no test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted
