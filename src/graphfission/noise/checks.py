"""The checks that users call, and that every analysis runs."""

from typing import Any

import numpy as np

from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData, read_data
from graphfission.families.base import Family
from graphfission.families.poisson import Poisson
from graphfission.graph.graph import Graph
from graphfission.noise.overdispersion import check_overdispersion, negative_binomial_size
from graphfission.noise.uneven import check_uneven_noise

_FEWEST_FOR_SD = 10


def check_data(graph: Graph, y: Any, family: Family | None = None, *, covariates: Any = None) -> list[str]:
    """What speaks against this family for these data, and which model would do better.

    It looks for Gaussian noise whose size differs across the graph, and for counts that vary more
    than their law allows. It cannot see heavy tails or correlated noise.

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
    return check_sd(data) if overdispersion is None else [overdispersion]


def check_sd(data: NodeData) -> list[Notice]:
    if data.family.needs_sd and data.has_data.sum() < _FEWEST_FOR_SD:
        text = (
            f"The sd is estimated from fewer than {_FEWEST_FOR_SD} values, so the intervals may be too short."
        )
        return [Notice("sd-from-few", text, "Give the sd, if you know it.")]
    return check_sd_is_even(data)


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
