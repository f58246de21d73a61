"""From data to each node's posterior."""

from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.parallel import parallel_map
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value
from graphfission.own_values.candidates import Candidates
from graphfission.own_values.field import Field
from graphfission.own_values.field_posterior import integrate_field
from graphfission.own_values.held_out import N_FOLDS, HeldOut
from graphfission.own_values.likelihood import Likelihood, Normal
from graphfission.own_values.posterior import Posterior, recentred
from graphfission.own_values.priors import Calibration, Prior, trust_in_field
from graphfission.own_values.screening import spread_of, wild_values
from graphfission.own_values.smoother import Smoother
from graphfission.own_values.training import ModelFit, Trainer
from graphfission.thinning import Part

_MOST_SCORED_NODES = 10_000
# Thinning is repeated until the repeats hold about this many nodes in all.
_NODES_OVER_REPEATS, _MOST_REPEATS = 20_000, 16


class OwnValues(NamedTuple):
    """The coefficients are of the standardised covariates."""

    posterior: Posterior
    likelihood: Likelihood
    coef: FloatArray
    coef_covariance: FloatArray
    is_wild: BoolArray
    field_weight: float
    model_weight: float


def fit_own_values(data: NodeData, model: ModelFit | None, seed: int, n_jobs: int | None) -> OwnValues:
    """The family's noise must be known, and the pooled value inside its range."""
    graph, family = data.graph, data.family
    is_wild = wild_values(data.y, family)
    y = np.where(is_wild, np.nan, data.y)
    whole = Likelihood(y, family, float(family.link(np.array(pooled_value(family, y)))))
    spread, smoother = spread_of(whole), Smoother(graph)
    field = Field(smoother, data.design, spread)
    field_posterior = integrate_field(field, whole, spread)

    hears_neighbours = graph.adjacency @ whole.has_data.astype(float) > 0
    scored = _sample(np.flatnonzero(hears_neighbours & whole.has_data), seed)
    trainer = Trainer(
        Part(data.y, family), whole, spread, smoother, field, field_posterior, scored, model, seed
    )
    n_repeats = int(np.clip(_NODES_OVER_REPEATS // graph.n_nodes, 1, _MOST_REPEATS))
    parts = parallel_map(
        Trainer.fit, trainer, range(N_FOLDS * n_repeats), n_jobs=n_jobs, label="Training parts"
    )

    held_out = HeldOut(*np.array([part.held_out for part in parts]).swapaxes(0, 1))
    calibration = Calibration(held_out, scored, spread, whole)
    of_field = calibration.field_prior(field_posterior, [part.cavity for part in parts])
    priors, field_weight, model_weight = [(np.ones(graph.n_nodes), of_field)], 1.0, 0.0
    if len(scored):
        of_neighbours, model_share = calibration.neighbours_prior(Candidates(graph, parts))
        field_weight = trust_in_field(of_field, of_neighbours)
        model_weight = (1 - field_weight) * model_share
        # Only the field knows how uncertainty grows with the distance from any data.
        by_node = np.where(hears_neighbours, field_weight, 1.0)
        priors = [(by_node, of_field), (1 - by_node, of_neighbours)]

    own = Likelihood(data.y, family, whole.level)
    posterior = Posterior(
        own, [(weight, _freeing(is_wild, recentred(whole, prior), own)) for weight, prior in priors]
    )
    return OwnValues(posterior, own, *field_posterior.coefficients(), is_wild, field_weight, model_weight)


def _sample(nodes: IntArray, seed: int) -> IntArray:
    if len(nodes) <= _MOST_SCORED_NODES:
        return nodes
    return np.sort(stream(seed, Purpose.OWN_VALUES, 0).choice(nodes, _MOST_SCORED_NODES, replace=False))


def _freeing(is_wild: BoolArray, prior: Prior, likelihood: Likelihood) -> Prior:
    """A wild node's prior is flat, so that its own data speak for it."""
    if not is_wild.any():
        return prior
    own = np.where(is_wild, likelihood.own_best, 0.0)
    flat = 1e6 / np.where(is_wild, likelihood.curvature(own), 1.0)
    laws = [
        Normal(np.where(is_wild, own, centre), np.where(is_wild, flat, variance))
        for centre, variance in prior.laws
    ]
    return prior._replace(laws=laws)
