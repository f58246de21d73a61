"""The checks that users call, and that every analysis runs."""

from typing import Any

import numpy as np

from graphfission.core.errors import InputError
from graphfission.core.formats import numbers
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData, read_data
from graphfission.families.base import Family
from graphfission.families.poisson import Poisson
from graphfission.graph.graph import Graph
from graphfission.noise.overdispersion import check_overdispersion
from graphfission.noise.sd import inference_sd
from graphfission.noise.size import negative_binomial_size
from graphfission.noise.uneven import check_uneven_noise
from graphfission.noise.wild import describe_wild_values, wild_values

_FEWEST_FOR_SD = 10
_MOSTLY_NOISE, _MOSTLY_TIED = 0.5, 0.5


def check_data(graph: Graph, y: Any, family: Family | None = None, *, covariates: Any = None) -> list[str]:
    """What speaks against this family for these data, and which model would do better.

    It looks for wild values, for Gaussian noise that is often tied or whose size differs across the graph,
    and for counts that vary more than their law allows. It cannot see heavy tails or correlated noise.

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=400)
    >>> gf.check_data(gf.Graph.grid(20, 20), counts, gf.Poisson())[0][:24]
    'Neighbouring counts vary'
    """
    return list(map(str, run_checks(read_data(graph, y, family, covariates))))


def estimate_size(graph: Graph, y: Any, *, exposure: Any = None, covariates: Any = None) -> float:
    """The negative binomial's size, from how much neighbouring counts differ.

    It is infinite where they differ no more than Poisson counts do. A rate that changes from node
    to node lowers it, which lengthens intervals.

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=2500)
    >>> round(gf.estimate_size(gf.Graph.grid(50, 50), counts))
    2
    """
    return negative_binomial_size(read_data(graph, y, Poisson(exposure), covariates))


def run_checks(data: NodeData) -> list[Notice]:
    overdispersion = check_overdispersion(data)
    return [*check_wild_values(data), *check_sd(data), *([] if overdispersion is None else [overdispersion])]


def check_wild_values(data: NodeData) -> list[Notice]:
    if data.family.needs_sd:
        try:
            data = data.with_part(data.y, data.family.with_arguments(sd=inference_sd(data, 0).sd))
        except InputError:  # Whatever needs the sd will say so.
            return []
    return describe_wild_values(data, wild_values(data), "It pulls the overall value, and the fit around it.")


def check_sd(data: NodeData) -> list[Notice]:
    if data.family.needs_sd and data.has_data.sum() < _FEWEST_FOR_SD:
        text = f"The sd is estimated from fewer than {_FEWEST_FOR_SD} values, so it is very uncertain."
        return [Notice("sd-from-few", text, "Give the sd, if you know it.")]
    return [*_check_ties(data), *check_sd_is_even(data)]


def describe_share_of_noise(data: NodeData, sd: float) -> list[Notice]:
    """One graph cannot tell noise from a trend that changes at every node, so users must hear of it."""
    share = sd**2 / (np.nanvar(data.y, ddof=1) or np.inf)
    if share <= _MOSTLY_NOISE:
        return []
    text = (
        f"Most of the variation ({min(share, 1):.0%}) was taken as noise, of sd {numbers(sd)[0]}, because "
        "neighbours differ nearly as much as any two nodes. If they really differ, the fit is far too smooth."
    )
    return [Notice("mostly-noise", text, "Give the sd, if you know it.")]


def _check_ties(data: NodeData) -> list[Notice]:
    if not data.family.needs_sd:
        return []
    values, counts = np.unique(data.y[data.has_data], return_counts=True)
    share = counts.max() / counts.sum()
    if share < _MOSTLY_TIED:
        return []
    text = (
        f"Many values ({share:.0%}) are exactly {values[counts.argmax()]:g}, which Gaussian noise does not "
        "do. The intervals may be too short, above all at the other values."
    )
    return [
        Notice(
            "many-ties",
            text,
            "If these are counts or shares, analyse the counts. If it marks no data, leave it empty.",
        )
    ]


def check_sd_is_even(data: NodeData) -> list[Notice]:
    uneven = check_uneven_noise(data) if _has_one_sd(data) else None
    return [] if uneven is None else [uneven]


def _has_one_sd(data: NodeData) -> bool:
    """Whether the model is independent Gaussian noise of one size at every node."""
    family = data.family
    return family.needs_sd or (
        (family.is_square_loss or "sd" in family.per_node)
        and np.ptp(data.pooling_weights[data.has_data]) == 0
        and family.gradient_covariance(data.y) is None
    )
