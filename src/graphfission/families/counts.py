"""What the laws of counts share."""

from typing import Self

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from graphfission.core.labels import refuse_nodes
from graphfission.families.arguments import check_positive
from graphfission.families.base import Family
from graphfission.families.hook_types import Wording

# A fitted count is held this far from zero, so that a held-out event costs a finite deviance.
LEAST_FITTED_COUNT = 1e-10
_LARGEST_COUNT = 2.0**53  # Floats skip whole numbers above this.


class CountFamily(Family):
    """Whole numbers, each out of an exposure or a number of trials."""

    is_count = True

    @property
    def _denominator(self) -> FloatArray | float:
        raise NotImplementedError

    def has_data(self, y: FloatArray) -> BoolArray:
        return ~np.isnan(y) & (self._denominator > 0)

    def pooling_weights(self, y: FloatArray) -> FloatArray:
        return np.where(self.has_data(y), self._denominator, 0.0)

    def raw_estimate(self, y: FloatArray) -> FloatArray:
        return np.divide(y, self._denominator, out=np.full(y.shape, np.nan), where=self.has_data(y))

    def least_loss(self, y: FloatArray) -> float:
        return 0.0

    def _totals(self, y: FloatArray, groups: IntArray, n_groups: int) -> tuple[FloatArray, FloatArray]:
        """Each group's count, and what it is out of."""
        return sum_by(groups, np.nan_to_num(y), n_groups), sum_by(groups, self.pooling_weights(y), n_groups)


class RateFamily(CountFamily):
    """Counts whose mean is a rate times an exposure."""

    exposure: FloatArray | float | None

    def link(self, fitted: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(fitted)

    def inverse_link(self, eta: FloatArray) -> FloatArray:
        return np.exp(eta)

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        check_counts(y, nodes, "Give the raw counts with an exposure, or use the Gaussian family.")
        check_positive("exposure", self._denominator, ~np.isnan(y), nodes, or_zero=True)
        refuse_nodes(
            (y > 0) & (self._denominator == 0),
            nodes,
            "The count is positive but the exposure is 0",
            "Correct the exposure, or treat those nodes as missing.",
        )

    def without_offset(self, y: FloatArray, offset: FloatArray) -> tuple[FloatArray, Self]:
        return y, self.with_arguments(exposure=self._denominator * np.exp(offset))

    def _wording(self, law: str, if_overdispersed: str) -> Wording:
        quantity, observed = ("mean count", "count") if self.exposure is None else ("rate", "rate")
        return Wording(
            law=law,
            quantity=quantity,
            observed=observed,
            ratio="rate ratio",
            scale="log",
            out_of="exposure",
            if_overdispersed=if_overdispersed,
        )

    @property
    def _denominator(self) -> FloatArray | float:
        return 1.0 if self.exposure is None else self.exposure

    def keep_inside(self, fitted: FloatArray) -> FloatArray:
        return np.maximum(fitted, LEAST_FITTED_COUNT / self._denominator)


def check_counts(counts: FloatArray, nodes: pd.Index, advice: str, name: str = "The count") -> None:
    refuse_nodes(counts < 0, nodes, f"{name} is negative", advice)
    refuse_nodes(np.abs(counts - np.round(counts)) > 0, nodes, f"{name} is not a whole number", advice)
    refuse_nodes(counts > _LARGEST_COUNT, nodes, f"{name} is above the limit of 2^53", advice)


def as_integers(counts: FloatArray) -> IntArray:
    return np.nan_to_num(counts).astype(np.int64)


def with_gaps_of(y: FloatArray, counts: IntArray) -> FloatArray:
    return np.where(np.isnan(y), np.nan, counts)


def shares_of_rest(fractions: FloatArray) -> FloatArray:
    """Each fraction as a share of itself and those after it, for dealing one part at a time."""
    return np.minimum(fractions / np.cumsum(fractions[::-1])[::-1], 1.0)
