"""From joined tables to `NodeData`, one step after another."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.labels import Labelling
from graphfission.data.columns import number_or_column, read_covariate_columns, read_names, with_places
from graphfission.data.counts import (
    counts_of_percentages,
    offer_lengths,
    read_values,
    whole_counts,
    without_zero_exposure,
)
from graphfission.data.node_data import NodeData, checked_data
from graphfission.data.options import COUNT_FAMILIES, FAMILY_ARGUMENTS, Repairs, Roles
from graphfission.data.origin import Origin
from graphfission.data.periods import over_time
from graphfission.data.sources import Sources
from graphfission.data.standardising import standardise
from graphfission.data.uncertainty import read_sd
from graphfission.families.binomial import Binomial
from graphfission.families.gamma import Gamma
from graphfission.families.gaussian import Gaussian
from graphfission.families.negative_binomial import NegativeBinomial
from graphfission.families.poisson import Poisson

_FAMILIES: dict[str, Any] = dict(
    zip(FAMILY_ARGUMENTS, (Gaussian, Poisson, Binomial, NegativeBinomial, Gamma), strict=True)
)


def assemble(sources: Sources, roles: Roles, repairs: Repairs) -> NodeData:
    """A size that is to be estimated is still lacking, so those counts are Poisson."""
    family = "poisson" if roles.estimates_size else roles.family or "gaussian"
    places, layout = with_places(sources, roles)
    origin = Origin(
        names=read_names(sources, roles),
        layout=layout,
        shape_columns=sources.polygons and sources.polygons.whole_table(),
        default_per=100 if roles.percent_of else 1,
        has_reference_rates=roles.rates is not None,
    )
    sources = over_time(sources, places, roles) if roles.period else replace(sources, graph=places)

    arguments: dict[str, Any] = {}
    if roles.stratum:
        y, population, arguments["exposure"] = standardise(sources.main, roles, repairs)
        origin, is_marked = replace(origin, population=population), None
    else:
        are_whole = family in COUNT_FAMILIES and not (repairs.round_counts or roles.percent_of)
        y, is_marked = read_values(sources.main, roles, repairs, whole=are_whole)
    if roles.gives_sd:
        arguments["sd"] = read_sd(sources, roles, repairs, y)
    for name in FAMILY_ARGUMENTS[family]:
        if getattr(roles, name) is not None and name not in arguments:
            arguments[name] = number_or_column(sources, name, getattr(roles, name), repairs)
    if roles.percent_of:
        y = counts_of_percentages(y, arguments["trials"])
    if "exposure" in arguments:
        y = without_zero_exposure(y, arguments["exposure"], repairs)
    elif "exposure" in FAMILY_ARGUMENTS[family]:
        offer_lengths(places)
    if family in COUNT_FAMILIES:
        y = whole_counts(y, may_round=repairs.round_counts)

    hidden = None
    if (
        repairs.suppressed and is_marked is not None
    ):  # A count that is missing for another reason has no range.
        hidden = [np.where(y.notna() | is_marked, end, np.nan) for end in repairs.suppressed]
    law = _FAMILIES[family](**{name: _unlabelled(value) for name, value in arguments.items()})
    headings = {name: str(value.name) for name, value in arguments.items() if isinstance(value, pd.Series)}
    labelling = Labelling(y.index, is_pandas=True, name=y.name, per=headings.get(law.wording.out_of))
    covariates = read_covariate_columns(sources, roles, repairs)
    data = checked_data(sources.graph, y.to_numpy(float), law, labelling, covariates, hidden)
    is_suppressed = None if hidden is None else np.isnan(data.y) & ~np.isnan(hidden[0])
    return replace(data, origin=replace(origin, headings=headings, is_suppressed=is_suppressed))


def _unlabelled(argument: float | pd.Series) -> Any:
    return argument.to_numpy() if isinstance(argument, pd.Series) else argument
