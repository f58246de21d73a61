"""How each split chooses its basis, from its selection part alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from graphfission.core.errors import InputError
from graphfission.families.data import NodeData
from graphfission.selection.search import Curve
from graphfission.selection.tuning import tune
from graphfission.thinning import Part, restore_part
from graphfission.trend.basis import Basis
from graphfission.trend.problem import Fit
from graphfission.trend.region_span import RegionSpan

_N_FOLDS = 5


@dataclass(frozen=True)
class Tuning:
    """A record of one split's cross-validation."""

    curve: Curve
    lam: float
    gap: float
    converged: bool


def choose_by_trend_filter(selection: NodeData, order: int, seed: int) -> tuple[Basis, Tuning]:
    tuned = tune(selection, orders=[order], n_folds=_N_FOLDS, seed=seed)
    fit = tuned.fit
    span = _with_outliers_alone(fit.span, fit, selection) if isinstance(fit.span, RegionSpan) else fit.span
    return Basis(span, None), Tuning(tuned.curves[order, 1.0], tuned.lam, fit.gap, fit.converged)


def choose_by_selector(selection: NodeData, selector: Any, seed: int) -> Basis:
    own = clone(selector, safe=False)
    if hasattr(own, "rng"):  # So that the seed of the analysis fixes the selector's draws too.
        own.rng = seed
    part = restore_part(Part(selection.y.copy(), selection.family), selection.labelling)
    keywords = (
        {} if selection.covariates is None else {"covariates": selection.covariates.as_given(selection.graph)}
    )
    own.fit(selection.graph, *part, **keywords)
    if not hasattr(own, "basis_"):
        raise InputError(f"The selector must have a basis_ after fit, and {type(own).__name__} has none.")
    return own.basis_


def _with_outliers_alone(span: RegionSpan, fit: Fit, selection: NodeData) -> RegionSpan:
    """A region of its own for each node whose residual is larger than noise would make any.

    The lam that suits the whole graph flattens a lone spike. The residual is the deviance's, which
    stays near normal for small counts.
    """
    y, family = selection.y, selection.family
    squares = family._unit_deviances(y, fit.fitted) / family._dispersion(y)
    outliers = np.flatnonzero(squares > 2 * np.log(len(y)))
    regions = span.regions.copy()
    regions[outliers] = span.shape[1] + np.arange(len(outliers))
    return RegionSpan.numbered(regions)
