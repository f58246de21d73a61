"""Posteriors that allow for what their model leaves out."""

from typing import Protocol

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray
from graphfission.own_values.likelihood import Normal

_TAIL = 0.025
_REAL_SHARES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2  # Closest at the ends, where the limits bend most.


class Law(Protocol):
    """What is known of each node's departure. The mean is on the scale of a fit."""

    def mean(self) -> FloatArray: ...

    def below(self, departure: FloatArray) -> FloatArray: ...

    def quantile(self, probability: float) -> FloatArray: ...


def as_normal(law: Law) -> Normal:
    """With the same median, and a central interval of the same length."""
    lower, median, upper = map(law.quantile, (_TAIL, 0.5, 1 - _TAIL))
    return Normal(median, ((upper - lower) / (2 * special.ndtri(_TAIL))) ** 2)


class Stretched:
    """A law with ``dispersion`` times its variance, around the same median."""

    def __init__(self, law: Law, median: FloatArray, dispersion: FloatArray) -> None:
        self._law, self._median, self._stretch = law, median, np.sqrt(dispersion)

    def mean(self) -> FloatArray:
        return self._law.mean()

    def below(self, departure: FloatArray) -> FloatArray:
        return self._law.below(self._median + (departure - self._median) / self._stretch)

    def quantile(self, probability: float) -> FloatArray:
        return self._median + self._stretch * (self._law.quantile(probability) - self._median)


class AnyShareReal:
    """For Gaussian values whose sd s was estimated from the roughness between neighbours.

    One graph cannot tell what share ρ of that roughness is real. Where all of it is noise, a node has the
    law ``smooth``, with centre c and variance h². At a share ρ, its law has the centre ``c + ρ (y − c)`` and
    the variance ``(1 − ρ)² h² + ρ (1 − ρ) s²``. Each limit and each chance is that of the least favourable
    share, and the estimate is that of a half. ``own`` is y less ``level``, and NaN without data.
    """

    def __init__(self, smooth: Normal, own: FloatArray, sd: FloatArray, level: FloatArray | float) -> None:
        self._smooth, self._sd, self._level = smooth, sd, level
        self._has_data, self._gap = ~np.isnan(own), np.nan_to_num(own - smooth.centre)

    def mean(self) -> FloatArray:
        return self._level + self._smooth.centre + self._gap / 2

    def below(self, departure: FloatArray) -> FloatArray:
        least, most = np.full(len(departure), np.inf), np.full(len(departure), -np.inf)
        for centre, sd in map(self._at, _REAL_SHARES):
            score = (departure - centre) / np.maximum(sd, 1e-12 * self._sd)
            least, most = np.minimum(least, score), np.maximum(most, score)
        return special.ndtr(np.clip(0.0, least, most))

    def quantile(self, probability: float) -> FloatArray:
        score = special.ndtri(probability)
        side, farthest = np.sign(score), np.full(len(self._gap), -np.inf)
        for centre, sd in map(self._at, _REAL_SHARES):
            farthest = np.maximum(farthest, side * (centre + score * sd))
        return side * farthest if side else self.mean() - self._level

    def _at(self, share: float) -> tuple[FloatArray, FloatArray]:
        centre, variance = self._smooth
        kept = 1 - share * self._has_data
        return centre + share * self._gap, np.sqrt(kept**2 * variance + share * kept * self._sd**2)
