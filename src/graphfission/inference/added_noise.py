"""Theorem 1 of Leiner and Ramdas: Gaussian intervals where the sd is known only to a bracket."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.intervals import Intervals
from graphfission.data.sorting import SortedData
from graphfission.inference.linear import difference_weights
from graphfission.inference.regression import Regression
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span

_LARGEST_Z = 38.0  # Its tail is about the least float.


@dataclass(frozen=True)
class Bracket:
    """Bounds on the sd, and the value between them at which the estimate is taken."""

    low: float
    high: float
    central: float
    holds_all_below: bool = False  # Widen to hold the exact interval of every sd up to ``high``.


class _Linear(NamedTuple):
    """``ηᵀy``, ``ηᵀZ`` and ``‖η‖``, for several η."""

    of_data: FloatArray
    of_noise: FloatArray
    norms: FloatArray


@dataclass(frozen=True)
class HeldBackNoise:
    """Selection saw ``y + Z``, with Z of sd σ₀. Given that, the exact interval at a true sd s is

    ``ηᵀy − (s²/σ₀²)·ηᵀZ  ±  z·‖η‖·s·√(1 + s²/σ₀²)``.

    With a known correlation R, which Z then shares, ``‖η‖²`` is ``ηᵀRη``.
    """

    y: FloatArray
    noise: FloatArray
    added_sd: float
    bracket: Bracket
    correlation: Any = None

    @property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.y)

    def as_given(self, ordered: SortedData) -> "HeldBackNoise":
        place = ordered.place
        correlation = None if self.correlation is None else self.correlation[place][:, place]
        return replace(self, y=self.y[place], noise=self.noise[place], correlation=correlation)

    def pooled(self, regions: RegionSpan, tail: float) -> Intervals:
        return self._intervals(self._means(regions), -special.ndtri(tail))

    def p_values(self, regions: RegionSpan, reference: float) -> FloatArray:
        """One minus the highest level whose interval leaves the reference out."""
        means = self._means(regions)
        z = np.zeros(regions.shape[1])
        for step in _LARGEST_Z / 2.0 ** np.arange(1, 45):
            _, lower, upper = self._intervals(means, z + step)
            z += step * ((reference < lower) | (reference > upper))
        return np.where(np.isnan(means.of_data), np.nan, 2 * special.ndtr(-z))

    def regression(
        self, span: Span, design: FloatArray | None, node_tail: float, coef_tail: float
    ) -> tuple[Intervals, Intervals]:
        regression = Regression(span, design, self.observed.astype(float))

        def project(values: FloatArray) -> tuple[FloatArray, FloatArray]:
            # The second pass recovers the digits that a large mean costs the first.
            fit, coef = regression.solve(np.where(self.observed, values, 0.0))
            more_fit, more_coef = regression.solve(np.where(self.observed, values - fit, 0.0))
            return fit + more_fit, coef + more_coef

        nodes, coef = map(
            _Linear,
            project(self.y),
            project(self.noise),
            map(np.sqrt, regression.variances(self.correlation)),
        )
        return (
            self._intervals(nodes, -special.ndtri(node_tail)),
            self._intervals(coef, -special.ndtri(coef_tail)).only(regression.is_estimable),
        )

    def difference_limits(self, sides: RegionSpan, tail: float) -> tuple[float, float]:
        weights = difference_weights(sides.regions, self.observed.astype(float))
        return tuple(np.ravel(self.linear(weights, np.array([tail]))[1:]))

    def linear(self, weights: FloatArray, tails: FloatArray) -> Intervals:
        return self._intervals(self._sums(sparse.csr_array(weights[None])), -special.ndtri(tails))

    def _means(self, regions: RegionSpan) -> _Linear:
        members = sparse.csr_array(regions.indicators().T.multiply(self.observed))
        counts = members.sum(axis=1)
        return _Linear(*(total / np.where(counts > 0, counts, np.nan) for total in self._sums(members)))

    def _sums(self, weights: sparse.csr_array) -> _Linear:
        spread = weights if self.correlation is None else weights @ self.correlation
        norms = np.sqrt(weights.multiply(spread).sum(axis=1))
        return _Linear(weights @ np.nan_to_num(self.y), weights @ self.noise, norms)

    def _intervals(self, linear: _Linear, z: FloatArray | float) -> Intervals:
        """The centres at both ends of the bracket, with the half-width at its high end."""
        low, high, central = (
            (sd / self.added_sd) ** 2 for sd in (self.bracket.low, self.bracket.high, self.bracket.central)
        )
        spread, shift = z * self.added_sd * linear.norms, np.abs(linear.of_noise)
        half_width = spread * np.sqrt(high * (1 + high))
        # How far the interval reaches from ηᵀy, against the sign of ηᵀZ and along it.
        against, along = half_width + high * shift, half_width - low * shift
        if self.bracket.holds_all_below:
            with np.errstate(all="ignore"):
                turning = np.where(shift > spread, (shift / np.sqrt(shift**2 - spread**2) - 1) / 2, np.inf)
            ratio = np.minimum(high, turning)
            along = np.maximum(along, spread * np.sqrt(ratio * (1 + ratio)) - ratio * shift)
        is_up = linear.of_noise > 0
        return Intervals(
            linear.of_data - central * linear.of_noise,
            linear.of_data - np.where(is_up, against, along),
            linear.of_data + np.where(is_up, along, against),
        )
