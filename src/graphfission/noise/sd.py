"""The level of Gaussian noise, from the differences between neighbours."""

from typing import NamedTuple

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray
from graphfission.data.node_data import NodeData
from graphfission.noise.differences import ROUNDING, Differences

_MEDIAN_ABSOLUTE_NORMAL = 0.6745
_MOST_ITERATIONS = 200
_MANY_TIES = 0.2
_GROSS = 6.0  # In sds: a difference that must not steer the regression on the covariates.
_WILD = 1e3  # Times the median of the differences that are not ties.
# The plain estimate stands unless a safeguard moves it by more than this factor.
_MATERIAL = 1.1
_FEW_DIFFERENCES = 12


class InferenceSd(NamedTuple):
    """``upper`` allows for the estimate's own error, where it rests on few differences."""

    sd: float
    upper: float


def tuning_sd(data: NodeData, order: int) -> float:
    """The sd for cross-validation: trimmed hard, with a guard for very rough trends."""
    differences = Differences.of(data, order)
    trimmed, values = _guarded_sd(differences, 2.5)
    quiet = None if differences.are_tied.mean() >= _MANY_TIES else _quiet_component_sd(values)
    return quiet if quiet is not None and quiet < 0.6 * trimmed else trimmed


def inference_sd(data: NodeData, order: int) -> InferenceSd:
    """The sd for intervals: trimmed gently, so that it errs on the high side."""
    differences = Differences.of(data, order)
    sd, values = _guarded_sd(differences, 3.0)
    if len(values) >= _FEW_DIFFERENCES and not differences.reach_further:
        return InferenceSd(sd, sd)
    # Differences that share a node, and trimming, each cost some degrees of freedom.
    freedom = max(min(len(values), int(data.has_data.sum()) - 1) * differences.share_left() / 2, 1)
    return InferenceSd(sd, sd * float(special.stdtrit(freedom, 0.975) / special.ndtri(0.975)))


def trimmed_sd(values: FloatArray, cut: float) -> float:
    """The fixed point of ``s² = mean{v² : |v| ≤ cut·s} / κ``; κ makes it right for a normal."""
    squares = np.sort(values**2)
    sums = np.cumsum(squares)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    truncated_variance = 1 - 2 * cut * density / special.erf(cut / np.sqrt(2))
    variance = (np.sqrt(squares[(len(squares) - 1) // 2 : len(squares) // 2 + 1]).mean()) ** 2
    variance /= _MEDIAN_ABSOLUTE_NORMAL**2
    kept = 0
    for _ in range(_MOST_ITERATIONS):
        previous, kept = kept, int(np.searchsorted(squares, cut**2 * variance, side="right"))
        if kept == previous:
            break
        variance = sums[kept - 1] / kept / truncated_variance
    return float(np.sqrt(variance))


def _guarded_sd(differences: Differences, cut: float) -> tuple[float, FloatArray]:
    """The trimmed sd, safe from outliers, ties and many covariates; and the values that it is of."""
    values = differences.unexplained()
    sd = trimmed_sd(values, cut)
    if differences.design is not None:
        robust = _without_pull_of_outliers(differences, values, cut)
        if _MATERIAL * (robust_sd := trimmed_sd(robust, cut)) < sd:
            sd, values = robust_sd, robust
    tied = differences.are_tied
    if tied.mean() >= _MANY_TIES and not tied.all():
        # Trimming would keep only the ties. So it is measured against the other differences.
        others, sizes = values[~tied], np.abs(values)
        if trimmed_sd(differences.values, cut) <= ROUNDING**0.75 * np.median(np.abs(others)):
            sd = float(np.sqrt(np.mean(values[sizes <= _WILD * np.median(np.abs(others))] ** 2)))
        among_others = float(np.sqrt(np.mean(values[sizes <= cut * trimmed_sd(others, cut)] ** 2)))
        sd = among_others if among_others > _MATERIAL * sd else sd
    shrinkage = np.sqrt(differences.share_left())
    return (sd / shrinkage if _MATERIAL * shrinkage < 1 else sd), values


def _without_pull_of_outliers(differences: Differences, values: FloatArray, cut: float) -> FloatArray:
    kept = np.ones(len(values), dtype=bool)
    for _ in range(_MOST_ITERATIONS):
        sizes = np.abs(values)
        ordinary = sizes <= _GROSS * trimmed_sd(
            values if differences.are_tied.all() else values[~differences.are_tied], cut
        )
        if not (kept & ~ordinary).any():
            break
        kept &= ordinary
        values = differences.unexplained(kept)
    return values


def _quiet_component_sd(differences: FloatArray) -> float | None:
    """The smaller sd of a mixture of two centred normals, where that clearly beats one normal."""
    squares = differences**2 / np.mean(differences**2)
    quiet, loud, share = np.quantile(squares, 0.2) / 0.455, 1.5, 0.5
    if quiet <= ROUNDING:  # Rounded data: a component at zero would take the ties.
        return None
    log_likelihood = -np.inf
    for _ in range(_MOST_ITERATIONS):
        log_quiet = np.log(share) - (np.log(quiet) + squares / quiet) / 2
        log_loud = np.log1p(-share) - (np.log(loud) + squares / loud) / 2
        log_either = np.logaddexp(log_quiet, log_loud)
        previous, log_likelihood = log_likelihood, log_either.sum()
        if log_likelihood - previous < 1e-6 * len(squares):
            break
        is_quiet, is_loud = np.exp(log_quiet - log_either), np.exp(log_loud - log_either)
        quiet, loud = np.average(squares, weights=is_quiet), np.average(squares, weights=is_loud)
        share = np.clip(is_quiet.mean(), 0.15, 1 - 1e-9)
        if quiet <= ROUNDING:
            return None
    if 2 * log_likelihood + len(squares) <= 10:  # One normal's log-likelihood is −n/2 here.
        return None
    return float(np.sqrt(min(quiet, loud) * np.mean(differences**2)))
