"""Gaussian noise."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError
from graphfission.core.labels import refuse_nodes
from graphfission.families.arguments import check_positive
from graphfission.families.base import Family, weighted_means
from graphfission.families.covariance import Covariance
from graphfission.families.hook_types import Wording


class Gaussian(Family):
    """Measurements with Gaussian noise. A fit is the mean.

    The loss is ``½ Σ w (y − fit)²``, where w is 1, or the precisions scaled to mean 1. So the
    deviance is a residual sum of squares, in the squared units of y.

    Parameters
    ----------
    sd : float, array or Series, optional
        The standard deviation of the noise, as one number or one for each node. Without it or ``cov``, one sd
        is estimated from the graph. Parts are independent only at the true sd.
    cov : array, sparse matrix or DataFrame, optional
        The covariance of the noise between nodes, in place of ``sd``. A sparse one stays sparse.
    correlation : array, sparse matrix or DataFrame, optional
        The correlation of the noise between nodes, in place of ``cov``. The noise then has one ``sd``, which
        is estimated if it is not given.

    Examples
    --------
    >>> gf.Gaussian(2.0).deviance([1, 4], [1, 1])
    9.0
    """

    per_node = ("sd",)
    per_pair = ("cov", "correlation")
    is_square_loss = True

    def __init__(self, sd: Any = None, *, cov: Any = None, correlation: Any = None) -> None:
        if sd is not None and cov is not None:
            raise InputError("Give sd or cov, not both: cov holds the variances on its diagonal.")
        if correlation is not None and (cov is not None or np.ndim(sd) > 0):
            raise InputError("A correlation goes with one sd, or none. For anything more, give cov alone.")
        if np.isscalar(correlation):
            raise InputError("correlation must be a matrix, with a row and a column for each node.")
        self.sd = sd
        self.cov = cov
        vars(self)["correlation"] = correlation

    @property
    def correlation(self) -> Any:
        """The correlation matrix, or None."""
        given = vars(self).get("correlation")
        return given.as_given() if isinstance(given, Covariance) else given

    @property
    def cov(self) -> Any:
        """The covariance matrix, or None. A part's is formed only when it is asked for."""
        return self._cov.as_given() if isinstance(self._cov, Covariance) else self._cov

    @cov.setter
    def cov(self, matrix: Any) -> None:
        vars(self)["cov"] = matrix

    @property
    def _cov(self) -> Any:
        """The matrix as it was given, or the `Covariance` that has taken its place."""
        if isinstance(correlation := vars(self).get("correlation"), Covariance):
            return correlation if self.sd is None else correlation.times(self.sd**2)
        return vars(self)["cov"]

    @property
    def wording(self) -> Wording:
        return Wording(law="Gaussian")

    def __repr__(self) -> str:
        if self._has_correlation:
            return f"Gaussian(sd={self.sd!r}, correlation=<matrix>)"
        return super().__repr__() if self._cov is None else "Gaussian(cov=<matrix>)"

    @property
    def _has_correlation(self) -> bool:
        return vars(self).get("correlation") is not None

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return 0.5 * self.pooling_weights(y) * (eta - y) ** 2

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.pooling_weights(y) * (eta - y)

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.pooling_weights(y)

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        if self.sd is not None:
            check_positive("sd", self.sd, ~np.isnan(y), nodes)
        if self._cov is not None:
            name = "correlation" if self._has_correlation else "cov"
            refuse_nodes((~np.isnan(y).T & self._cov.absent).T, nodes, f"{name} has no row or column")
        if self._has_correlation:
            is_off = np.abs(vars(self)["correlation"].variances() - 1) > 1e-6
            refuse_nodes(is_off, nodes, "The diagonal of correlation is not 1")

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        if self.needs_sd and self._has_correlation:
            raise InputError(
                "Thinning with a correlation needs the sd too. Give it, or use fission, which estimates it."
            )
        if self.needs_sd:
            raise InputError(
                "Thinning Gaussian data needs the sd of the noise. Give it, or estimate it: "
                "Gaussian(estimate_noise(graph, y))."
            )
        draws = [np.sqrt(fraction) * self._draw_noise(y.shape, rng) for fraction in fractions]
        total = np.sum(draws, axis=0)
        return [
            (y + (draw / fraction - total), self._with_variance_times(1 / fraction))
            for draw, fraction in zip(draws, fractions, strict=True)
        ]

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        if any(family.needs_sd for _, family in parts):
            raise InputError("Gaussian parts can be combined only with their sd or cov.")
        first_y, first = parts[0]
        with np.errstate(all="ignore"):  # The sd of a node without data may be anything.
            weights = [first._variances(y) / family._variances(y) for y, family in parts]
            total = sum(weights)
            shift = sum(weight * (y - first_y) for weight, (y, _) in zip(weights, parts, strict=True))
            return first_y + shift / total, first._with_variance_times(1 / total)

    @property
    def needs_sd(self) -> bool:
        return self.sd is None and vars(self)["cov"] is None

    def _variances(self, y: FloatArray) -> Any:
        """One number, or an array that broadcasts against y."""
        if self._cov is not None:
            return self._cov.variances().reshape(-1, *[1] * (y.ndim - 1))
        return 1.0 if self.sd is None else self.sd**2

    def _with_variance_times(self, factor: Any) -> Self:
        if self._has_correlation:
            return self.with_arguments(sd=self.sd * float(np.mean(factor)) ** 0.5)
        if self._cov is not None:
            return self.with_arguments(cov=self._cov.times(float(np.mean(factor))))
        return self.with_arguments(sd=self.sd * factor**0.5)

    def _draw_noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal(shape)
        return noise * self.sd if self._cov is None else self._cov.correlate(noise)

    def loss_multiple(self, y: FloatArray) -> float:
        variances = self._variances(y)
        if np.ndim(variances) == 0:
            return float(variances)
        of_data = np.broadcast_to(variances, y.shape)[~np.isnan(y)]
        return 1 / float(np.mean(1 / of_data)) if len(of_data) else 1.0

    def pooling_weights(self, y: FloatArray) -> FloatArray:
        return np.divide(self.loss_multiple(y), self._variances(y), out=np.zeros(y.shape), where=~np.isnan(y))

    def raw_estimate(self, y: FloatArray) -> FloatArray:
        return y

    def least_loss(self, y: FloatArray) -> float:
        return 0.0

    def _deviance(self, y: FloatArray, fitted: FloatArray) -> float:
        # Every fit of every fold is scored, with the GIL held, so the plain case skips the weights.
        if self._cov is None and not isinstance(self.sd, np.ndarray):
            residuals = (y - fitted).ravel()
            if not np.isnan(total := float(residuals @ residuals)):
                return total
        return super()._deviance(y, fitted)

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return fitted + self._draw_noise(fitted.shape, rng)

    def draw_null(self, y: FloatArray, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        return fitted + rng.permutation(y - fitted) if self.needs_sd else self.draw_data(fitted, rng)

    def gradient_covariance(self, y: FloatArray) -> Any:
        if self._cov is None:
            return None
        weights = sparse.diags_array(self.pooling_weights(y))
        return weights @ (weights @ self._cov.matrix()).T

    def as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        return y, self.pooling_weights(y)

    def pool_groups(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        return weighted_means(self, y, groups, n_groups)
