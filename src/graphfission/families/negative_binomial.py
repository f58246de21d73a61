"""Counts that vary more than Poisson counts do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.families.arguments import check_positive
from graphfission.families.base import variance_inflation
from graphfission.families.counts import RateFamily, as_integers, with_gaps_of
from graphfission.families.hook_types import Wording

_POISSON_SIZE = 1e12  # It stands for an infinite size, and keeps every formula finite.


class NegativeBinomial(RateFamily):
    """Counts with mean ``m = exposure × rate`` and variance ``m + m² / size``. A fit is the rate.

    Parameters
    ----------
    size : float, array or Series
        One number, or one for each node or each signal. The smaller it is, the more the counts vary, and an
        infinite size is Poisson. Parts are independent only at the true size, which `estimate_size`
        estimates.
    exposure : float, array or Series, optional
        The population, time at risk or expected count, as one number or one for each node. By default it is
        1. A node with exposure 0 has no data.

    Examples
    --------
    >>> round(gf.NegativeBinomial(2).deviance([0, 6], [2, 2]), 3)
    4.866
    """

    per_node = ("size", "exposure")

    def __init__(self, size: Any, exposure: Any = None) -> None:
        self.size = _finite(size)
        self.exposure = exposure

    @property
    def wording(self) -> Wording:
        return self._wording("negative binomial", "Use a smaller size, of about {size:.3g}.")

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        mean = self._denominator * np.exp(eta)
        change = (y - mean) / (mean + self.size)
        # Written so that neither a huge size nor a huge mean cancels.
        log_ratio = np.where(change > -0.5, np.log1p(change), np.log((y + self.size) / (mean + self.size)))
        return special.rel_entr(y, mean) - (y + self.size) * log_ratio

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        mean = self._denominator * np.exp(eta)
        return self.size * (mean - y) / (mean + self.size)

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        mean = self._denominator * np.exp(eta)
        return (y + self.size) * self.size * mean / (mean + self.size) ** 2

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        super().check(y, nodes)
        check_positive("size", self.size, self.has_data(y), nodes)

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        # The Dirichlet-multinomial, dealt one beta-binomial at a time.
        size = np.where(self.has_data(y), self.size, 1.0)
        rest = as_integers(y)
        parts = []
        for index, fraction in enumerate(fractions):
            later = fractions[index + 1 :].sum()
            counts = rng.binomial(rest, rng.beta(size * fraction, size * later)) if later > 0 else rest
            rest = rest - counts
            family = self.with_arguments(size=fraction * self.size, exposure=fraction * self._denominator)
            parts.append((with_gaps_of(y, counts), family))
        return parts

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        size = sum(family.size for _, family in parts)
        exposure = sum(family._denominator for _, family in parts)
        return np.sum([y for y, _ in parts], axis=0), parts[0][1].with_arguments(size=size, exposure=exposure)

    def expected_curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        mean = self._denominator * np.exp(eta)
        return self.size * mean / (mean + self.size)

    def variance_of(self, fitted: FloatArray) -> FloatArray:
        mean = self._denominator * fitted
        return mean + mean**2 / self.size

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return rng.poisson(rng.gamma(self.size, self._denominator * fitted / self.size)).astype(float)

    def log_probability(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        log_odds = np.log(self._denominator / self.size) + eta
        ways = -np.log(y + self.size) - special.betaln(y + 1, self.size)
        return ways + y * special.log_expit(log_odds) + self.size * special.log_expit(-log_odds)

    def quadratic_variance(self, y: FloatArray) -> "_GammaMixing":
        return _GammaMixing(self, y)

    def _damping(self, eta: FloatArray) -> FloatArray:
        """A count's weight in the gradient, where a Poisson count's is 1."""
        return self.size / (self.size + self._denominator * np.exp(eta))

    def exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> "_PooledCount":
        # The single count whose mean and variance match those of the group's weighted total.
        # At equal exposures that is the total itself, and the law is exact.
        pooled = self.pool_groups(y, groups, n_groups)
        weights = self._damping(self.link(pooled)[groups])
        weighted = weights * self._denominator
        first, second, third = (
            sum_by(groups, np.where(self.has_data(y), terms, 0.0), n_groups)
            for terms in (weighted, weights * weighted, weighted**2 / self.size)
        )
        information = first**2 / variance_inflation(self, y, _GammaMixing(self, y), pooled, groups)
        return _PooledCount(pooled * information / second, information / second, information / third)


def _finite(size: Any) -> Any:
    if isinstance(size, pd.Series | pd.DataFrame):
        return size.replace(np.inf, _POISSON_SIZE)
    is_infinite = np.asarray(size).dtype.kind == "f" and np.isposinf(size).any()
    return np.where(np.isposinf(size), _POISSON_SIZE, size)[()] if is_infinite else size


@dataclass(frozen=True)
class _GammaMixing:
    family: NegativeBinomial
    y: FloatArray

    @property
    def shapes(self) -> FloatArray:
        return np.where(self.family.has_data(self.y), self.family.size, 0.0)

    def share(self, eta: FloatArray) -> FloatArray:
        return np.nan_to_num(1 - self.family._damping(eta), nan=1.0)

    def gradient_variance(self, eta: FloatArray) -> FloatArray:
        size = self.family.size
        return self.family._damping(eta) ** 2 * self.y * (size + self.y) / (size + 1)


@dataclass(frozen=True)
class _PooledCount:
    counts: FloatArray
    exposures: FloatArray
    sizes: FloatArray

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        # The mean is size · q / p, with q = 1 − p. Each comes from its own quantile, to keep its digits.
        counts, sizes = self.counts, self.sizes
        lower = special.betaincinv(counts, sizes, tail) / special.betainccinv(sizes, counts, tail)
        least = np.maximum(special.betaincinv(sizes, counts + 1, tail), 1e-100)
        upper = special.betainccinv(counts + 1, sizes, tail) / least
        return np.where(counts > 0, lower, 0.0) * sizes / self.exposures, upper * sizes / self.exposures

    def tails(self, value: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        share = value * self.exposures / (value * self.exposures + self.sizes)
        high = np.where(self.counts > 0, special.betainc(self.counts, self.sizes, share), 1.0)
        return special.betaincc(self.counts + 1, self.sizes, share), high
