"""What a null model leaves of the data, in the one form that the searches read."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from graphfission.clusters.kernels import Rules, score_of
from graphfission.core.arrays import BoolArray, FloatArray, IntArray

_ROUNDS_FOR_TWO_MARGINS = 4


class Window(NamedTuple):
    """Some places in a run of periods. A map without time has one period."""

    places: IntArray
    run: slice

    def cells(self, shape: tuple[int, ...]) -> BoolArray:
        inside = np.zeros(shape, dtype=bool)
        inside[self.places, self.run] = True
        return inside

    def blocks(self, shape: tuple[int, ...]) -> IntArray:
        """By cell: 3 inside, 2 at its places at other times, 1 elsewhere at its times, and 0 for the rest."""
        blocks = np.zeros(shape, dtype=np.intp)
        blocks[self.places] = 2
        blocks[:, self.run] += 1
        return blocks


@dataclass(frozen=True)
class Residuals:
    """By place and period, with 0 where there are no data.

    The excess has mean 0 and the given variance, and adds up to 0 over each margin that is fixed. For ratios,
    ``variance + excess`` behaves like a Poisson count, and is one under the Poisson family.

    ``raw_excess`` is that of the plain sums, which a table shows. A family may weigh places otherwise, so a
    set must lie on its side by both. ``size`` is what the caps on a cluster's share measure.
    """

    excess: FloatArray
    variance: FloatArray
    raw_excess: FloatArray
    size: FloatArray
    are_ratios: bool
    by_place: bool = False
    by_period: bool = False

    def rules(self, sign: int, cap: float = np.inf) -> Rules:
        return Rules(float(sign), cap * (1 + 1e-9), self.are_ratios, self.by_place, self.by_period)

    def table(self, run: slice, taken: BoolArray | None = None) -> FloatArray:
        """A row of sums for each place, with the columns that the kernels name."""
        table = np.zeros((7, len(self.size)))
        for row, values in zip(table, (self.excess, self.variance, self.raw_excess, taken), strict=False):
            if values is not None:
                values[:, run].sum(axis=1, out=row)
        table[4], table[5] = self.variance.sum(axis=1), self.size.sum(axis=1)
        table[6] = table[5] > 0
        return np.ascontiguousarray(table.T)

    def score(self, window: Window, sign: int) -> float:
        """The window's log-likelihood ratio, or 0 if it does not lie on that side."""
        table = self.table(window.run)
        return float(score_of(table[window.places].sum(axis=0), table.sum(axis=0), self.rules(sign)))

    def damped(self, variation: float) -> Self:
        """Weighed for cells whose own values vary by this much, which large cells feel most."""
        return self.weighted(1 / (1 + variation * self.variance)) if variation else self

    def without_outlier(self, window: Window, sign: int) -> Self:
        """With the window's most extreme cell cut back to its next, or to what noise reaches on this map."""
        inside = np.flatnonzero(window.cells(self.size.shape) & (self.variance > 0))
        excess, root = self.excess.flat[inside], np.sqrt(self.variance.flat[inside])
        # A count's square root has an sd of a half.
        deviations = (
            2 * (np.sqrt(np.maximum(root**2 + excess, 0)) - root) if self.are_ratios else excess / root
        )
        ranks = np.argsort(sign * deviations)
        if len(ranks) < 2:
            return self
        limit = sign * max(sign * deviations[ranks[-2]], np.sqrt(2 * np.log(np.count_nonzero(self.variance))))
        if sign * deviations[ranks[-1]] <= sign * limit:
            return self
        cut = self.excess.copy()
        cut.flat[inside[ranks[-1]]] = limit * root[ranks[-1]] + self.are_ratios * limit**2 / 4
        return replace(self, excess=cut).weighted(np.ones(cut.shape))

    def weighted(self, weights: FloatArray | BoolArray) -> Self:
        """With the margins fitted anew."""
        excess, variance = weights * self.excess, weights * self.variance
        axes = [axis for axis, is_fixed in ((1, self.by_place), (0, self.by_period)) if is_fixed]
        for axis in axes * (_ROUNDS_FOR_TWO_MARGINS if len(axes) == 2 else 1) or (None,):
            total = np.maximum(variance.sum(axis=axis, keepdims=True), 1e-300)
            shift = variance * (excess.sum(axis=axis, keepdims=True) / total)
            excess, variance = excess - shift, np.maximum(variance + self.are_ratios * shift, 0.0)
        return replace(self, excess=excess, variance=variance)
