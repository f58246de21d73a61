"""Fisher scoring for small fits, such as an effect of each place plus one of each period.

With score g and information W by node, a step for the columns X is ``−(XᵀWX)⁻¹ Xᵀg``, and for a group it is
``−Σg / ΣW``. Where there is no maximum, as in a group without events, the fit ends far out toward it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.data.covariates import centre_within
from graphfission.families.base import Family, range_of_fits

_MOST_ROUNDS = 100
_SETTLED = 1e-3  # Twice the gain in log-likelihood of a round.
_LONGEST_STEP_OF_RATIOS = 2.0


@dataclass(frozen=True)
class Margins:
    """The place and the period of each value, numbered from 0."""

    places: IntArray
    periods: IntArray

    @classmethod
    def of(cls, cells: IntArray, n_periods: int) -> "Margins":
        return cls(*np.divmod(cells, n_periods))

    def fit(
        self, family: Family, y: FloatArray, eta: FloatArray, design: FloatArray | None = None
    ) -> FloatArray:
        """``design`` must have been through `within`."""
        return fit_effects(family, y, eta, [self.periods, self.places], design)[0]

    def within(self, design: FloatArray, weights: FloatArray) -> FloatArray:
        """Standardised columns less both margins' means. One that the margins explain becomes 0."""
        left = self.less_means(design, weights)
        return left * (np.abs(left[weights > 0]).max(axis=0) > 1e-6)

    def less_means(self, design: FloatArray, weights: FloatArray) -> FloatArray:
        """The means are those of the cells with weight, and are taken from all cells."""
        for _ in range(_MOST_ROUNDS):
            before = design
            for groups in (self.periods, self.places):
                design = centre_within(design, groups, weights)
            if np.abs(design - before).max(initial=0) < 1e-9:
                break
        return design


def fit_effects(
    family: Family,
    y: FloatArray,
    eta: FloatArray,
    factors: Sequence[IntArray],
    design: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """``eta`` plus the effects of each factor's groups and of the columns; and the columns' coefficients."""
    has_data, is_bounded = family.has_data(y), bool(np.isfinite(range_of_fits(family)).any())
    longest = _LONGEST_STEP_OF_RATIOS if is_bounded else np.inf
    coef = np.zeros(0 if design is None else design.shape[1])

    def derivatives() -> tuple[FloatArray, FloatArray]:
        gradient, information = family.gradient(y, eta), family.expected_curvature(y, eta)
        return np.where(has_data, gradient, 0.0), np.where(has_data, information, 0.0)

    for _ in range(_MOST_ROUNDS):
        gain = 0.0
        for groups in factors:
            scores, information = (sum_by(groups, by_node) for by_node in derivatives())
            steps = np.clip(scores / np.maximum(information, 1e-300), -longest, longest)
            eta, gain = eta - steps[groups], gain + float(scores @ steps)
        if design is not None and design.size:
            step, promised = scoring_step(design, *derivatives())
            change = design @ step
            length = step_length(change) if is_bounded else 1.0
            eta, coef, gain = eta + length * change, coef + length * step, gain + promised
        if gain <= _SETTLED * (_mean_square(*derivatives()) if family.needs_sd else family.loss_multiple(y)):
            break
    return eta, coef


def scoring_step(
    design: FloatArray, gradient: FloatArray, information: FloatArray
) -> tuple[FloatArray, float]:
    """The step in the coefficients, and twice its promised gain."""
    score, matrix = design.T @ gradient, design.T @ (information[:, None] * design)
    if (
        len(score) == 1 and matrix[0, 0] > 0
    ):  # Each null draw of a cluster test meets this, and lstsq is slow.
        step = score / matrix[0]
    else:
        step = np.linalg.lstsq(matrix, score, rcond=1e-12)[0]
    return -step, float(score @ step)


def step_length(change: FloatArray) -> float:
    """On a log or logit scale, a long step would overshoot."""
    return 1 / max(1.0, np.abs(change).max() / _LONGEST_STEP_OF_RATIOS)


def _mean_square(gradient: FloatArray, information: FloatArray) -> float:
    return float(np.mean(gradient[information > 0] ** 2 / information[information > 0]))
