"""A user's covariance matrix, checked and matched to the nodes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.arrays import BoolArray
from graphfission.core.errors import InputError, counted
from graphfission.core.labels import as_floats, refuse_nodes, rows_for
from graphfission.families.covariance import Covariance, square_root


@dataclass(frozen=True)
class LabelledCovariance(Covariance):
    """It remembers its nodes, so that a part's can be matched again."""

    nodes: pd.Index
    is_labelled: bool

    def as_given(self) -> Any:
        matrix = self.matrix()
        if self.is_labelled and not sparse.issparse(matrix):
            return pd.DataFrame(matrix, index=self.nodes, columns=self.nodes)
        return matrix


def align_covariance(cov: Any, nodes: pd.Index) -> LabelledCovariance:
    """By label where it has labels, and else by position."""
    if not isinstance(cov, LabelledCovariance):
        return _read(cov, nodes)
    if not cov.is_labelled:
        _check_shape(cov.base, nodes)
        return replace(cov, nodes=nodes)
    if nodes.equals(cov.nodes):
        return cov
    rows = rows_for(cov.nodes, nodes, "cov")
    refuse_nodes(rows < 0, nodes, "cov has no row")
    return replace(_read(cov.base[rows][:, rows], nodes), scale=cov.scale, is_labelled=True)


def _read(cov: Any, nodes: pd.Index) -> LabelledCovariance:
    matrix, absent = _in_node_order(cov, nodes)
    _check_shape(matrix, nodes)
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise InputError("cov holds missing or infinite entries.")
    refuse_nodes(matrix.diagonal() <= 0, nodes, "The variance in cov is 0 or less")
    if abs(matrix - matrix.T).max() > 1e-6 * matrix.diagonal().max():
        raise InputError("cov is not symmetric. Give the whole matrix, not one triangle.")
    return LabelledCovariance(matrix, square_root(matrix), absent, 1.0, nodes, isinstance(cov, pd.DataFrame))


def _check_shape(matrix: Any, nodes: pd.Index) -> None:
    if matrix.shape != (len(nodes), len(nodes)):
        raise InputError(f"cov has shape {matrix.shape}, but there are {counted(len(nodes), 'node')}.")


def _in_node_order(cov: Any, nodes: pd.Index) -> tuple[Any, BoolArray]:
    if not isinstance(cov, pd.DataFrame):
        matrix = sparse.csr_array(cov, dtype=float) if sparse.issparse(cov) else as_floats(cov, "cov")
        return matrix, np.zeros(len(nodes), dtype=bool)
    rows, columns = rows_for(cov.index, nodes, "cov"), rows_for(cov.columns, nodes, "cov's columns")
    matrix, absent = as_floats(cov, "cov")[np.ix_(rows, columns)], (rows < 0) | (columns < 0)
    matrix[absent] = matrix[:, absent] = 0.0
    matrix[absent, absent] = matrix.diagonal().max()
    return matrix, absent
