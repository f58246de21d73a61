"""The field's standard disease map, as a baseline: Poisson BYM2 by nested Laplace approximation.

It is dense, and shares no code with the library. The model is that of Riebler, Sørbye, Simpson and Rue
(2016), with P(sd > 1) = 0.01 and the arcsine law for the spatial share.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

import graphfission as gf
from experiments.graphs import Vector
from experiments.truths import Matrix

_SHARES = np.sin(np.pi / 2 * (np.arange(5) + 0.5) / 5) ** 2  # Equally likely under the arcsine law.
_SDS = np.geomspace(0.015, 2.5, 20)
_COEFFICIENT_VARIANCE = 25.0
_NEGLIGIBLE = 7.0  # In the log posterior.
_GRID = np.linspace(-6, 6, 1201)  # Log risks against the overall rate.


class Bym2Fit(NamedTuple):
    nodes: pd.DataFrame
    slope: float
    slope_sd: float


class _Mode(NamedTuple):
    log_posterior: float
    log_risk: Vector
    covariance: Matrix


@lru_cache(maxsize=8)
def spatial_covariance(graph: gf.Graph) -> Matrix:
    """Of the intrinsic field, scaled to a typical variance of 1 on each component and island."""
    covariance = np.eye(graph.n_nodes)
    for component in range(graph.n_components):
        block = np.ix_(*2 * [np.flatnonzero(graph.components == component)])
        if block[0].size > 1:
            inverse = linalg.pinvh(graph.laplacian.toarray()[block], rtol=1e-10)
            covariance[block] = inverse / np.exp(np.log(inverse.diagonal()).mean())
    return covariance


def fit_bym2(
    graph: gf.Graph, counts: Vector, exposure: Vector, covariate: Vector | None = None, level: float = 0.95
) -> Bym2Fit:
    """Posterior means and limits of the rates, and the covariate's slope."""
    overall = counts.sum() / exposure.sum()
    expected = overall * exposure
    centred = np.zeros(len(counts)) if covariate is None else covariate - covariate.mean()
    fixed = _COEFFICIENT_VARIANCE * (1 + np.outer(centred, centred))
    modes = _modes(graph, counts, expected, fixed)
    weights = special.softmax([mode.log_posterior for mode in modes])

    own = counts[:, None] * _GRID - expected[:, None] * np.exp(_GRID)
    density, slope_moments, kept = 0.0, np.zeros(2), weights > 0.003
    for weight, (_, log_risk, covariance) in zip(weights / weights[kept].sum(), modes, strict=True):
        if weight > 0.003:
            means = expected * np.exp(log_risk)
            precision = linalg.inv(covariance + np.diag(1 / means))  # Of the working response.
            # What the other nodes say of each node, times its exact likelihood.
            variance = 1 / precision.diagonal() - 1 / means
            centre = log_risk - variance * (counts - means)
            log_density = own - (_GRID - centre[:, None]) ** 2 / (2 * variance[:, None])
            density += weight * special.softmax(log_density, axis=1)
            slope = _COEFFICIENT_VARIANCE * centred @ (counts - means)
            slope_variance = _COEFFICIENT_VARIANCE - _COEFFICIENT_VARIANCE**2 * centred @ precision @ centred
            slope_moments += weight * np.array([slope, slope**2 + slope_variance])

    density /= density.sum(axis=1, keepdims=True)
    tops = _GRID + (_GRID[1] - _GRID[0]) / 2
    limits = [np.interp([(1 - level) / 2, (1 + level) / 2], row, tops) for row in density.cumsum(axis=1)]
    nodes = pd.DataFrame(np.column_stack([density @ np.exp(_GRID), np.exp(limits)]) * overall)
    slope_sd = np.sqrt(slope_moments[1] - slope_moments[0] ** 2)
    return Bym2Fit(nodes.set_axis(["estimate", "lower", "upper"], axis=1), slope_moments[0], slope_sd)


def _modes(graph: gf.Graph, counts: Vector, expected: Vector, fixed: Matrix) -> list[_Mode]:
    """The modes that matter, climbing through the sds at each share from where the last share peaked."""
    modes: list[_Mode] = []
    peak, start = len(_SDS) // 2, np.log((counts + 1) / (expected + 1)) / 2
    for share in _SHARES:
        shape = share * spatial_covariance(graph) + (1 - share) * np.eye(len(counts))
        found: dict[int, _Mode] = {}
        for indices in (range(peak, len(_SDS)), range(peak - 1, -1, -1)):
            for index in indices:
                sd = _SDS[index]
                log_evidence, start = _laplace(covariance := sd**2 * shape + fixed, counts, expected, start)
                found[index] = _Mode(log_evidence + np.log(0.01) * sd + np.log(sd), start, covariance)
                if (
                    found[index].log_posterior
                    < max(mode.log_posterior for mode in found.values()) - _NEGLIGIBLE
                ):
                    break
        peak = max(found, key=lambda index: found[index].log_posterior)
        modes += found.values()
    return modes


def _laplace(covariance: Matrix, counts: Vector, expected: Vector, log_risk: Vector) -> tuple[float, Vector]:
    """The log evidence, and the mode of the log risks."""
    for _ in range(50):
        means = expected * np.exp(log_risk)
        root = linalg.cho_factor(covariance + np.diag(1 / means), check_finite=False)
        weights = linalg.cho_solve(root, log_risk + counts / means - 1, check_finite=False)
        step = covariance @ weights - log_risk
        log_risk = log_risk + step.clip(-1, 1)
        if np.abs(step).max() < 0.02:
            break
    likelihood = counts @ log_risk - expected @ np.exp(log_risk)
    volume = np.log(root[0].diagonal()).sum() + np.log(means).sum() / 2
    return float(likelihood - weights @ log_risk / 2 - volume), log_risk
