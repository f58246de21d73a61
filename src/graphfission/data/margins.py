"""The fit without any interaction: an effect of each place, plus one of each period."""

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
        """Scoring steps from ``eta``, for one margin after the other. A margin without events ends far out.

        ``design`` must have been through `within`.
        """
        has_data = family.has_data(y)
        is_bounded = np.isfinite(range_of_fits(family)).any()
        longest = _LONGEST_STEP_OF_RATIOS if is_bounded else np.inf

        def expand() -> tuple[FloatArray, FloatArray]:
            slopes = family.gradient(y, eta), family.expected_curvature(y, eta)
            return np.where(has_data, slopes[0], 0.0), np.where(has_data, slopes[1], 0.0)

        for _ in range(_MOST_ROUNDS):
            gain = 0.0
            for groups in (self.periods, self.places):
                gradient, information = expand()
                pulls = sum_by(groups, gradient)
                steps = np.clip(pulls / np.maximum(sum_by(groups, information), 1e-300), -longest, longest)
                eta, gain = eta - steps[groups], gain + float(pulls @ steps)
            if design is not None and design.size:
                gradient, information = expand()
                pulls = design.T @ gradient
                coef = np.linalg.lstsq(design.T @ (information[:, None] * design), pulls, rcond=1e-12)[0]
                step = design @ coef
                eta, gain = eta - step / max(1, np.abs(step).max() / longest), gain + float(pulls @ coef)
            if gain <= _SETTLED * (_mean_square(*expand()) if family.needs_sd else family.loss_multiple(y)):
                break
        return eta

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


def _mean_square(gradient: FloatArray, information: FloatArray) -> float:
    return float(np.mean(gradient[information > 0] ** 2 / information[information > 0]))
