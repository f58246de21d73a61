"""A known covariance matrix of Gaussian noise, dense or sparse."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError

_NOT_DEFINITE = "cov is not positive definite, so it is the covariance of no noise that can be thinned."


@dataclass(frozen=True)
class Covariance:
    """``scale × base``, in node order. The parts of one y share the base and its root."""

    base: Any
    root: Any
    absent: BoolArray  # Nodes that the user's matrix left out. They stand in it as independent.
    scale: float

    def times(self, factor: float) -> Self:
        return replace(self, scale=self.scale * factor)

    def matrix(self) -> Any:
        return self.base * self.scale

    def as_given(self) -> Any:
        """The matrix in the form that the user expects."""
        return self.matrix()

    def variances(self) -> FloatArray:
        return self.base.diagonal() * self.scale

    def correlate(self, standard_noise: FloatArray) -> FloatArray:
        return (self.root @ standard_noise) * np.sqrt(self.scale)


def variances_in(cov: Any) -> Any:
    """The diagonal of a user's matrix, with its labels."""
    if isinstance(cov, pd.DataFrame):
        return pd.Series(cov.reindex(columns=cov.index).to_numpy().diagonal(), cov.index)
    return (cov if sparse.issparse(cov) else np.asarray(cov)).diagonal()


def square_root(matrix: Any) -> Any:
    """A matrix R with ``R Rᵀ = matrix``."""
    return _sparse_root(matrix) if sparse.issparse(matrix) else _dense_root(matrix)


def _dense_root(matrix: FloatArray) -> FloatArray:
    try:
        return linalg.cholesky(matrix, lower=True)
    except linalg.LinAlgError as error:
        raise InputError(_NOT_DEFINITE) from error


def _sparse_root(matrix: sparse.csr_array) -> sparse.csr_array:
    """Without pivoting, the LU factors of a symmetric matrix are L and DLᵀ."""
    try:
        factors = splu(
            sparse.csc_matrix(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise InputError(_NOT_DEFINITE) from error
    pivots = factors.U.diagonal()
    if (pivots <= 0).any() or not np.array_equal(factors.perm_r, factors.perm_c):
        raise InputError(_NOT_DEFINITE)
    return sparse.csr_array(factors.L @ sparse.diags_array(np.sqrt(pivots)))[factors.perm_r]
