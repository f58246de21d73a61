"""Ways to bracket an unknown Gaussian sd."""

from typing import Any

import numpy as np

from graphfission.core.arguments import per_pair_arguments
from graphfission.core.errors import InputError
from graphfission.core.options import finite_number, one_of, positive_number
from graphfission.data.node_data import NodeData
from graphfission.inference.added_noise import Bracket
from graphfission.inference.regression import Regression
from graphfission.selection.estimate_noise import residual_sd, with_tuning_sd
from graphfission.selection.tuning import tune
from graphfission.trend.problem import TrendProblem

BRACKETS = ("trimmed", "paper", "worst-case", "naive")

# Calibrated by simulation, not proved: the default bracket is no confidence interval for the sd.
_TRIMMED_LOW = 0.8


def make_bracket(
    noise: Any, data: NodeData, order: int, trimmed_sd: float, upper: float, seed: int
) -> Bracket:
    if isinstance(noise, str):
        one_of("noise", noise, BRACKETS)
        if noise in ("paper", "worst-case") and per_pair_arguments(data.family):
            raise InputError(
                f"noise={noise!r} bounds the sd by residuals, which correlated noise makes too small. Leave "
                "it out, or give bounds of your own."
            )
    if not isinstance(noise, str):
        low, high = _read_bounds(noise)
    elif noise == "trimmed":
        return Bracket(_TRIMMED_LOW * trimmed_sd, upper, trimmed_sd, holds_all_below=True)
    elif noise == "paper":
        low, high = _papers_bounds(data, order, seed)
    elif noise == "worst-case":
        low, high = 0.0, float(np.nanstd(data.y, ddof=1))
    else:
        low = high = trimmed_sd
    return Bracket(low, high, float(np.clip(trimmed_sd, low, high)))


def _read_bounds(noise: Any) -> tuple[float, float]:
    if np.shape(noise) != (2,):
        raise InputError(f"noise must be one of {', '.join(BRACKETS)}, or bounds (low, high), not {noise!r}.")
    high = positive_number("The high bound in noise", noise[1])
    return finite_number("The low bound in noise", noise[0], 0, high), high


def _papers_bounds(data: NodeData, order: int, seed: int) -> tuple[float, float]:
    """The residual sds of least squares on the best fit's basis, and of the one-standard-error fit."""
    tuned = tune(with_tuning_sd(data, [order]), orders=[order], n_folds=10, rule="1se", seed=seed)
    high = residual_sd(data, tuned.fit)
    curve = tuned.curves[order, 1.0]
    best = TrendProblem(data.graph, order, 1.0, data.design).fit(
        data.y, data.family, curve.lams[curve.choice("min")]
    )
    span = best.span.settled(data.has_data, data.graph)
    refit, _ = Regression(span, data.design, data.has_data.astype(float)).solve(np.nan_to_num(data.y))
    spare = max(int(np.count_nonzero(data.has_data)) - span.shape[1] - len(best.coef), 1)
    return min(float(np.sqrt(np.nansum((data.y - refit) ** 2) / spare)), high), high
