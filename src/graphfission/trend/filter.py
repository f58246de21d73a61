"""Graph trend filtering at one lam."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from graphfission.core.labels import is_labelled
from graphfission.core.options import check_order, finite_number
from graphfission.core.parallel import one_blas_thread
from graphfission.data.node_data import NodeData, read_data
from graphfission.families.base import Family
from graphfission.graph.graph import Graph
from graphfission.trend.basis import Basis
from graphfission.trend.problem import Fit, TrendProblem


class TrendFilter(BaseEstimator):
    """A trend over a graph that is piecewise polynomial (L1), smooth (L2), or in between.

    It minimises ``loss(β + Xγ) + lam · (l1_ratio · ‖Δβ‖₁ + (1 − l1_ratio)/2 · ‖Δβ‖₂²)``, where Δ is
    ``graph.difference(order)``, and the family gives the loss.

    Parameters
    ----------
    order : int
        0 for regions of one value, 1 for piecewise linear, 2 for piecewise quadratic, and so on.
    lam : float
        The weight of the penalty, as in R's genlasso. `TrendFilterCV` chooses it.
    l1_ratio : float
        1 for the L1 penalty, 0 for Laplacian smoothing, between them for the elastic net.

    Attributes
    ----------
    fitted_ : array or Series
        The mean, rate or probability at each node, covariates included. NaN on a component of the
        graph that has no data.
    basis_ : Basis
        The space of trends with this fit's breakpoints.
    df_ : int
        The nullity of Δ without its active rows: at order 0, the number of regions.
    coef_ : array or Series
        The covariates' coefficients, on the link scale.
    gap_ : float
        The duality gap over half the deviance plus the penalty. A fit that misses its tolerance warns.

    Examples
    --------
    >>> gf.TrendFilter(lam=1.0).fit(gf.Graph.grid(1, 4), [0, 1, 8, 9]).fitted_
    array([1., 1., 8., 8.])
    """

    def __init__(self, *, order: int = 0, lam: float = 1.0, l1_ratio: float = 1.0) -> None:
        self.order = order
        self.lam = lam
        self.l1_ratio = l1_ratio

    def fit(self, graph: Graph, y: Any, family: Family | None = None, *, covariates: Any = None) -> Self:
        """Fit to one value for each node. Covariates are not penalised."""
        order = check_order(self.order)
        lam = finite_number("lam", self.lam, least=0)
        l1_ratio = finite_number("l1_ratio", self.l1_ratio, 0, 1)
        data = read_data(graph, y, family, covariates)
        with one_blas_thread:
            fit = TrendProblem(data.graph, order, l1_ratio, data.design).fit(data.y, data.family, lam)
        publish_fit(self, fit, data)
        return self


def publish_fit(estimator: Any, fit: Fit, data: NodeData) -> None:
    """Set the attributes that every trend estimator has."""
    fit.warn_if_unconverged()
    estimator.fitted_ = data.labelling.restore(fit.fitted)
    estimator.basis_ = Basis(fit.span, data.graph.nodes, data.fingerprint())
    estimator.df_ = int(fit.df)
    estimator.gap_ = float(fit.gap)
    estimator.coef_ = np.empty(0)
    if data.covariates is not None:
        coef = fit.coef / data.covariates.scales
        estimator.coef_ = (
            pd.Series(coef, data.covariates.names) if is_labelled(data.covariates.given) else coef
        )
