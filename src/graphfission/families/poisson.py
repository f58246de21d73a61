"""Poisson counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.families.base import weighted_means
from graphfission.families.counts import RateFamily, as_integers, shares_of_rest, with_gaps_of
from graphfission.families.hook_types import Wording


class Poisson(RateFamily):
    """Counts of independent events, with mean ``exposure × rate``. A fit is the rate.

    Parameters
    ----------
    exposure : float, array or Series, optional
        The population, time at risk or expected count, as one number or one for each node. By default it is
        1. A node with exposure 0 has no data.

    Examples
    --------
    >>> family = gf.Poisson(exposure=[100, 300])
    >>> gf.TrendFilter(lam=10).fit(gf.Graph.grid(1, 2), [3, 5], family).fitted_  # 8 cases among 400
    array([0.02, 0.02])
    """

    per_node = ("exposure",)

    def __init__(self, exposure: Any = None) -> None:
        self.exposure = exposure

    @property
    def wording(self) -> Wording:
        return self._wording("Poisson", "Use the negative binomial family, with a size of about {size:.3g}.")

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return special.kl_div(y, self._denominator * np.exp(eta))

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self._denominator * np.exp(eta) - y

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self._denominator * np.exp(eta)

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        rest = as_integers(y)
        parts = []
        for fraction, share in zip(fractions, shares_of_rest(fractions), strict=True):
            counts = rng.binomial(rest, share)
            rest = rest - counts
            parts.append(
                (with_gaps_of(y, counts), self.with_arguments(exposure=fraction * self._denominator))
            )
        return parts

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        exposure = sum(family._denominator for _, family in parts)
        return np.sum([y for y, _ in parts], axis=0), parts[0][1].with_arguments(exposure=exposure)

    def variance_of(self, fitted: FloatArray) -> FloatArray:
        return self._denominator * fitted

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return rng.poisson(self._denominator * fitted).astype(float)

    def log_probability(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        log_mean = np.log(self._denominator) + eta
        return y * log_mean - np.exp(log_mean) - special.gammaln(y + 1)

    def draw_null(self, y: FloatArray, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        means = self._denominator * fitted
        return rng.multinomial(int(y.sum()), means / means.sum()).astype(float)

    def as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.raw_estimate(y), self.pooling_weights(y)

    def pool_groups(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        return weighted_means(self, y, groups, n_groups)

    def exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> "_Garwood":
        return _Garwood(*self._totals(y, groups, n_groups))


@dataclass(frozen=True)
class _Garwood:
    counts: FloatArray
    exposures: FloatArray

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        lower = np.where(self.counts > 0, special.gammaincinv(self.counts, tail), 0.0)
        return lower / self.exposures, special.gammainccinv(self.counts + 1, tail) / self.exposures

    def tails(self, value: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        means = value * self.exposures
        return special.pdtr(self.counts, means), np.where(
            self.counts > 0, special.gammainc(self.counts, means), 1.0
        )
