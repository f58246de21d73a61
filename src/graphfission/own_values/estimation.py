"""From data to each node's posterior: the mean of those under BYM2's cavity and the neighbours' prior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.parallel import parallel_map
from graphfission.core.seeding import Purpose, resolve_seed, stream
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value
from graphfission.own_values.bym2 import Field, FieldFit, fit_field, pooled_coefficients
from graphfission.own_values.likelihood import Likelihood, Normal, spread_of
from graphfission.own_values.neighbours import N_FOLDS, HeldOut, PartFits, fit_candidates, neighbours_prior
from graphfission.own_values.posterior import AnyShareReal, Law, Posterior, Prior, as_normal, recentred
from graphfission.own_values.verdicts import degrees_of_tails
from graphfission.thinning import Part, fold_parts

ModelFit = Callable[[Part], FloatArray]

_FEWEST_EVENTS = 20  # With fewer, held-out parts tell nothing, and the field serves alone.
_MOST_SCORED_NODES, _MOST_REPEATS = 10_000, 4  # The nodes are counted over all repeats of the thinning.
_FIELD_SPIKE_SHARE = 0.01


class OwnValues(NamedTuple):
    """``cavity`` is what the other nodes alone say. Coefficients are of the standardised covariates."""

    posterior: Law
    likelihood: Likelihood
    cavity: Normal
    coef: FloatArray
    coef_covariance: FloatArray
    is_outlier: BoolArray
    model_weight: float
    baseline: FloatArray | float = 0.0  # The departure that goes with no covariate and no place.
    dispersion: FloatArray | float = 1.0  # The noise's variance over the family's, where repeats show it.
    degrees: float = np.inf  # Of Student's law for the noise, where its tails come from the data.


def fit_own_values(
    data: NodeData,
    is_outlier: BoolArray,
    model: ModelFit | None,
    seed: int,
    n_jobs: int | None,
    offset: Normal | None = None,
) -> OwnValues:
    """The family's noise must be known, and the pooled value inside its range.

    ``offset`` is what is known of each node beforehand, on the link scale.
    """
    y, family, graph = np.where(is_outlier, np.nan, data.y), data.family, data.graph
    level, level_variance = offset or (float(family.link(np.array(pooled_value(family, y)))), 0.0)
    whole = Likelihood(y, family, level, data.hidden, level_variance)
    spread = spread_of(whole)
    field, fits = fit_field(graph, whole, data.design, spread, stream(seed, Purpose.OWN_VALUES, 3))
    of_field = Prior.with_spikes([fit.cavity for fit in fits], _FIELD_SPIKE_SHARE, whole, spread)
    priors, model_weight = [(np.ones(len(y)), of_field)], 0.0

    hears_neighbours = graph.adjacency @ whole.has_data.astype(float) > 0
    scored = np.flatnonzero(hears_neighbours & whole.has_data)
    has_few_events = family.is_count and whole.information(np.zeros(len(y))).sum() < _FEWEST_EVENTS
    if len(scored) and not has_few_events:
        scored = np.sort(stream(seed, Purpose.OWN_VALUES, 0).permutation(scored)[:_MOST_SCORED_NODES])
        trainer = _Trainer(data, whole, spread, field, fits[0], scored, model, seed)
        indices = range(N_FOLDS * int(np.clip(_MOST_SCORED_NODES // len(y), 1, _MOST_REPEATS)))
        parts = parallel_map(_Trainer.fit, trainer, indices, n_jobs=n_jobs, label="Training parts")
        of_neighbours, trust, model_share = neighbours_prior(graph, whole, parts, scored, spread)
        del parts  # They would add to the peak of memory.
        # Only the field knows how uncertainty grows with the distance from any data.
        by_node, model_weight = np.where(hears_neighbours, trust, 1.0), (1 - trust) * model_share
        priors = [
            (by_node, recentred(whole, of_field, n_jobs)),
            (1 - by_node, recentred(whole, of_neighbours, n_jobs)),
        ]

    own = replace(whole, y=data.y)
    posterior = Posterior(own, [(weight, prior.flat_at(is_outlier, own)) for weight, prior in priors], n_jobs)
    return OwnValues(posterior, own, fits[0].cavity, *pooled_coefficients(fits), is_outlier, model_weight)


def for_any_share_real(values: OwnValues, sd: float, sd_ratios: FloatArray) -> OwnValues:
    """For Gaussian values that were fitted with an estimated sd, as if all their roughness were noise.

    ``sd_ratios`` are the local sds over that one. A lone extreme value may be noise too, so the verdicts
    allow for tails as heavy as the roughness has.
    """
    own, level = values.likelihood.own_best, values.likelihood.level
    centre, variance = as_normal(values.posterior)
    return values._replace(
        posterior=AnyShareReal(Normal(centre, variance * sd_ratios**2), own, sd * sd_ratios, level),
        dispersion=sd_ratios**2,
        degrees=degrees_of_tails(((own - values.cavity.centre) / sd_ratios)[~values.is_outlier]),
    )


@dataclass(frozen=True)
class _Trainer:
    """What all training parts share. ``data`` still has the outliers, which ``whole`` leaves out."""

    data: NodeData
    whole: Likelihood
    spread: float
    field: Field
    field_fit: FieldFit
    scored: IntArray
    model: ModelFit | None
    seed: int

    def fit(self, index: int) -> PartFits:
        """It depends on the seed and the index alone."""
        part, whole = self._training_part(*divmod(index, N_FOLDS))
        training = replace(whole, y=np.where(whole.has_data, part.y, np.nan), family=part.family)
        mode, response = self.field_fit.mode, None
        _, _, cavity, coef, _ = self.field.fit(training, self.field_fit.variances, mode)
        around = whole.mode_under(Normal(cavity.centre, cavity.variance + (self.spread / 2) ** 2))
        held_out = HeldOut(*(values[self.scored] for values in HeldOut.expand(whole, training, around)))
        base = self.field.design[:, 1:] @ coef[1:]
        if self.model is not None:
            fit, (residuals, information) = self.model(part), training.working_residuals(mode)
            fit = training.resolvable_departure(np.where(np.isfinite(fit), fit, np.nan), mode)
            response = fit, np.where(information > 0, mode + residuals, fit)
        candidates = fit_candidates(self.data.graph, self.field.solver, training, base)
        return PartFits(held_out, cavity.at(self.scored), base, candidates, response)

    def _training_part(self, repeat: int, fold: int) -> tuple[Part, Likelihood]:
        """Also the likelihood of the whole that it was thinned from."""
        y, whole = self.data.y, self.whole
        if whole.range_law is not None:
            # Thinning needs whole counts, so each repeat draws the hidden ones from the field's posterior.
            rng, cavity = stream(self.seed, Purpose.OWN_VALUES, 2, repeat), self.field_fit.cavity
            mode = whole.mode_under(cavity)
            departure = rng.normal(mode, (whole.curvature(mode) + 1 / cavity.variance) ** -0.5)
            y = whole.range_law.drawn(whole.level + departure, y, rng)
            whole = replace(whole, y=np.where(whole.has_data, y, np.nan), hidden=None)
        seed = resolve_seed(stream(self.seed, Purpose.OWN_VALUES, 1, repeat))
        part, _ = next(islice(fold_parts(Part(y, whole.family), N_FOLDS, seed), fold, None))
        return part, whole
