"""Weighted least squares on a basis and covariates together, with the basis left implicit."""

from typing import Any

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.trend.span import Span

_ABSORBED = 1e-9


class Regression:
    """With R the covariates less their projection on the basis, the joint projector adds ``R S⁻¹ Rᵀ``.

    Here ``S = RᵀWR``. A covariate that the basis absorbs has no coefficient, and changes no fit.
    """

    def __init__(self, span: Span, design: FloatArray | None, weights: FloatArray) -> None:
        self._projector = span.projector(weights)
        self._residuals = np.empty((len(weights), 0))
        self._inverse = np.empty((0, 0))
        self.is_estimable: BoolArray = np.empty(0, dtype=bool)
        if design is None:
            return
        self._residuals = design - self._projector.apply(weights[:, None] * design)
        eigenvalues, vectors = np.linalg.eigh(self._residuals.T @ (weights[:, None] * self._residuals))
        kept = eigenvalues > _ABSORBED * np.max(weights @ design**2)
        self._inverse = (vectors[:, kept] / eigenvalues[kept]) @ vectors[:, kept].T
        self.is_estimable = (np.abs(vectors[:, ~kept]) < 1e-4).all(axis=1)

    def solve(self, weighted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The fit and the coefficients, given the weights times the response."""
        coef = self._inverse @ (self._residuals.T @ weighted)
        return self._projector.apply(weighted) + self._residuals @ coef, coef

    def variances(self, middle: Any = None) -> tuple[FloatArray, FloatArray]:
        """Of the fit and the coefficients, where `solve`'s argument has covariance ``middle``, or else W."""
        influence = self._residuals @ self._inverse
        if middle is None:
            of_fit = self._projector.diagonal() + np.einsum("ij,ij->i", influence, self._residuals)
            return np.maximum(of_fit, 0.0), self._inverse.diagonal()
        of_fit = self._projector.sandwich_diagonal(middle)
        spread = middle @ influence
        of_coef = influence.T @ spread
        if influence.size:
            cross = 2 * self._projector.apply(spread) + self._residuals @ of_coef
            of_fit = of_fit + np.einsum("ij,ij->i", cross, self._residuals)
        return np.maximum(of_fit, 0.0), of_coef.diagonal()
