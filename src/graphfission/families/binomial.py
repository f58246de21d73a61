"""Successes out of trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.labels import refuse_nodes
from graphfission.families.arguments import check_positive
from graphfission.families.counts import (
    LEAST_FITTED_COUNT,
    CountFamily,
    as_integers,
    check_counts,
    with_gaps_of,
)
from graphfission.families.hook_types import Wording

_MOST_TRIALS = 10**9 - 1  # The limit of NumPy's hypergeometric samplers.


class Binomial(CountFamily):
    """Successes out of a known number of trials. A fit is the probability of success.

    Parameters
    ----------
    trials : int, array or Series
        The number of trials, as one number or one for each node. A node with 0 trials has no data.

    Examples
    --------
    >>> family = gf.Binomial(trials=[10, 30])
    >>> gf.TrendFilter(lam=10).fit(gf.Graph.grid(1, 2), [4, 6], family).fitted_  # 10 successes in 40
    array([0.25, 0.25])
    """

    per_node = ("trials",)

    def __init__(self, trials: Any) -> None:
        self.trials = trials

    @property
    def wording(self) -> Wording:
        return Wording(
            law="binomial",
            quantity="probability",
            observed="share",
            ratio="odds ratio",
            scale="log-odds",
            out_of="trials",
            if_overdispersed="Where successes are rare, use the negative binomial family with the trials as "
            "exposure; otherwise use the Gaussian family, with an sd for each node.",
        )

    def link(self, fitted: FloatArray) -> FloatArray:
        return special.logit(fitted)

    def inverse_link(self, eta: FloatArray) -> FloatArray:
        return special.expit(eta)

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        successes, failures = self.trials * special.expit(eta), self.trials * special.expit(-eta)
        return special.kl_div(y, successes) + special.kl_div(self.trials - y, failures)

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.trials * special.expit(eta) - y

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        odds = np.exp(-np.abs(eta))
        return self.trials * odds / (1 + odds) ** 2

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        check_counts(y, nodes, "Give the number of successes, not their share, or use the Gaussian family.")
        check_positive("trials", self.trials, ~np.isnan(y), nodes, or_zero=True)
        trials = np.where(np.isnan(y), 0, self.trials)
        check_counts(trials, nodes, "For an exposure, use the Poisson family.", "The number of trials")
        refuse_nodes(y > trials, nodes, "There are more successes than trials", "Are the two swapped?")

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        # One random offset rounds all of a node's shares, so they add up and each is right on average.
        trials = np.broadcast_to(self.trials, y.shape)
        usable = np.isfinite(trials) & (trials >= 0) & (trials <= 2**53)
        whole = as_integers(np.where(usable, trials, 0))
        offset = rng.random(y.shape)
        successes, trials_left = as_integers(y), whole
        parts = []
        for after in np.append(np.cumsum(fractions[::-1])[-2::-1], 0.0):
            dealt = trials_left - np.minimum(as_integers(whole * after + offset), trials_left)
            counts = _deal(successes, trials_left - successes, dealt, rng)
            successes, trials_left = successes - counts, trials_left - dealt
            parts.append((with_gaps_of(y, counts), self.with_arguments(trials=with_gaps_of(trials, dealt))))
        return parts

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        trials = sum(family.trials for _, family in parts)
        return np.sum([y for y, _ in parts], axis=0), parts[0][1].with_arguments(trials=trials)

    @property
    def _denominator(self) -> FloatArray | float:
        return self.trials

    def keep_inside(self, fitted: FloatArray) -> FloatArray:
        margin = LEAST_FITTED_COUNT / self.trials
        return np.clip(fitted, margin, 1 - np.maximum(margin, np.finfo(float).eps))

    def variance_of(self, fitted: FloatArray) -> FloatArray:
        return self.trials * fitted * (1 - fitted)

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return rng.binomial(np.asarray(self.trials, dtype=np.int64), fitted).astype(float)

    def log_probability(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        ways = -np.log1p(self.trials) - special.betaln(y + 1, self.trials - y + 1)
        return ways + y * special.log_expit(eta) + (self.trials - y) * special.log_expit(-eta)

    def draw_null(self, y: FloatArray, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        trials = as_integers(np.broadcast_to(self.trials, y.shape))
        if np.ptp(fitted) > 0 or trials.sum() > _MOST_TRIALS:
            return self.draw_data(fitted, rng)
        return rng.multivariate_hypergeometric(trials, int(y.sum())).astype(float)

    def as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.raw_estimate(y), self.pooling_weights(y)

    def pool_groups(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        successes, trials = self._totals(y, groups, n_groups)
        with np.errstate(invalid="ignore"):
            return successes / trials

    def exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> "_ClopperPearson":
        successes, trials = self._totals(y, groups, n_groups)
        return _ClopperPearson(successes, trials - successes)


def _deal(successes: IntArray, failures: IntArray, dealt: IntArray, rng: np.random.Generator) -> IntArray:
    """A hypergeometric draw of any size. Coins cut a large deck in two, which are dealt in turn."""
    is_large = successes + failures > _MOST_TRIALS
    if not is_large.any():
        return rng.hypergeometric(successes, failures, dealt)
    good, bad = (rng.binomial(deck, np.where(is_large, 0.5, 1.0)) for deck in (successes, failures))
    is_used_up = good + bad < dealt
    rest = np.where(is_used_up, [successes - good, failures - bad, dealt - good - bad], [good, bad, dealt])
    return is_used_up * good + _deal(rest[0], rest[1], rest[2], rng)


@dataclass(frozen=True)
class _ClopperPearson:
    successes: FloatArray
    failures: FloatArray

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        lower = special.betaincinv(self.successes, self.failures + 1, tail)
        upper = special.betainccinv(self.successes + 1, self.failures, tail)
        return np.where(self.successes > 0, lower, 0.0), np.where(self.failures > 0, upper, 1.0)

    def tails(self, value: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        low = special.betaincc(self.successes + 1, self.failures, value)
        high = special.betainc(self.successes, self.failures + 1, value)
        return np.where(self.failures > 0, low, 1.0), np.where(self.successes > 0, high, 1.0)
