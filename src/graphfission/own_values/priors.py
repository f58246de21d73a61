"""The two priors of each node, and how far the held-out parts trust each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.own_values.candidates import Blend, Candidate, Candidates, is_of_model
from graphfission.own_values.field_posterior import FieldPosterior
from graphfission.own_values.held_out import N_FOLDS, HeldOut
from graphfission.own_values.likelihood import Likelihood, Normal
from graphfission.own_values.strata import stratify

# Sds in units of the spread. A prior's variance is (sd · spread)² + multiple · roughness.
_SDS, _ROUGH_SDS = np.geomspace(0.05, 1.5, 9), (0.1, 0.35, 0.8)
_ROUGHNESS_MULTIPLES = (0, 1, 3)
_SPIKE_SHARES = np.array([0.003, 0.02, 0.1])
_FIELD_SPIKE_SHARE = 0.01
_N_FINALISTS = 6
# Wider laws on a scale of ratios would dominate the mean of a node that has few data.
_SPIKE_SDS, _WIDEST_ON_RATIOS = np.array([2.5, 10.0]), np.array([1.0, 2.0])
# A held-out quarter tells less about the settings than the whole would.
_SCORE_WEIGHT = 1.5
# The neighbours' prior was picked from many on these same parts, which flatters its score.
_OPTIMISM = 1.0
# A centre's variance over the training parts is about a third of its sampling variance.
_SAMPLING_MULTIPLE = 2.5
_MOST_SCORED_CELLS = 40_000


class Prior(NamedTuple):
    """A mixture of normal laws. ``scores`` are by scored node."""

    laws: list[Normal]
    shares: FloatArray
    scores: FloatArray


@dataclass(frozen=True)
class Calibration:
    held_out: HeldOut
    scored: IntArray
    spread: float
    likelihood: Likelihood

    @property
    def _n_scored_parts(self) -> int:
        return N_FOLDS * max(1, _MOST_SCORED_CELLS // (N_FOLDS * max(len(self.scored), 1)))

    @property
    def _spike_variances(self) -> FloatArray:
        sds = _SPIKE_SDS * self.spread
        return (np.minimum(sds, _WIDEST_ON_RATIOS) if self.likelihood.is_bounded else sds) ** 2

    def field_prior(self, posterior: FieldPosterior, cavities: Sequence[Normal]) -> Prior:
        """BYM2's, with room for a spike."""
        centres, variances = np.array(cavities[: self._n_scored_parts]).swapaxes(0, 1)
        scores = self.held_out.first(self._n_scored_parts).scores(centres, [variances], np.ones((1, 1)))[0]
        laws = [fit.cavity for fit in posterior.fits]
        return self._with_spikes(laws, laws[len(laws) // 2], _FIELD_SPIKE_SHARE, scores)

    def neighbours_prior(self, candidates: Candidates) -> tuple[Prior, float]:
        """The mean over candidates and settings by their scores, and the user's model's share of it."""
        finalists = self._finalists(candidates)
        blends = [blend for blend, _, _ in finalists]
        settings = list(product(range(len(finalists)), _SDS, _ROUGHNESS_MULTIPLES))
        scores = np.vstack(
            [
                self._scores(finalists[which][1], sd, multiple, _SPIKE_SHARES, self._n_scored_parts)
                for which, sd, multiple in settings
            ]
        )
        which, sds, multiples = np.repeat(settings, len(_SPIKE_SHARES), axis=0).T
        weights = special.softmax(_SCORE_WEIGHT * scores.sum(axis=1) + np.log(sds) - 2 * sds)
        is_candidate = np.eye(len(finalists))[which.astype(int)]

        centres, sampling, roughness = np.empty((3, len(finalists), len(self.likelihood.y)))
        for index, candidate in enumerate(candidates.at(slice(None), blends)):
            shifted = candidate.centre + finalists[index][2]
            centres[index], sampling[index] = shifted.mean(axis=0), _SAMPLING_MULTIPLE * shifted.var(axis=0)
            roughness[index] = candidate.roughness.mean(axis=0)

        def law(weights: FloatArray) -> Normal:
            by_candidate = weights @ is_candidate
            centre = by_candidate @ centres
            of_truth = weights @ (sds * self.spread) ** 2 + (weights * multiples) @ is_candidate @ roughness
            return Normal(centre, of_truth + by_candidate @ (sampling + (centres - centre) ** 2))

        spike_share = weights @ np.tile(_SPIKE_SHARES, len(settings))
        prior = self._with_spikes(
            list(map(law, stratify(sds, weights))), law(weights), spike_share, weights @ scores
        )
        return prior, float(weights @ is_candidate @ list(map(is_of_model, blends)))

    def _finalists(self, candidates: Candidates) -> list[tuple[Blend, Candidate, FloatArray]]:
        """The best candidates by a rough score, recentred, and with the shifts that did that."""
        n_parts = N_FOLDS * max(1, min(self._n_scored_parts, len(self.held_out.around)) // (4 * N_FOLDS))
        ranked = []
        for blend, candidate in zip(
            candidates.blends, candidates.at(self.scored, candidates.blends), strict=True
        ):
            shift = self.held_out.recentring(
                candidate.centre,
                (_ROUGH_SDS[1] * self.spread) ** 2,
                are_counts=self.likelihood.family.is_count,
            )
            candidate = candidate._replace(centre=candidate.centre + shift)
            score = max(
                self._scores(candidate, sd, 0, _SPIKE_SHARES[1:2], n_parts).sum() for sd in _ROUGH_SDS
            )
            ranked.append((score, blend, candidate, shift))
            ranked = sorted(ranked, key=lambda entry: -entry[0])[:_N_FINALISTS]
        return [entry[1:] for entry in ranked]

    def _scores(
        self, candidate: Candidate, sd: float, multiple: float, spike_shares: FloatArray, n_parts: int
    ) -> FloatArray:
        variance = (sd * self.spread) ** 2 + (multiple * candidate.roughness[:n_parts] if multiple else 0.0)
        variances = [variance, *(variance + wide for wide in self._spike_variances)]
        return self.held_out.first(n_parts).scores(
            candidate.centre[:n_parts], variances, _shares(spike_shares)
        )

    def _with_spikes(
        self, laws: list[Normal], middle: Normal, spike_share: float, scores: FloatArray
    ) -> Prior:
        wide = [Normal(middle.centre, middle.variance + variance) for variance in self._spike_variances]
        ordinary, *of_spikes = _shares(np.array([spike_share]))[0]
        return Prior([*laws, *wide], np.array([*[ordinary / len(laws)] * len(laws), *of_spikes]), scores)


def trust_in_field(field: Prior, neighbours: Prior) -> float:
    """The chance that the field predicts better, given how the difference in scores varies over nodes."""
    gains = field.scores - neighbours.scores
    return float(special.ndtr((gains.sum() + _OPTIMISM) / np.sqrt(1 + len(gains) * gains.var())))


def _shares(spike_shares: FloatArray) -> FloatArray:
    return np.column_stack([1 - spike_shares, 0.8 * spike_shares, 0.2 * spike_shares])
