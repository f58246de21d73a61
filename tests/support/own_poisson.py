"""The Poisson law as a user would write it, from the documented hooks alone."""

import numpy as np
from scipy import special, stats

import graphfission as gf


class OwnPoisson(gf.Family):
    per_node = ("at_risk",)
    is_count = True
    wording = gf.Wording(
        law="Poisson",
        quantity="rate",
        ratio="rate ratio",
        scale="log",
        out_of="at_risk",
        if_overdispersed="Use the negative binomial family, with a size of about {size:.3g}.",
    )

    def __init__(self, at_risk):
        self.at_risk = at_risk

    def link(self, fitted):
        with np.errstate(divide="ignore"):
            return np.log(fitted)

    def inverse_link(self, eta):
        return np.exp(eta)

    def loss(self, y, eta):
        return self.at_risk * np.exp(eta) - special.xlogy(y, np.exp(eta))

    def gradient(self, y, eta):
        return self.at_risk * np.exp(eta) - y

    def curvature(self, y, eta):
        return self.at_risk * np.exp(eta)

    def split(self, y, fractions, rng):
        left, share_left, parts = np.nan_to_num(y).astype(int), 1.0, []
        for fraction in fractions:
            counts = rng.binomial(left, 1.0 if len(parts) == len(fractions) - 1 else fraction / share_left)
            left, share_left = left - counts, share_left - fraction
            parts.append((counts + 0 * y, self.with_arguments(at_risk=fraction * self.at_risk)))
        return parts

    @classmethod
    def merge(cls, parts):
        return sum(y for y, _ in parts), cls(sum(family.at_risk for _, family in parts))

    def has_data(self, y):
        return ~np.isnan(y) & (self.at_risk > 0)

    def pooling_weights(self, y):
        return np.where(self.has_data(y), self.at_risk, 0.0)

    def raw_estimate(self, y):
        with np.errstate(invalid="ignore"):
            return y / self.at_risk

    def keep_inside(self, fitted):
        return np.maximum(fitted, 1e-10 / self.at_risk)

    def without_offset(self, y, offset):
        return y, self.with_arguments(at_risk=self.at_risk * np.exp(offset))

    def variance_of(self, fitted):
        return self.at_risk * fitted

    def draw_data(self, fitted, rng):
        return rng.poisson(self.at_risk * fitted).astype(float)

    def as_squares(self, y):
        return self.raw_estimate(y), self.pooling_weights(y)

    def exact_law(self, y, groups, n_groups):
        return Garwood(
            *(np.bincount(groups, sums, n_groups) for sums in (np.nan_to_num(y), self.pooling_weights(y)))
        )


class Garwood:
    def __init__(self, counts, at_risk):
        self.counts, self.at_risk = counts, at_risk

    def limits(self, tail):
        lower = np.nan_to_num(stats.chi2.ppf(tail, 2 * self.counts))
        return lower / (2 * self.at_risk), stats.chi2.isf(tail, 2 * self.counts + 2) / (2 * self.at_risk)

    def tails(self, value):
        law = stats.poisson(value * self.at_risk)
        return law.cdf(self.counts), law.sf(self.counts - 1)
