"""From the rows of strata to each node's count and expected count."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError, counted, warn
from graphfission.core.notices import Notice
from graphfission.data.binding import denominators_of
from graphfission.data.expected import expected_counts
from graphfission.data.joined import Joined
from graphfission.data.node_data import NodeData
from graphfission.data.options import WITHOUT_SUPPRESSED_STRATA, Repairs, Roles, with_remedies
from graphfission.io.tables.opening import id_column, open_table
from graphfission.io.tables.table import Table


@with_remedies(dict.fromkeys(("suppressed", "open-ended"), WITHOUT_SUPPRESSED_STRATA))
def standardise(main: Joined, roles: Roles, repairs: Repairs) -> tuple[pd.Series, pd.Series, pd.Series]:
    """By node: the count, the population and the expected count."""
    table = main.table
    node = id_column(table, roles.id)
    cases, population = table.require(roles.value or ""), table.require(roles.exposure or "")
    strata = list(dict.fromkeys(map(table.require, roles.stratum)))
    counts = table.numbers(cases, whole=not repairs.round_counts)
    people = table.numbers(population, whole=True)
    if repairs.zero_exposure_as_missing and (impossible := (counts > 0) & ~(people > 0)).any():
        warn(
            "zero-exposure",
            f"{cases!r} is positive in {counted(impossible.sum(), 'row')} without a population. Those "
            f"counts, {counts[impossible].sum():,.0f} in all, were left out.",
        )
        counts = counts.mask(impossible, 0)
    columns = {name: table.text(name) for name in strata} | {cases: counts, population: people}
    period = roles.period and table.require(roles.period)
    labels = main.nodes[main.node_of_row()]
    keys = (
        {node: labels.get_level_values(0), period: labels.get_level_values(1)} if period else {node: labels}
    )
    rates = None if roles.rates is None else _read_rates(roles.rates, strata, [cases, population], table)
    rows = pd.DataFrame({**keys, **columns}, index=counts.index)
    sums = expected_counts(
        rows, node=node, cases=cases, population=population, strata=strata, period=period, rates=rates
    )
    sums = sums.reindex(main.nodes)
    return sums["cases"].rename(cases), sums["population"].rename(population), sums["expected"]


def crude_rate(data: NodeData) -> float:
    """The expected cases for each person, which turns ratios into indirectly standardised rates."""
    assert data.origin.population is not None
    return float(np.nansum(denominators_of(data.family)) / data.origin.population.sum())


def as_standardised_rates(data: NodeData) -> NodeData:
    if data.origin.has_reference_rates:
        raise InputError(
            "With `rates` the results are ratios to the expected counts, so leave out `per`. For a "
            "standardised rate, multiply them by the crude rate of the reference population."
        )
    text = (
        "The rates are indirectly standardised: each is the ratio of cases to expected cases, times the "
        "crude rate of all nodes together."
    )
    family = data.family.with_arguments(exposure=denominators_of(data.family) / crude_rate(data))
    labelling = replace(data.labelling, per="standardised_population")
    notices = (*data.notices, Notice("standardised-rates", text, severity="note"))
    return replace(data, family=family, labelling=labelling, notices=notices)


def _read_rates(given: Any, strata: list[str], counts: list[str], main: Table) -> pd.DataFrame:
    table = open_table(given, "rates", ["rate", *strata, *counts], main.decimal)[0]
    # The counts come first: a column of rates beside them is usually per 100,000.
    has_counts = all(map(table.find, counts))
    if not has_counts:
        table.require(
            "rate", f"Give the cases for each person as 'rate', or {counts[0]!r} and {counts[1]!r}."
        )
    numbers = {name: table.numbers(name, whole=has_counts) for name in (counts if has_counts else ["rate"])}
    return pd.DataFrame({name: table.text(name) for name in strata} | numbers)
