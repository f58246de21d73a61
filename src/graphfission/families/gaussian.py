"""Gaussian noise."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError
from graphfission.core.labels import Labelling, refuse_nodes
from graphfission.families.arguments import check_positive
from graphfission.families.base import Family
from graphfission.families.covariance import Covariance


class Gaussian(Family):
    """Measurements with Gaussian noise. A fit is the mean.

    The loss is ``½ Σ w (y − fit)²``, where w is 1, or the precisions scaled to mean 1. So the
    deviance is a residual sum of squares, in the squared units of y.

    Parameters
    ----------
    sd : number or one for each node, optional
        The standard deviation of the noise. Without it or ``cov``, one sd is estimated from the
        graph. Parts are independent only at the true sd.
    cov : array, sparse matrix or DataFrame, optional
        The covariance of the noise between nodes. A sparse one stays sparse.

    Examples
    --------
    >>> gf.Gaussian(2.0).deviance([1, 4], [1, 1])
    9.0
    """

    per_node = ("sd",)
    _law = "Gaussian"
    _is_square_loss = True

    def __init__(self, sd: Any = None, *, cov: Any = None) -> None:
        if sd is not None and cov is not None:
            raise InputError("Give sd or cov, not both: cov holds the variances on its diagonal.")
        self.sd = sd
        self.cov = cov

    @property
    def cov(self) -> Any:
        """The covariance matrix, or None. A part's is formed only when it is asked for."""
        if not isinstance(self._cov, Covariance):
            return self._cov
        matrix, nodes = self._cov.matrix(), self._cov.nodes
        if self._cov_is_labelled and not sparse.issparse(matrix):
            return pd.DataFrame(matrix, index=nodes, columns=nodes)
        return matrix

    @cov.setter
    def cov(self, matrix: Any) -> None:
        self._cov = matrix
        self._cov_is_labelled = isinstance(matrix, pd.DataFrame)

    def __repr__(self) -> str:
        return super().__repr__() if self._cov is None else "Gaussian(cov=<matrix>)"

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return 0.5 * self._sizes(y) * (eta - y) ** 2

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self._sizes(y) * (eta - y)

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self._sizes(y)

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        if self.sd is not None:
            check_positive("sd", self.sd, ~np.isnan(y), nodes)
        if self._cov is not None:
            refuse_nodes((~np.isnan(y).T & self._cov.absent).T, nodes, "cov has no row or column")

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        if self._needs_noise_level:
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
        if any(family._needs_noise_level for _, family in parts):
            raise InputError("Gaussian parts can be combined only with their sd or cov.")
        first_y, first = parts[0]
        with np.errstate(all="ignore"):  # The sd of a node without data may be anything.
            weights = [first._variances(y) / family._variances(y) for y, family in parts]
            total = sum(weights)
            shift = sum(weight * (y - first_y) for weight, (y, _) in zip(weights, parts, strict=True))
            return first_y + shift / total, first._with_variance_times(1 / total)

    @property
    def _needs_noise_level(self) -> bool:
        return self.sd is None and self._cov is None

    def _common_sd(self, y: FloatArray) -> bool:
        return self._cov is None and np.ptp(self._sizes(y)[~np.isnan(y)]) == 0

    def _arguments_by_node(self) -> dict[str, Any]:
        is_given = not isinstance(self._cov, Covariance)
        return super()._arguments_by_node() | ({"cov": self._cov} if is_given else {})

    def _aligned(self, labelling: Labelling, shape: tuple[int, ...]) -> Self:
        aligned, nodes = super()._aligned(labelling, shape), labelling.nodes
        if isinstance(self._cov, Covariance):
            aligned._cov = self._cov.reordered(nodes) if self._cov_is_labelled else self._cov.renamed(nodes)
        elif self._cov is not None:
            aligned._cov = Covariance.read(self._cov, nodes)
        return aligned

    def _restored(self, labelling: Labelling) -> Self:
        return super()._restored(labelling)._replace(_cov_is_labelled=labelling.is_pandas)

    def _variances(self, y: FloatArray) -> Any:
        """One number, or an array that broadcasts against y."""
        if self._cov is not None:
            return self._cov.variances().reshape(-1, *[1] * (y.ndim - 1))
        return 1.0 if self.sd is None else self.sd**2

    def _with_variance_times(self, factor: Any) -> Self:
        if self._cov is not None:
            return self._replace(_cov=self._cov.times(float(np.mean(factor))))
        return self._replace(sd=self.sd * factor**0.5)

    def _draw_noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal(shape)
        return noise * self.sd if self._cov is None else self._cov.correlate(noise)

    def _dispersion(self, y: FloatArray) -> float:
        variances = self._variances(y)
        if np.ndim(variances) == 0:
            return float(variances)
        of_data = np.broadcast_to(variances, y.shape)[~np.isnan(y)]
        return 1 / float(np.mean(1 / of_data)) if len(of_data) else 1.0

    def _sizes(self, y: FloatArray) -> FloatArray:
        return np.divide(self._dispersion(y), self._variances(y), out=np.zeros(y.shape), where=~np.isnan(y))

    def _raw_estimate(self, y: FloatArray) -> FloatArray:
        return y

    def _least_loss(self, y: FloatArray) -> float:
        return 0.0

    def _deviance(self, y: FloatArray, fitted: FloatArray) -> float:
        # Every fit of every fold is scored, with the GIL held, so the plain case skips the weights.
        if self._cov is None and not isinstance(self.sd, np.ndarray):
            residuals = (y - fitted).ravel()
            if not np.isnan(total := float(residuals @ residuals)):
                return total
        return super()._deviance(y, fitted)

    def _gradient_covariance(self, y: FloatArray) -> Any:
        if self._cov is None:
            return None
        weights = sparse.diags_array(self._sizes(y))
        return weights @ (weights @ self._cov.matrix()).T

    def _as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        return y, self._sizes(y)

    def _pool(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        return self._weighted_means(y, groups, n_groups)
