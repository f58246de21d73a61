"""From data to each node's posterior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.parallel import parallel_map
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value
from graphfission.own_values.candidates import Candidates
from graphfission.own_values.field_posterior import FieldPosterior, fit_field
from graphfission.own_values.held_out import N_FOLDS, HeldOut
from graphfission.own_values.likelihood import Likelihood, Normal
from graphfission.own_values.posterior import Posterior, WeightedPriors, recentred
from graphfission.own_values.priors import Calibration, Prior, field_prior, spike_variances, trust_in_field
from graphfission.own_values.scales import spread_of
from graphfission.own_values.smoother import Smoother
from graphfission.own_values.training import ModelFit, PartFits, Trainer
from graphfission.own_values.verdicts import degrees_of_tails
from graphfission.own_values.widening import AnyShareReal, Law, as_normal
from graphfission.thinning import Part

_MOST_SCORED_NODES = 10_000
_FEWEST_EVENTS = 20  # With fewer, held-out parts tell nothing, and the field serves alone.
# Thinning is repeated until the repeats hold about this many nodes in all.
_NODES_OVER_REPEATS, _MOST_REPEATS = 30_000, 16


class OwnValues(NamedTuple):
    """``from_others`` is what the other nodes alone say. Coefficients are of the standardised covariates."""

    posterior: Law
    likelihood: Likelihood
    from_others: Normal
    coef: FloatArray
    coef_covariance: FloatArray
    is_wild: BoolArray
    model_weight: float
    baseline: FloatArray | float = 0.0  # The departure that goes with no covariate and no place.
    dispersion: FloatArray | float = 1.0  # The noise's variance over the family's, where repeats show it.
    degrees: float = np.inf  # Of Student's law for the noise, where its tails come from the data.


def fit_own_values(
    data: NodeData,
    is_wild: BoolArray,
    model: ModelFit | None,
    seed: int,
    n_jobs: int | None,
    offset: Normal | None = None,
) -> OwnValues:
    """The family's noise must be known, and the pooled value inside its range.

    ``offset`` is what is known of each node beforehand, on the link scale.
    """
    y, family = np.where(is_wild, np.nan, data.y), data.family
    level, level_variance = offset or (float(family.link(np.array(pooled_value(family, y)))), 0.0)
    whole = Likelihood(y, family, level, data.hidden, level_variance)
    priors, field, model_weight = _find_priors(data, whole, model, seed, n_jobs)
    own = replace(whole, y=data.y)
    priors = [(weight, _flat_where_wild(prior, is_wild, own)) for weight, prior in priors]
    from_others = field.fits[len(field.fits) // 2].cavity
    return OwnValues(
        Posterior(own, priors, n_jobs), own, from_others, *field.coefficients(), is_wild, model_weight
    )


def for_any_share_real(values: OwnValues, sd: float, loudness: FloatArray) -> OwnValues:
    """For Gaussian values that were fitted with an estimated sd, as if all their roughness were noise.

    ``loudness`` is the roughness around each node over that sd. A lone extreme value may be noise too, so the
    verdicts allow for tails as heavy as the roughness has.
    """
    own, level = values.likelihood.own_best, values.likelihood.level
    centre, variance = as_normal(values.posterior)
    return values._replace(
        posterior=AnyShareReal(Normal(centre, variance * loudness**2), own, sd * loudness, level),
        dispersion=loudness**2,
        degrees=degrees_of_tails(((own - values.from_others.centre) / loudness)[~values.is_wild]),
    )


def _find_priors(
    data: NodeData, whole: Likelihood, model: ModelFit | None, seed: int, n_jobs: int | None
) -> tuple[WeightedPriors, FieldPosterior, float]:
    """Also the field's posterior, and the weight of the user's model."""
    graph, spread = data.graph, spread_of(whole)
    hears_neighbours = graph.adjacency @ whole.has_data.astype(float) > 0
    scored = _sample(np.flatnonzero(hears_neighbours & whole.has_data), seed)
    field_posterior, parts = _fit_field_and_parts(data, whole, spread, scored, model, seed, n_jobs)
    of_field = field_prior(field_posterior, spike_variances(whole, spread))
    if not parts:
        return [(np.ones(graph.n_nodes), of_field)], field_posterior, 0.0

    held_out = HeldOut(*np.array([part.held_out for part in parts]).swapaxes(0, 1))
    calibration = Calibration(held_out, scored, spread, whole)
    of_neighbours, scores, model_share = calibration.neighbours_prior(Candidates(graph, parts, spread))
    trust = trust_in_field(calibration.field_scores([part.cavity for part in parts]) - scores)
    # Only the field knows how uncertainty grows with the distance from any data.
    by_node = np.where(hears_neighbours, trust, 1.0)
    priors = [
        (by_node, recentred(whole, of_field, n_jobs)),
        (1 - by_node, recentred(whole, of_neighbours, n_jobs)),
    ]
    return priors, field_posterior, (1 - trust) * model_share


def _fit_field_and_parts(
    data: NodeData,
    whole: Likelihood,
    spread: float,
    scored: IntArray,
    model: ModelFit | None,
    seed: int,
    n_jobs: int | None,
) -> tuple[FieldPosterior, list[PartFits]]:
    n_nodes, smoother = data.graph.n_nodes, Smoother(data.graph)
    field, posterior = fit_field(smoother, whole, data.design, spread, stream(seed, Purpose.OWN_VALUES, 3))
    has_few_events = data.family.is_count and whole.information(np.zeros(n_nodes)).sum() < _FEWEST_EVENTS
    if has_few_events or not len(scored):
        return posterior, []
    trainer = Trainer(
        Part(data.y, data.family), whole, spread, smoother, field, posterior, scored, model, seed
    )
    n_parts = N_FOLDS * int(np.clip(_NODES_OVER_REPEATS // n_nodes, 1, _MOST_REPEATS))
    return posterior, parallel_map(
        Trainer.fit, trainer, range(n_parts), n_jobs=n_jobs, label="Training parts"
    )


def _sample(nodes: IntArray, seed: int) -> IntArray:
    if len(nodes) <= _MOST_SCORED_NODES:
        return nodes
    return np.sort(stream(seed, Purpose.OWN_VALUES, 0).choice(nodes, _MOST_SCORED_NODES, replace=False))


def _flat_where_wild(prior: Prior, is_wild: BoolArray, likelihood: Likelihood) -> Prior:
    """A wild node's own data alone must speak for it."""
    if not is_wild.any():
        return prior
    own = np.where(is_wild, likelihood.own_best, 0.0)
    flat = 1e6 / np.where(is_wild, likelihood.curvature(own), 1.0)
    laws = [
        Normal(np.where(is_wild, own, centre), np.where(is_wild, flat, variance))
        for centre, variance in prior.laws
    ]
    return prior._replace(laws=laws)
