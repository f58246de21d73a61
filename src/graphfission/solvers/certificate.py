"""The duality gap of a fit, whichever solver made it."""

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray
from graphfission.solvers.loss import Loss, SquareLoss

# A stored trend is off by a few units in the last place. What that alone explains is not counted.
_ROUNDING = 4 * float(np.finfo(float).eps)


def relative_gap(
    loss: Loss,
    difference: sparse.csr_array,
    row_weights: FloatArray,
    lam: float,
    l1_ratio: float,
    trend: FloatArray,
    eta: FloatArray,
    dual: FloatArray,
    covariates: FloatArray | None = None,
) -> float:
    """How far the objective may be above its minimum, as a share of the objective.

    The gap is a sum of Fenchel-Young terms, one for each row of ``difference`` and each node. A node's
    term is exact for square loss, and second-order for the others. Where the loss is flat, as at a node
    without data, the term is the unbalanced force times the distance that the fit could have to move.

    Parameters
    ----------
    trend, eta
        β, and β + Xγ.
    dual
        One value per row, with ``gradient + Δᵀ dual = 0`` at the optimum. It is made feasible first.
    """
    bound = lam * l1_ratio * row_weights
    ridge = lam * (1 - l1_ratio) * row_weights
    if covariates is not None and covariates.size and len(dual):
        rough = difference @ covariates
        rough = rough / np.maximum(np.linalg.norm(rough, axis=0), np.finfo(float).tiny)
        dual = dual - rough @ np.linalg.lstsq(rough, dual, rcond=None)[0]
        if l1_ratio == 1:  # Clipping would undo the projection.
            dual = dual / max(1.0, float(np.max(np.abs(dual) / bound)))
    elif l1_ratio == 1:
        dual = np.clip(dual, -bound, bound)

    magnitude = np.maximum(np.abs(trend), np.abs(eta))
    unsigned = abs(difference)
    jumps = difference @ trend
    jumps[np.abs(jumps) <= _ROUNDING * (unsigned @ magnitude)] = 0.0
    penalties = bound * np.abs(jumps) + 0.5 * ridge * jumps**2
    gap = float(np.sum(penalties - dual * jumps))
    if l1_ratio < 1:
        gap += 0.5 * float(np.sum(np.maximum(np.abs(dual) - bound, 0.0) ** 2 / ridge))

    value = loss.value(eta)
    gradient, curvature = loss.derivatives(eta)
    exact = isinstance(loss, SquareLoss)
    # A link such as exp rounds even where eta is 0.
    noise = 4 * _ROUNDING * curvature * (magnitude.max() + (0.0 if exact else 1.0))
    force = np.maximum(np.abs(gradient + difference.T @ dual) - noise, 0.0)
    reach = float(np.ptp(eta)) + typical_residual(value, gradient)
    curved = curvature > 0 if exact else force < curvature * reach
    move = np.divide(force, curvature, out=np.full(len(eta), reach), where=curved)
    gap += float(np.sum(move * (force - 0.5 * curvature * move)))

    objective = value + float(penalties.sum())
    if not np.isfinite(gap + objective):
        return float("inf")
    # No objective is negative, so the gap is at most the objective.
    return min(gap / objective, 1.0) if gap > 0 and objective > 0 else 0.0


def typical_residual(value: float, gradient: FloatArray) -> float:
    """The distance from a fit to the data in units of eta, from the loss's value and slope alone."""
    slope = float(np.abs(gradient).sum())
    return 2 * max(value, 0.0) / slope if slope > 0 else 0.0
