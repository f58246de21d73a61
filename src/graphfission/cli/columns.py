"""The columns that the flags name, by node."""

import numpy as np
import pandas as pd

from graphfission.cli.options import Inputs
from graphfission.cli.remedies import in_flags
from graphfission.cli.sources import Sources
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.data.missing_codes import note_missing_codes
from graphfission.graph.coordinates import xy_columns
from graphfission.graph.graph import Graph, with_drawing
from graphfission.io.tables.layout import is_number
from graphfission.io.tables.numbers import is_missing

_MOST_CATEGORIES = 60


def are_counts(values: pd.Series) -> bool:
    """Whether the values are all whole, and none negative."""
    known = values.dropna()
    return bool(((known >= 0) & (known % 1 == 0)).all())


def _numbers(sources: Sources, inputs: Inputs, name: str, *, whole: bool = False) -> pd.Series:
    column = sources.table.numbers(name, whole=whole, suppressed_as_missing=inputs.suppressed_as_missing)
    by_node = sources.by_node(column)
    note_missing_codes(by_node)
    return by_node


def read_values(sources: Sources, inputs: Inputs, *, whole: bool) -> pd.Series:
    """The column --value, by node."""
    assert inputs.value is not None
    y = _numbers(sources, inputs, inputs.value, whole=whole)
    if y.isna().all():
        raise InputError(f"The column {y.name!r} of {sources.table.name} has no values. Choose another.")
    empty = y.index[y.isna() & (sources.rows >= 0)]
    if len(empty):
        warn(
            "values-missing",
            f"{y.name!r} has no value at {counted(len(empty), 'node')}: {list_some(empty)}.",
        )
    if (
        y.count() > 10
        and y.min() >= 0
        and (y > 0).sum() > 5
        and np.isclose(2 * y.max(), y.sum(), rtol=1e-9, atol=0)
    ):
        warn(
            "maybe-total",
            f"{y.name!r} at {list_some([y.idxmax()])} is the sum of all the others. Is it a total?",
        )
    return y


def number_or_column(sources: Sources, inputs: Inputs, flag: str) -> float | pd.Series:
    given = getattr(inputs, flag)
    if given not in sources.table.columns and is_number(given):
        try:
            return float(given)
        except ValueError:
            raise InputError(f"Write --{flag} {given} with a decimal point, and no other mark.") from None
    return _numbers(sources, inputs, given, whole=flag == "trials")


def without_zero_exposure(y: pd.Series, exposure: float | pd.Series | None, inputs: Inputs) -> pd.Series:
    if not isinstance(exposure, pd.Series):
        return y
    impossible = (exposure == 0) & (y > 0)
    if not impossible.any():
        return y
    problem = (
        f"{y.name!r} is positive where {exposure.name!r} is 0, at {counted(impossible.sum(), 'node')}: "
        f"{list_some(y.index[impossible])}."
    )
    if not inputs.zero_exposure_as_missing:
        raise InputError(
            f"{problem} No rate can explain that. Correct the exposure, or treat those nodes as having no "
            "data with --zero-exposure-as-missing."
        )
    warn("zero-exposure", f"{problem} Their counts, {y[impossible].sum():,.0f} in all, were left out.")
    return y.mask(impossible)


def read_covariate_columns(sources: Sources, inputs: Inputs) -> pd.DataFrame | None:
    names = dict.fromkeys(sources.table.require(name) for name in inputs.covariate)
    if sources.table.require(inputs.value or "") in names:
        raise InputError(f"{inputs.value!r} is the value, so it cannot be a covariate too.")
    return pd.concat([_covariate(sources, inputs, name) for name in names], axis=1) if names else None


def _covariate(sources: Sources, inputs: Inputs, name: str) -> pd.Series | pd.DataFrame:
    """A column of numbers; for a column of categories, an indicator of each but the first."""
    table = sources.table
    if table.numbers(name, lenient=True).notna().any():
        return _numbers(sources, inputs, name)
    text = sources.by_node(table.text(name), "")
    known = ~is_missing(text)
    levels = sorted(text[known].unique())
    if not 2 <= len(levels) <= _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {name!r} has no numbers, and {counted(len(levels), 'category', 'categories')}. "
            f"A covariate needs numbers, or 2 to {_MOST_CATEGORIES} categories."
        )
    return pd.DataFrame(
        {
            f"{name}: {level} vs {levels[0]}": (text == level).astype(float).where(known)
            for level in levels[1:]
        }
    )


def read_names(sources: Sources, inputs: Inputs) -> pd.Series | None:
    if inputs.name:
        return sources.by_node(sources.table.text(inputs.name), "")
    for usual in ("name", "streets"):
        found = [column for column in sources.table.columns if column.casefold() == usual]
        if len(found) == 1:
            return sources.by_node(sources.table.text(found[0]), "")
    return None


def with_places(sources: Sources, inputs: Inputs) -> Graph:
    graph, table = sources.graph, sources.table
    if inputs.x and inputs.y:
        places = [sources.by_node(table.numbers(column)) for column in (inputs.x, inputs.y)]
        return with_drawing(graph, coordinates=np.column_stack(places))
    columns = xy_columns(table.columns) or [table.find("map_x"), table.find("map_y")]
    # A column y may well hold the values.
    if graph.coordinates is not None or None in columns or table.find(inputs.value or "") in columns:
        return graph
    try:
        places = [sources.by_node(table.numbers(str(column))) for column in columns]
    except InputError as error:
        warn(
            "places-unused",
            f"The columns {list_some(columns)} were not used to draw the map. {in_flags(error.notice)}",
        )
        return graph
    return with_drawing(graph, coordinates=np.column_stack(places))
