"""The far tail of a permutation test, without drawing any permutation."""

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray

_MOST_STEPS = 100
_SETTLED = 1e-4  # Twice the gain in the exponent that a further step would bring.
_LEAST_ROOT = 0.1


def shuffle_tails(values: FloatArray, n_chosen: int, sums: FloatArray) -> FloatArray:
    """For each row, the chance that ``n_chosen`` of its values, taken at random, add up to its sum or more.

    The rows have mean 0 and move in steps of 1, as counts do. This is Skovgaard's (1987) double saddlepoint
    approximation, with its second correction for continuity.
    """
    n_values = values.shape[1]
    share, targets = n_chosen / n_values, np.column_stack([sums - 0.5, np.full(len(sums), n_chosen)])
    tilts, steps = np.zeros((2, len(sums), 2))
    exponents, determinants = np.zeros((2, len(sums)))
    active = np.flatnonzero(targets[:, 0] > 0)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        rows, trial = values[active], tilts[active] + steps[active]
        logits = special.logit(share) + trial[:, :1] * rows + trial[:, 1:]
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
        exponent = (
            np.sum(trial * targets[active], axis=1) - softplus.sum(axis=1) - n_values * np.log1p(-share)
        )
        is_better = exponent >= exponents[active] - 1e-9 * n_values
        newton, decrement, determinant = _newton(rows, np.exp(logits - softplus), targets[active])
        moved = active[is_better]
        tilts[moved], exponents[moved], determinants[moved] = (
            each[is_better] for each in (trial, exponent, determinant)
        )
        steps[active] = np.where(is_better[:, None], newton, steps[active] / 4)
        active = active[~is_better | (decrement > _SETTLED)]

    roots = np.sqrt(2 * np.maximum(exponents, 0))
    with np.errstate(all="ignore"):
        scores = 2 * np.sinh(tilts[:, 0] / 2) * np.sqrt(determinants / (n_values * share * (1 - share)))
        corrected = roots + np.log(scores / roots) / roots
    return special.ndtr(-np.where((roots > _LEAST_ROOT) & np.isfinite(corrected), corrected, roots))


def _newton(
    rows: FloatArray, chances: FloatArray, targets: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The step, twice the gain that it promises, and the determinant of the curvature."""
    spreads = chances * (1 - chances)
    weighted = spreads * rows
    first, cross, second = np.einsum("ij,ij->i", weighted, rows), weighted.sum(axis=1), spreads.sum(axis=1)
    of_sum, of_count = (
        targets[:, 0] - np.einsum("ij,ij->i", chances, rows),
        targets[:, 1] - chances.sum(axis=1),
    )
    determinant = np.maximum(first * second - cross**2, 1e-100)
    step = np.array([second * of_sum - cross * of_count, first * of_count - cross * of_sum]) / determinant
    return step.T, step[0] * of_sum + step[1] * of_count, determinant
