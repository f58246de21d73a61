"""The one list of checks, which users call and every entry runs."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.errors import InputError, list_some, warn_of
from graphfission.core.formats import numbers
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData, as_node_data, with_part
from graphfission.data.signals import each_signal, one_signal, signal_names
from graphfission.data.sorting import SortedData
from graphfission.families.arguments import per_pair_arguments
from graphfission.families.base import Family
from graphfission.families.poisson import Poisson
from graphfission.graph.graph import Graph
from graphfission.noise.overdispersion import check_overdispersion
from graphfission.noise.sd import inference_sd
from graphfission.noise.serial import check_contagion
from graphfission.noise.size import negative_binomial_size
from graphfission.noise.uneven import check_uneven_noise
from graphfission.noise.wild import describe_wild_values, wild_values

_FEWEST_FOR_SD = 10
_MOST_CHECKED = 12
_SIZE_BY_SIGNAL = "To thin many signals, give the negative binomial the sizes from estimate_size."
_MOSTLY_NOISE, _MOSTLY_TIED = 0.5, 0.5


def check_data(
    graph: Graph | NodeData, y: Any = None, family: Family | None = None, *, covariates: Any = None
) -> list[str]:
    """Say what speaks against this family for these data, and which model would do better.

    It looks for wild values, for Gaussian noise that is often tied or whose size differs across the graph,
    and for counts that vary more than their law allows, between neighbours or over time. One graph cannot
    tell heavy tails or correlated noise from a trend.

    Parameters
    ----------
    graph, y, family, covariates
        The data, as in `analyze`. ``y`` may also be a DataFrame or a sparse matrix with a column for each
        signal, of which up to 12 of the larger are checked. The checks allow for the covariates' effects.

    Returns
    -------
    list of str
        A message for each finding. The list is empty where nothing was found.

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=400)
    >>> gf.check_data(gf.Graph.grid(20, 20), counts, gf.Poisson())[0][:24]
    'Neighbouring counts vary'
    """
    data = as_node_data(graph, y, family, covariates, several_columns=True, takes_hidden=True)
    return list(map(str, run_checks(SortedData.of(data).data)))


def estimate_size(
    graph: Graph | NodeData, y: Any = None, *, exposure: Any = None, covariates: Any = None
) -> Any:
    """Estimate the size of a `NegativeBinomial`, from how much neighbouring counts differ.

    A rate that changes from node to node lowers the estimate, which lengthens intervals.

    Parameters
    ----------
    graph, y, covariates
        The data, as in `check_data`. The values must be counts.
    exposure : float, array or Series, optional
        The population, time at risk or expected count, as one number or one for each node. By default it is
        1.

    Returns
    -------
    float, array or Series
        The size. It is infinite where the counts differ no more than Poisson counts do. A matrix of signals
        gives an array with a size for each, and a DataFrame gives a Series. With as many signals as nodes the
        array is one row, so that it is not taken for a size by node.

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=2500)
    >>> round(gf.estimate_size(gf.Graph.grid(50, 50), counts))
    2
    """
    family = None if isinstance(graph, NodeData) and exposure is None else Poisson(exposure)
    data = SortedData.of(as_node_data(graph, y, family, covariates, several_columns=True)).data
    if not isinstance(data.family, Poisson):
        raise InputError("A size is estimated from Poisson counts. Read them with family='poisson'.")
    if data.y.ndim == 1:
        return negative_binomial_size(data)
    sizes = np.array(
        [negative_binomial_size(with_part(data, *part)) for part in each_signal(data.y, data.family)]
    )
    if data.labelling.columns is not None:
        return pd.Series(sizes, data.labelling.columns, name="size")
    return sizes[None] if len(sizes) == len(data.graph.nodes) else sizes


def run_checks(data: NodeData, *, places_may_differ: bool = False) -> list[Notice]:
    """``places_may_differ`` is for an entry that estimates each place by itself, and so expects them to."""
    if data.y.ndim == 2:
        return _check_some_signals(data, places_may_differ)
    return [*_check_wild_values(data), *check_noise(data, places_may_differ=places_may_differ)]


def check_noise(data: NodeData, *, places_may_differ: bool) -> list[Notice]:
    """All but the check for wild values, for an entry that deals with those itself."""
    overdispersion = check_overdispersion(data, places_may_differ=places_may_differ)
    return [*check_sd(data), *([] if overdispersion is None else [overdispersion]), *check_contagion(data)]


def _check_some_signals(data: NodeData, places_may_differ: bool) -> list[Notice]:
    """One notice of each kind that a quarter of the checked signals get. Fewer may get one by chance."""
    totals = np.asarray(data.y.sum(axis=0) if sparse.issparse(data.y) else np.nansum(np.abs(data.y), axis=0))
    ranked = np.argsort(-totals, kind="stable")[: max(_MOST_CHECKED, len(totals) // 2)]
    checked = ranked[:: -(-len(ranked) // _MOST_CHECKED)]
    names, by_code = signal_names(data.labelling, len(totals)), dict[str, list[tuple[int, Notice]]]()
    for index in checked:
        signal = with_part(data, *one_signal(data.y, data.family, index))
        for notice in (
            run_checks(signal, places_may_differ=places_may_differ) if signal.has_data.any() else ()
        ):
            by_code.setdefault(notice.code, []).append((index, notice))
    return [
        replace(
            found[0][1],
            text=f"In {len(found)} of {len(checked)} signals that were checked, such as "
            f"{list_some(names[[found[0][0]]])}: {found[0][1].text}",
            remedy=_SIZE_BY_SIGNAL if code == "overdispersed" else found[0][1].remedy,
        )
        for code, found in by_code.items()
        if 4 * len(found) >= len(checked)
    ]


def with_sd_by_signal(data: NodeData, estimate: Callable[[NodeData], float]) -> NodeData:
    """Each signal's sd is estimated, and then taken as known."""
    if per_pair_arguments(data.family):
        raise InputError("With several signals, a correlation needs its sd.")
    signals = [with_part(data, column, data.family) for column in data.y.T]
    names, sds = signal_names(data.labelling, len(signals)), []
    for index, signal in enumerate(signals):
        try:
            sds.append(estimate(signal))
        except InputError as error:
            raise InputError(f"In the signal {list_some(names[[index]])}: {error}") from error
    for notice in list(chain.from_iterable(map(describe_share_of_noise, signals, sds)))[:1]:
        warn_of(notice)
    return with_part(data, data.y, data.family.with_arguments(sd=np.broadcast_to(sds, data.y.shape)))


def _check_wild_values(data: NodeData) -> list[Notice]:
    if data.family.needs_sd:
        try:
            data = with_part(data, data.y, data.family.with_arguments(sd=inference_sd(data, 0).sd))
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
        f"Many values ({share:.0%}) are exactly {values[counts.argmax()]:zg}, which Gaussian noise does not "
        "do. The intervals may be too short, above all at the other values."
    )
    remedy = "If these are counts or shares, analyse the counts. If it marks no data, leave it empty."
    return [Notice("many-ties", text, remedy)]


def check_sd_is_even(data: NodeData) -> list[Notice]:
    """Where the model is independent Gaussian noise of one size at every node."""
    family = data.family
    has_one_sd = family.needs_sd or (
        (family.is_square_loss or "sd" in family.per_node)
        and np.ptp(data.pooling_weights[data.has_data]) == 0
        and family.gradient_covariance(data.y) is None
    )
    return [uneven] if has_one_sd and (uneven := check_uneven_noise(data)) else []
