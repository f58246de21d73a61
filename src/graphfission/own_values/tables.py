"""From each node's posterior to the columns that users get."""

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray
from graphfission.core.intervals import Intervals
from graphfission.data.node_data import NodeData
from graphfission.families.base import Family, pooled_value
from graphfission.families.roots import increasing_root
from graphfission.inference.glm import wald
from graphfission.inference.thinned import HeldBackPart
from graphfission.own_values.estimation import OwnValues
from graphfission.trend.region_span import RegionSpan

Columns = dict[str, FloatArray]

# A prior on the log scale rules out a rate of 0, which some places have. So where a node has no event, and
# its interval spans a factor of ten anyway, the interval starts at 0.
_VAGUE = np.log(10)


def node_columns(values: OwnValues, data: NodeData, level: float, reference: float) -> Columns:
    posterior, likelihood, tail = values.posterior, values.likelihood, (1 - level) / 2
    lower, upper = posterior.quantile(tail), posterior.quantile(1 - tail)
    is_vague = likelihood.is_bounded & (upper - lower > _VAGUE)
    lower[is_vague & (likelihood.own_best == -np.inf)] = -np.inf
    limits = {"lower": likelihood.fitted(lower), "upper": likelihood.fitted(upper)}
    estimate = np.clip(posterior.mean(), *limits.values())
    at_reference = likelihood.departure_of(np.full(len(estimate), reference))
    columns = {"estimate": estimate, **limits, "p_above": np.clip(1 - posterior.below(at_reference), 0, 1)}
    if data.design is None:
        return columns
    departures = Intervals(likelihood.departure_of(estimate), lower, upper)
    return columns | _residual_columns(_unexplained(values, data.design, departures, tail), data.family)


def coefficient_intervals(values: OwnValues, data: NodeData, level: float) -> Intervals:
    scales = np.empty(0) if data.covariates is None else data.covariates.scales
    return wald(values.coef / scales, np.sqrt(values.coef_covariance.diagonal()) / scales, (1 - level) / 2)


def columns_at_bound(data: NodeData, level: float, reference: float) -> Columns:
    """Where there is no event at all, or no failure: the exact limit for a value that all nodes share."""
    bound, n_nodes = pooled_value(data.family, data.y), len(data.y)
    everything = RegionSpan.numbered(np.zeros(n_nodes, dtype=int))
    whole = HeldBackPart(data.y, data.family)
    limits = whole.pooled(everything, (1 - level) / 2).take(everything.regions)
    beyond = np.nan if reference == bound else whole.p_values(everything, reference)[0] / 2
    columns = {**limits._asdict(), "p_above": np.full(n_nodes, beyond if reference > bound else 1 - beyond)}
    if data.design is None:
        return columns
    return columns | _residual_columns(Intervals(*np.full((3, n_nodes), np.nan)), data.family)


def _unexplained(values: OwnValues, design: FloatArray, departures: Intervals, tail: float) -> Intervals:
    """Each departure less the covariates' effect, and less the constant that fits best beside it."""
    likelihood, explained = values.likelihood, design @ values.coef

    def slope(constant: FloatArray) -> FloatArray:
        return np.sum(likelihood.gradient(explained + constant), where=~values.is_wild, keepdims=True)

    explained = explained + increasing_root(slope, np.zeros(1))
    # Where a node's own data outweigh its prior, doubt about the coefficients is not yet in its limits.
    score = -special.ndtri(tail)
    estimate, lower, upper = departures
    own_weight = np.minimum(likelihood.curvature(estimate) * ((upper - lower) / (2 * score)) ** 2, 1.0)
    doubt = np.einsum("ij,ij->i", design @ values.coef_covariance, design) * np.maximum(2 * own_weight - 1, 0)
    down, up = (np.hypot(reach, score * np.sqrt(doubt)) for reach in (estimate - lower, upper - estimate))
    return Intervals(estimate - explained, estimate - explained - down, estimate - explained + up)


def _residual_columns(residuals: Intervals, family: Family) -> Columns:
    shown = residuals if family.wording.ratio is None else residuals.map(np.exp)
    return dict(zip(("residual", "residual_lower", "residual_upper"), shown, strict=True))
