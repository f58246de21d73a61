"""Estimates with their limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray


class Intervals(NamedTuple):
    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray

    def map(self, change: Callable[[FloatArray], FloatArray]) -> "Intervals":
        return Intervals(*map(change, self))

    def take(self, positions: IntArray) -> "Intervals":
        return self.map(lambda values: values[positions])

    def only(self, known: BoolArray) -> "Intervals":
        """NaN wherever nothing is known."""
        return self.map(lambda values: np.where(known, values, np.nan))

    def where(self, replace: BoolArray, other: "Intervals") -> "Intervals":
        return Intervals(*(np.where(replace, new, old) for old, new in zip(self, other, strict=True)))


def sides_of(intervals: Intervals, reference: float) -> FloatArray:
    """1 where the interval lies above the reference, −1 where it lies below, and else 0."""
    return (intervals.lower > reference).astype(float) - (intervals.upper < reference)
