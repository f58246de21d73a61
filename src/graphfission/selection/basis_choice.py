"""How each split chooses its basis, from its selection part alone."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from graphfission.core.errors import InputError
from graphfission.data.node_data import NodeData, covariates_keyword
from graphfission.families.base import unit_deviances
from graphfission.graph.graph import components_over
from graphfission.selection.patch_tuning import tune_on_patches
from graphfission.selection.search import Curve
from graphfission.selection.tuning import tune
from graphfission.selection.users_model import takes_covariates
from graphfission.thinning import Part, users_copy
from graphfission.trend.basis import Basis
from graphfission.trend.problem import Fit, TrendProblem
from graphfission.trend.region_span import RegionSpan
from graphfission.trend.span import Span

_N_FOLDS = 5
# At this shape the upper 95% limit is 8 times the estimate. At a quarter of it, 1,000 times.
_LEAST_SHAPE = 2.0


@dataclass(frozen=True)
class LamChoice:
    """The lam that one split chose, the curve behind it, and how well its fit converged."""

    curve: Curve
    lam: float
    gap: float
    converged: bool


def choose_by_trend_filter(
    selection: NodeData, order: int, fraction: float, seed: int
) -> tuple[Span, LamChoice]:
    if order == 0 and (on_patches := tune_on_patches(selection, _N_FOLDS, seed)):
        curve, lam = on_patches
        fit = TrendProblem(selection.graph, order).fit(selection.y, selection.family, lam)
    else:
        tuned = tune(selection, orders=[order], n_folds=_N_FOLDS, seed=seed)
        fit, curve, lam = tuned.fit, tuned.curves[order, 1.0], tuned.lam
    span = fit.span
    if isinstance(span, RegionSpan):
        span = _without_immeasurable_regions(
            _with_outliers_alone(span, fit, selection), fit, selection, fraction
        )
    return span, LamChoice(curve, lam, fit.gap, fit.converged)


def choose_by_selector(selection: NodeData, selector: Any, seed: int) -> tuple[Basis, int | None]:
    """The basis, and its order if the selector tells."""
    part = users_copy(Part(selection.y, selection.family), selection.labelling)
    keywords = covariates_keyword(selection) if takes_covariates(selector) else {}
    if not hasattr(selector, "fit"):
        return _as_basis(selector(selection.graph, *part, **keywords)), None
    from sklearn.base import clone  # It takes a second to load, and only an estimator needs it.

    own = clone(selector, safe=False)
    # The seed of the analysis fixes the selector's draws too, and those of estimators inside it.
    for name, value in (own.get_params() if hasattr(own, "get_params") else {}).items():
        if name.rpartition("__")[2] == "rng":
            own.set_params(
                **{name: np.random.default_rng(seed) if isinstance(value, np.random.Generator) else seed}
            )
    own.fit(selection.graph, *part, **keywords)
    if not hasattr(own, "basis_"):
        raise InputError(f"The selector must have a basis_ after fit, and {type(own).__name__} has none.")
    chosen = getattr(own, "best_estimator_", own)
    order = getattr(chosen, "order_", getattr(chosen, "order", None))
    return own.basis_, int(order) if isinstance(order, Integral) else None


def _as_basis(chosen: Any) -> Basis:
    if isinstance(chosen, Basis):
        return chosen
    if np.ndim(chosen) != 1:
        raise InputError(
            "The selector must return a label for each node, or a Basis, as Basis.from_matrix gives."
        )
    return Basis.from_labels(chosen)


def _with_outliers_alone(span: RegionSpan, fit: Fit, selection: NodeData) -> RegionSpan:
    """A region of its own for each node whose residual is larger than noise would make any.

    The lam that suits the whole graph flattens a lone spike. The residual is the deviance's, which
    stays near normal for small counts.
    """
    y, family = selection.y, selection.family
    squares = unit_deviances(family, y, fit.fitted) / family.loss_multiple(y)
    outliers = np.flatnonzero(squares > 2 * np.log(len(y)))
    regions = span.regions.copy()
    regions[outliers] = span.shape[1] + np.arange(len(outliers))
    return RegionSpan.numbered(regions)


def _without_immeasurable_regions(
    span: RegionSpan, fit: Fit, selection: NodeData, fraction: float
) -> RegionSpan:
    """Join each region of too small a gamma shape or size to its most similar neighbour.

    Its upper limit would be so high that one such split would swamp the mean of all the others.
    """
    graph, term = selection.graph, selection.family.quadratic_variance(selection.y)
    if term is None:
        return span
    held_back = term.shapes * (1 - fraction) / fraction
    with np.errstate(all="ignore"):
        by_similarity = np.argsort(
            np.abs(graph.difference(0) @ selection.family.link(fit.fitted)), kind="stable"
        )
    regions = span.regions
    while True:
        ends = regions[graph.edges]
        joined = ends[:, 0] == ends[:, 1]
        borders = by_similarity[~joined[by_similarity]]
        bordering, first_border = np.unique(ends[borders], return_index=True)
        too_small = np.bincount(regions, held_back)[bordering] < _LEAST_SHAPE * (1 - 1e-9)
        if not too_small.any():
            return RegionSpan.numbered(regions)
        joined[borders[first_border[too_small] // 2]] = True
        regions = components_over(graph, joined)
