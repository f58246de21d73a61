"""The columns that the flags name, by node."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from graphfission.cli.inputs import Inputs
from graphfission.cli.joined import Joined, coordinates_in
from graphfission.cli.remedies import in_flags
from graphfission.cli.sources import Sources
from graphfission.cli.suppressed import check_marks
from graphfission.core.errors import InputError, counted, list_some, refusal, warn
from graphfission.data.missing_codes import note_missing_codes
from graphfission.graph.coordinates import xy_columns
from graphfission.graph.graph import Graph, with_drawing
from graphfission.io.tables.layout import is_number
from graphfission.io.tables.numbers import is_missing

_MOST_CATEGORIES = 60

_USUAL_WITHIN = ("state_name", "state", "province", "county", "country")


def are_counts(values: pd.Series) -> bool:
    """Whether the values are all whole, and none negative."""
    known = values.dropna()
    return bool(((known >= 0) & (known % 1 == 0)).all())


def node_numbers(
    holder: Joined, inputs: Inputs, name: str, *, whole: bool = False, needed: pd.Series | None = None
) -> pd.Series:
    """A column by node. Markers do no harm at other places, or at nodes that are not ``needed``."""
    is_needed = np.ones(len(holder.nodes), dtype=bool) if needed is None else needed.to_numpy(dtype=bool)
    skipped = ~np.append(is_needed, False)[holder.node_of_row()]
    try:
        column = holder.table.numbers(
            name, whole=whole, suppressed_as_missing=inputs.suppressed_as_missing, excused=skipped
        )
    except InputError as error:
        if error.notice.code != "suppressed" or name == inputs.value:
            raise
        raise refusal("suppressed-beside", error.notice.text) from error
    by_node = holder.by_node(column)
    note_missing_codes(by_node)
    return by_node


def read_values(sources: Sources, inputs: Inputs, *, whole: bool) -> tuple[pd.Series, pd.Series]:
    """By node: the column --value, and whether --suppressed stands for it."""
    assert inputs.value is not None
    main = sources.main
    is_marked = pd.Series(False, index=main.nodes)
    if inputs.suppressed is not None:
        marks = main.table.is_suppressed(inputs.value)
        check_marks(main.table.text(inputs.value)[marks], inputs.suppressed)
        is_marked = main.by_node(marks, False)
    y = node_numbers(main, inputs, inputs.value, whole=whole, needed=~is_marked)
    if y.isna().all() and is_marked.any():
        raise InputError(f"Every count of {y.name!r} is suppressed. Download more years, or larger areas.")
    if y.isna().all():
        raise InputError(f"The column {y.name!r} of {sources.table.name} has no values. Choose another.")
    empty = y.index[y.isna() & (sources.rows >= 0) & ~is_marked]
    if len(empty):
        warn(
            "values-missing",
            f"{y.name!r} has no value at {counted(len(empty), 'node')}: {list_some(empty)}.",
        )
    if (
        y.count() > 10
        and inputs.suppressed is None  # This would give the sum of the hidden counts.
        and y.min() >= 0
        and (y > 0).sum() > 5
        and np.isclose(2 * y.max(), y.sum(), rtol=1e-9, atol=0)
    ):
        warn(
            "maybe-total",
            f"{y.name!r} at {list_some([y.idxmax()])} is the sum of all the others. Is it a total?",
        )
    return y, is_marked


def is_column(sources: Sources, given: str) -> bool:
    """Whether the value of a flag that takes a number or a column is the second."""
    return given in sources.table.columns or not is_number(given)


def number_or_column(sources: Sources, inputs: Inputs, flag: str) -> float | pd.Series:
    given = getattr(inputs, flag)
    if not is_column(sources, given):
        try:
            return float(given)
        except ValueError:
            raise InputError(f"Write --{flag} {given} with a decimal point, and no other mark.") from None
    is_length = flag == "exposure" and not any(joined.table.find(given) for joined in sources.tables)
    if is_length and (lengths := sources.graph.lengths) is not None and given in ("length", lengths.name):
        return lengths
    return node_numbers(sources.holder_of(given), inputs, given, whole=flag == "trials")


def offer_lengths(graph: Graph) -> None:
    """For counts without an exposure."""
    if (lengths := graph.lengths) is not None and lengths.max() > 1.1 * lengths.min():
        warn(
            "lengths-unused",
            f"The segments are from {lengths.min():,.4g} to {lengths.max():,.4g} long, and a longer one "
            "collects more events.",
            f"For rates by length, say --exposure {lengths.name}.",
        )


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
    total = "" if inputs.suppressed else f", {y[impossible].sum():,.0f} in all,"
    warn("zero-exposure", f"{problem} Their counts{total} were left out.")
    return y.mask(impossible)


def read_covariate_columns(sources: Sources, inputs: Inputs) -> pd.DataFrame | None:
    names = dict.fromkeys(sources.holder_of(name).table.require(name) for name in inputs.covariate)
    if sources.table.require(inputs.value or "") in names:
        raise InputError(f"{inputs.value!r} is the value, so it cannot be a covariate too.")
    return (
        pd.concat([_covariate(sources.holder_of(name), inputs, name) for name in names], axis=1)
        if names
        else None
    )


def _covariate(holder: Joined, inputs: Inputs, name: str) -> pd.Series | pd.DataFrame:
    """A column of numbers; for a column of categories, an indicator of each but the first."""
    table = holder.table
    if table.numbers(name, lenient=True).notna().any():
        return node_numbers(holder, inputs, name)
    text = holder.by_node(table.text(name), "")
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
    return _read_texts(sources, inputs, inputs.name, ("name", "streets"))


def read_within(sources: Sources, inputs: Inputs) -> pd.Series | None:
    """What tells the nodes of one name apart."""
    return _read_texts(sources, inputs, inputs.within, _USUAL_WITHIN, is_strict=bool(inputs.within))


def _read_texts(
    sources: Sources,
    inputs: Inputs,
    given: str | None,
    usual_columns: tuple[str, ...],
    *,
    is_strict: bool = True,
) -> pd.Series | None:
    """Over time a place may be renamed, and its first row then names it."""

    def texts_in(holder: Joined, column: str) -> pd.Series:
        by_first_row = inputs.period or not is_strict
        return (replace(holder, first_rows=None) if by_first_row else holder).by_node(
            holder.table.text(column), ""
        )

    if given:
        return texts_in(sources.holder_of(given), given)
    holders = sources.tables if inputs.names_from_polygons else [sources.main, *sources.attributes]
    for holder, usual in product(holders, usual_columns):
        found = [column for column in holder.table.columns if column.casefold() == usual]
        if len(found) == 1:
            return texts_in(holder, found[0])
    return None


def with_places(sources: Sources, inputs: Inputs) -> Graph:
    graph = sources.graph
    if inputs.x and inputs.y:
        return with_drawing(graph, coordinates=coordinates_in(sources.tables, [inputs.x, inputs.y]))
    if graph.coordinates is not None:
        return graph
    for holder in (sources.main, *sources.attributes):
        table = holder.table
        columns = xy_columns(table.columns) or [table.find("map_x"), table.find("map_y")]
        # A column y may well hold the values.
        if None in columns or (holder is sources.main and table.find(inputs.value or "") in columns):
            continue
        try:
            places = coordinates_in([holder], list(map(str, columns)))
        except InputError as error:
            warn(
                "places-unused",
                f"The columns {list_some(columns)} were not used to draw the map. {in_flags(error.notice)}",
            )
        else:
            return with_drawing(graph, coordinates=places)
    return graph
