"""The search for lam: outward from a good guess, then finer around the best."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.selection.error_estimators import ErrorEstimator
from graphfission.selection.lam_range import LamRange
from graphfission.selection.rules import acceptable, choose, standard_errors

_LOWEST_POWER = -6
_HIGHEST_FACTOR = 2.0**40
_STEPS_PAST_BEST = 3
_CLEARLY_WORSE = 3.0  # Paired standard errors.
_PLATEAU = 1e-7


@dataclass(frozen=True)
class Curve:
    """Errors by lam (rising) and fold."""

    lams: FloatArray
    errors: FloatArray
    converged: BoolArray

    def choice(self, rule: str) -> int:
        return choose(self.errors, -self.lams, rule)


def evaluate(estimator: ErrorEstimator, lams: FloatArray) -> Curve:
    return Curve(lams, *estimator.errors(lams.tolist()))


def search(estimator: ErrorEstimator, span: LamRange, rule: str) -> Curve:
    """Most of a fixed grid is far from the best lam, and its large lams cost the most."""
    tried = _Trials(estimator, span)
    tried.add(
        span.start
        if span.start[-1] <= tried.highest
        else np.subtract(span.start, span.start[-1] - tried.highest)
    )
    while further := tried.further(rule):
        tried.add(further)
    for distance in (0.5, 0.25) if tried.curve.errors.shape[1] >= 10 else (0.5,):
        best = tried.powers[tried.curve.choice("min")]
        nearby = [best - distance, best + distance, tried.powers[tried.curve.choice(rule)] + distance]
        tried.add(power for power in nearby if tried.powers[0] < power < tried.powers[-1])
    return tried.curve


class _Trials:
    """The powers of the step that have been tried, rising, with their errors."""

    def __init__(self, estimator: ErrorEstimator, span: LamRange) -> None:
        self._estimator = estimator
        self._span = span
        self._results: dict[float, tuple[FloatArray, bool]] = {}
        factor = np.clip(span.top / span.unit, span.step**_LOWEST_POWER, _HIGHEST_FACTOR)
        self.highest = int(np.ceil(np.log(factor) / np.log(span.step)))

    def add(self, powers: Iterable[float]) -> None:
        new = sorted({float(power) for power in powers if power >= _LOWEST_POWER} - self._results.keys())
        if new:
            errors, converged = self._estimator.errors(
                [self._span.unit * self._span.step**power for power in new]
            )
            self._results.update(zip(new, zip(errors, converged, strict=True), strict=True))
        self.powers = np.array(sorted(self._results))
        rows, flags = zip(*(self._results[power] for power in self.powers), strict=True)
        self.curve = Curve(self._span.unit * self._span.step**self.powers, np.array(rows), np.array(flags))

    def further(self, rule: str) -> list[float]:
        """The next power out, at each end where the best lam may still lie beyond."""
        errors, powers = self.curve.errors, self.powers
        means = errors.mean(axis=1)
        best = int(np.argmin(means))
        clearly_worse = means - means[best] > _CLEARLY_WORSE * standard_errors(errors - errors[best])
        settled = clearly_worse | (np.abs(powers - powers[best]) >= _STEPS_PAST_BEST)
        # Past the lam that flattens every fold, nothing changes.
        is_flat = len(powers) > 1 and np.abs(errors[-1] - errors[-2]).max() <= _PLATEAU * abs(means[-1])
        is_open_above = not settled[-1] or acceptable(errors, rule)[-1]
        can_rise = powers[-1] < self.highest and self.curve.converged[-1] and not is_flat
        below = [powers[0] - 1] if not settled[0] and powers[0] > _LOWEST_POWER else []
        return below + ([powers[-1] + 1] if is_open_above and can_rise else [])
