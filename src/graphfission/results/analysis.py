"""The mean of many splits, and the areas that it finds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import counted
from graphfission.inference.held_back import Intervals
from graphfission.inference.splitter import SplitIntervals
from graphfission.inference.wording import against_reference, percent, tally
from graphfission.results.inference import Inference
from graphfission.results.intervals import Context, IntervalResult, members_of, name_verdicts, sides_of
from graphfission.selection.basis_choice import LamChoice


class Analysis(IntervalResult):
    """What `analyze` returns.

    Attributes
    ----------
    nodes : DataFrame
        By node: ``observed``; the means over splits of ``estimate``, ``lower`` and ``upper``;
        ``area_verdict``, which says whether that interval is ``above`` or ``below`` the reference, or
        ``unclear``; ``support``, the share of splits whose own interval says the same; ``mc_error``,
        the standard error of the estimate over splits; and the number of its ``area``, if any.
    areas : DataFrame
        The connected groups of nodes that are above, or below, clearest first. Their ``observed``,
        ``estimate``, ``lower``, ``upper`` and ``support`` are means over their ``nodes``, weighted by
        exposure, trials or precision. They describe an area, and are no test of it.
    splits : list of Inference
    coefficients, level, reference, seed, settings, warnings
    """

    def __init__(
        self,
        _context: Context,
        _splits: Sequence[SplitIntervals],
        _choices: Sequence[LamChoice],
        _warnings: list[str],
        /,
    ) -> None:
        super().__init__(_context, _splits, _warnings)
        self._context, self._choices, self._shared_warnings = _context, _choices, _warnings
        mean, mc_error = _average(_splits)
        self.warnings += _describe_extrapolation(mean.estimate, self._data.has_data)
        sides = sides_of(mean, self.reference)
        support = self._support(sides)
        area_of, self.areas = self._find_areas(mean, sides, support)
        self.nodes = self._node_table(
            mean,
            area_verdict=name_verdicts(sides),
            support=support,
            mc_error=mc_error,
            area=pd.arrays.IntegerArray(area_of + 1, area_of < 0),
        )

    @cached_property
    def splits(self) -> list[Inference]:
        """Each split's own intervals and tests. Use the first: to pick among them is to select again."""
        return [Inference(self._context, split, self._shared_warnings) for split in self._estimates]

    def _support(self, sides: FloatArray) -> FloatArray:
        agreeing, n_known = np.zeros((2, len(sides)))
        for split in self._estimates:
            intervals = split.by_node()
            known = ~np.isnan(intervals.estimate)
            agreeing += known & (sides_of(intervals, self.reference) == sides)
            n_known += known
        return agreeing / np.where(n_known > 0, n_known, np.nan)

    def _find_areas(
        self, mean: Intervals, sides: FloatArray, support: FloatArray
    ) -> tuple[IntArray, pd.DataFrame]:
        """Each node's area from 0, or −1, and the table of areas."""
        graph, y, family = self._data.graph, self._data.y, self._data.family
        flagged = np.flatnonzero(sides)
        groups = graph._group(sides[graph.edges[:, 0]] == sides[graph.edges[:, 1]])
        areas, distinct = pd.factorize(groups[flagged])
        sizes = family._sizes(y)[flagged]
        weights = np.where((np.bincount(areas, sizes) > 0)[areas], sizes, 1.0)

        def by_area(values: FloatArray) -> FloatArray:
            totals = np.bincount(areas, np.where(weights > 0, weights * values[flagged], 0.0))
            return totals / np.bincount(areas, weights)

        limits, area_sides = mean.map(by_area), np.sign(by_area(sides))
        n_nodes = np.bincount(areas)
        clearance = np.minimum(np.abs(limits.lower - self.reference), np.abs(limits.upper - self.reference))
        ranking = np.argsort(-np.sqrt(n_nodes) * clearance / (limits.upper - limits.lower), kind="stable")
        area_of = np.full(graph.n_nodes, -1)
        area_of[flagged] = np.argsort(ranking)[areas]
        table = pd.DataFrame(
            {
                "verdict": name_verdicts(area_sides),
                "n_nodes": n_nodes,
                "observed": by_area(family._raw_estimate(y)),
                **limits._asdict(),
                "support": by_area(support),
            }
        ).iloc[ranking]
        table["nodes"] = members_of(area_of, len(distinct), self._data).to_numpy()
        return area_of, table.set_axis(pd.RangeIndex(1, len(distinct) + 1, name="area"))

    def _headline(self) -> str:
        if self._has_tested_regions:
            return self.splits[0]._headline()
        return tally(self.areas, "area", against_reference(self))

    def _findings(self) -> pd.DataFrame:
        return self.splits[0]._findings() if self._has_tested_regions else self.areas

    def _coverage_notes(self) -> list[str]:
        quantity = self._data.family._quantity
        if len(self._estimates) == 1:
            notes = self.splits[0]._coverage_notes()
        else:
            notes = [
                f"Each {percent(self.level)} interval is for the {quantity} averaged over the node's "
                f"surroundings, as the data chose them, not for the node's own {quantity}. It does not hold "
                "for a node picked out as the highest, and a weak spot or a lone spike can be missed.",
                "An area is a group of neighbours whose intervals all lie on one side of the reference. That "
                "is no test of each node: those at its edge may be ordinary. Support is the share of splits "
                "that agree.",
                "The coverage of a mean of splits is measured by simulation. The theory is for a single "
                "split, which at order 0 also tests each region.",
            ]
        if self.settings["reference_is_pooled"] and not self.areas.empty:
            notes.append(
                f"The reference is the {quantity} of all the data together, so a strong high area can put "
                "ordinary ones below it."
            )
        return notes

    @property
    def _has_tested_regions(self) -> bool:
        return len(self._estimates) == 1 and self.splits[0].regions is not None


def _describe_extrapolation(estimate: FloatArray, has_data: BoolArray) -> list[str]:
    lowest, highest = (
        np.nanmin(estimate[has_data], initial=np.inf),
        np.nanmax(estimate[has_data], initial=-np.inf),
    )
    reach = highest - lowest + 1e-9 * abs(highest)
    far = np.count_nonzero((estimate > highest + reach) | (estimate < lowest - reach))
    if not far:
        return []
    return [
        f"At {counted(int(far), 'node')} without data the trend is extrapolated far beyond its range "
        "elsewhere. Do not rely on it there. Order 0 does not extrapolate."
    ]


def _average(splits: Sequence[SplitIntervals]) -> tuple[Intervals, FloatArray]:
    """The plain mean, by Welford's update, and its standard error.

    Weighting by precision would let a split that misses a hot spot drown those that find it. A split
    is skipped at a node for which it has no data.
    """
    n_nodes = splits[0].span.shape[0]
    means, squares, counts = np.zeros((3, n_nodes)), np.zeros(n_nodes), np.zeros(n_nodes)
    with np.errstate(all="ignore"):
        for split in splits:
            values = np.array(split.by_node())
            known = ~np.isnan(values[0])
            counts += known
            change = np.where(known, values - means, 0.0)
            means += change / np.maximum(counts, 1)
            squares += np.where(known, change[0] * (values[0] - means[0]), 0.0)
        mc_error = np.where(counts > 1, np.sqrt(squares / (counts - 1) / counts), np.nan)
    return Intervals(*means).only(counts > 0), mc_error
