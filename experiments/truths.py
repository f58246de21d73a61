"""Data with a known mean, and the target of its intervals, computed here without the library."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

import graphfission as gf
from experiments.graphs import Vector

FAMILIES = ("Gaussian, known sd", "Gaussian, unknown sd", "Poisson", "binomial", "negative binomial", "gamma")

# On a log or logit scale, one unit of trend is about the sd of a count of 10.
LINK_UNIT = 0.3
_BASE_PROBABILITY = 0.2
_SIZE = 5.0
_SHAPE = 5.0

Matrix = NDArray[np.floating]


@dataclass(frozen=True)
class Truth:
    """The true mean, rate or probability, and a law's expected loss as a function of the link value.

    ``slopes`` gives that loss's first and second derivative at each node.
    """

    mean: Vector
    link_value: Vector
    inverse_link: Callable[[Vector], Vector]
    slopes: Callable[[Vector], tuple[Vector, Vector]]

    def projected_on(self, basis: Matrix) -> Vector:
        """The member of the basis's span nearest in Kullback–Leibler divergence, by Newton's method."""
        columns = np.linalg.qr(basis)[0]
        eta = columns @ (columns.T @ self.link_value)
        for _ in range(200):
            first, second = self.slopes(eta)
            step = columns @ np.linalg.solve(columns.T @ (second[:, None] * columns), columns.T @ first)
            longest = np.abs(step).max()
            eta = eta - step / (1 if self.inverse_link is np.asarray else max(1, 2 * longest))
            if longest < 1e-9:
                return self.inverse_link(eta)
        raise ArithmeticError("The projection did not converge.")


def gaussian_truth(mean: Vector, sd: Vector | float = 1.0) -> Truth:
    precision = np.ones(len(mean)) / sd**2
    return Truth(mean, mean, np.asarray, lambda eta: (precision * (eta - mean), precision))


def poisson_truth(rate: Vector, exposure: Vector | float = 1.0) -> Truth:
    return Truth(
        rate, np.log(rate), np.exp, lambda eta: (exposure * (np.exp(eta) - rate), exposure * np.exp(eta))
    )


def binomial_truth(probability: Vector, trials: Vector) -> Truth:
    def slopes(eta: Vector) -> tuple[Vector, Vector]:
        fitted = special.expit(eta)
        return trials * (fitted - probability), trials * fitted * (1 - fitted)

    return Truth(probability, special.logit(probability), special.expit, slopes)


def negative_binomial_truth(rate: Vector, exposure: Vector | float, size: float) -> Truth:
    def slopes(eta: Vector) -> tuple[Vector, Vector]:
        true, fitted = exposure * rate, exposure * np.exp(eta)
        return (fitted - true) / (fitted + size), fitted * (true + size) / (fitted + size) ** 2

    return Truth(rate, np.log(rate), np.exp, slopes)


def gamma_truth(mean: Vector) -> Truth:
    return Truth(mean, np.log(mean), np.exp, lambda eta: (1 - mean * np.exp(-eta), mean * np.exp(-eta)))


def simulate(
    family: str, trend: Vector, expected: Vector, rng: np.random.Generator
) -> tuple[Vector, gf.Family, Truth]:
    """Draw one data set. ``expected`` sets each node's exposure, trials or precision."""
    rate = np.exp(LINK_UNIT * trend)
    match family:
        case "Gaussian, known sd":
            sd = np.sqrt(np.median(expected) / expected)
            return rng.normal(trend, sd), gf.Gaussian(sd), gaussian_truth(trend, sd)
        case "Gaussian, unknown sd":
            return rng.normal(trend), gf.Gaussian(), gaussian_truth(trend)
        case "Poisson":
            counts = rng.poisson(expected * rate)
            return counts.astype(float), gf.Poisson(expected), poisson_truth(rate, expected)
        case "binomial":
            # Even numbers, so that the inference part has exactly half, and the target's weights are known.
            trials = 2 * np.ceil(expected / _BASE_PROBABILITY / 2)
            probability = special.expit(special.logit(_BASE_PROBABILITY) + LINK_UNIT * trend)
            counts = rng.binomial(trials.astype(int), probability)
            return counts.astype(float), gf.Binomial(trials), binomial_truth(probability, trials)
        case "negative binomial":
            counts = rng.poisson(rng.gamma(_SIZE, expected * rate / _SIZE))
            truth = negative_binomial_truth(rate, expected, _SIZE)
            return counts.astype(float), gf.NegativeBinomial(_SIZE, expected), truth
        case "gamma":
            return rng.gamma(_SHAPE, rate / _SHAPE), gf.Gamma(_SHAPE), gamma_truth(rate)
    raise ValueError(f"Unknown family {family!r}.")
