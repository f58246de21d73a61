"""Positive measurements whose sd is proportional to their mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.core.labels import refuse_nodes
from graphfission.families.arguments import check_positive
from graphfission.families.base import Family, variance_inflation, weighted_means
from graphfission.families.hook_types import Wording

# A part of a tiny shape can be smaller than any float. It must stay positive, and keep its reciprocal.
_SMALLEST = 1e-100


class Gamma(Family):
    """Positive values with variance ``mean² / shape``. A fit is the mean, on a log link.

    Parameters
    ----------
    shape : float, array or Series
        One over the squared coefficient of variation, as one number or one for each node. Parts are
        independent only at the true shape.

    Examples
    --------
    >>> round(gf.Gamma(4).deviance([1.0, 2.0], [1.0, 1.0]), 3)
    2.455
    """

    per_node = ("shape",)

    def __init__(self, shape: Any) -> None:
        self.shape = shape

    @property
    def wording(self) -> Wording:
        return Wording(law="gamma", ratio="ratio of means", scale="log")

    def link(self, fitted: FloatArray) -> FloatArray:
        return np.log(fitted)

    def inverse_link(self, eta: FloatArray) -> FloatArray:
        return np.exp(eta)

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        log_ratio = np.log(y) - eta
        return self.shape * (np.expm1(log_ratio) - log_ratio)

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.shape * (1 - y * np.exp(-eta))

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.shape * y * np.exp(-eta)

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        refuse_nodes(y <= 0, nodes, "y is 0 or less", "The gamma family is for positive values only.")
        check_positive("shape", self.shape, ~np.isnan(y), nodes)

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        # Gamma(a) is Gamma(a + 1) · exp(−Exponential / a), whose logarithm cannot underflow.
        shapes = np.multiply.outer(fractions, np.where(np.isnan(y), 1.0, self.shape))
        logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
        shares = special.softmax(logs, axis=0)
        return [
            (
                np.maximum(y * share / fraction, np.minimum(y, _SMALLEST)),
                self.with_arguments(shape=fraction * self.shape),
            )
            for share, fraction in zip(shares, fractions, strict=True)
        ]

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        shape = sum(family.shape for _, family in parts)
        total = np.sum([y * family.shape for y, family in parts], axis=0)
        return total / shape, parts[0][1].with_arguments(shape=shape)

    def pooling_weights(self, y: FloatArray) -> FloatArray:
        return np.where(np.isnan(y), 0.0, self.shape)

    def raw_estimate(self, y: FloatArray) -> FloatArray:
        return y

    def least_loss(self, y: FloatArray) -> float:
        return 0.0

    def expected_curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.pooling_weights(y)

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return fitted * np.maximum(rng.gamma(self.shape, 1 / self.shape, len(fitted)), _SMALLEST)

    def as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        # In −eta this is the Poisson loss of a count `shape` with exposure `shape · y`.
        return 1 / y, self.shape * y

    def from_squares(self, fit: FloatArray) -> FloatArray:
        return 1 / fit

    def pool_groups(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        return weighted_means(self, y, groups, n_groups)

    def quadratic_variance(self, y: FloatArray) -> "_GammaVariance":
        return _GammaVariance(self, y)

    def exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> "_PooledGamma":
        pooled = self.pool_groups(y, groups, n_groups)
        inflation = variance_inflation(self, y, _GammaVariance(self, y), pooled, groups)
        shapes = sum_by(groups, self.pooling_weights(y), n_groups) / inflation
        return _PooledGamma(shapes * pooled, shapes)


@dataclass(frozen=True)
class _GammaVariance:
    family: Gamma
    y: FloatArray

    @property
    def shapes(self) -> FloatArray:
        return self.family.pooling_weights(self.y)

    def share(self, eta: FloatArray) -> float:
        return 1.0

    def gradient_variance(self, eta: FloatArray) -> FloatArray:
        return self.family.curvature(self.y, eta) ** 2 / (self.family.shape + 1)


@dataclass(frozen=True)
class _PooledGamma:
    """``Σ shape · y / mean`` is a standard gamma variable of the summed shape."""

    totals: FloatArray
    shapes: FloatArray

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        least = np.maximum(special.gammaincinv(self.shapes, tail), _SMALLEST)
        return self.totals / special.gammainccinv(self.shapes, tail), self.totals / least

    def tails(self, value: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        scaled = self.totals / value
        return special.gammainc(self.shapes, scaled), special.gammaincc(self.shapes, scaled)
