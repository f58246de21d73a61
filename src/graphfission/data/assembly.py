"""From joined tables to `NodeData`, one step after another."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.labels import Labelling
from graphfission.data.columns import locate_nodes, number_or_column, read_covariate_columns, read_names
from graphfission.data.counts import (
    counts_of_percentages,
    offer_lengths,
    read_values,
    whole_counts,
    without_zero_exposure,
)
from graphfission.data.node_data import NodeData, Origin, checked_data
from graphfission.data.options import COUNT_FAMILIES, FAMILY_ARGUMENTS, Repairs, Roles, with_remedies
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
_LEAVE_OUT = "with `where='COL!=VALUE'`"
_REMEDIES = {
    "periods-unordered": "Give it, as in `periods='before,after'`. Leave out rows of totals with `where`.",
    "periods-ambiguous": "Write them in full, as 2001-07-31 or 2001-W07, or give their order with `periods`.",
    "periods-overlap": "Keep only periods that do not overlap, with `where`.",
    "period-is-total": f"Leave out its rows {_LEAVE_OUT}.",
    "missing-code": f"Leave those cells empty, or leave their rows out {_LEAVE_OUT}.",
    "hidden-over-time": "Pick one period with `where`, or download the total of several, which hides fewer.",
    "cases-without-population": f"Correct the population, leave out a stratum {_LEAVE_OUT}, or leave out "
    "just those cases with `zero_exposure_as_missing=True`.",
    "duplicate-stratum": "If another column tells them apart, name it with a further `stratum`, or pick one "
    "of its values with `where`. If not, remove the repeats.",
}


@with_remedies(_REMEDIES)
def assemble(sources: Sources, roles: Roles, repairs: Repairs) -> NodeData:
    """A size that is to be estimated is still lacking, so those counts are Poisson."""
    family = "poisson" if roles.estimates_size else roles.family or "gaussian"
    places, layout = locate_nodes(sources, roles)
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
            arguments[name] = number_or_column(sources, roles, name, repairs)
    if roles.percent_of:
        y = counts_of_percentages(y, arguments["trials"])
    if "exposure" in arguments:
        y = without_zero_exposure(y, arguments["exposure"], repairs)
    elif "exposure" in FAMILY_ARGUMENTS[family]:
        offer_lengths(places)
    if family in COUNT_FAMILIES:
        y = whole_counts(y, may_round=repairs.round_counts)

    hidden = None
    if repairs.suppressed and is_marked is not None:  # A count that is otherwise missing has no range.
        hidden = [np.where(y.notna() | is_marked, end, np.nan) for end in repairs.suppressed]
    headings = {name: str(value.name) for name, value in arguments.items() if isinstance(value, pd.Series)}
    law = _FAMILIES[family](**arguments | {name: arguments[name].to_numpy() for name in headings})
    labelling = Labelling(y.index, is_pandas=True, name=y.name, per=headings.get(law.wording.out_of))
    covariates = read_covariate_columns(sources, roles, repairs)
    data = checked_data(sources.graph, y.to_numpy(float), law, labelling, covariates, hidden)
    is_suppressed = None if hidden is None else np.isnan(data.y) & ~np.isnan(hidden[0])
    return replace(data, origin=replace(origin, headings=headings, is_suppressed=is_suppressed))
