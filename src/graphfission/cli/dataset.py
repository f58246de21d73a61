"""From the command's flags to what the library takes: a graph, values, a family and covariates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import graphfission as gf
from graphfission.cli.options import FAMILY_FLAGS, Inputs
from graphfission.cli.sources import Sources, read_sources
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.graph.coordinates import xy_columns
from graphfission.graph.graph import Graph
from graphfission.io.tables.layout import is_number
from graphfission.io.tables.numbers import is_missing

NOISE_FLAGS = ("sd", "exposure", "trials", "size", "shape")

_NEEDED = {
    "trials": "what each value is a count out of",
    "size": "a number or 'estimate'",
    "shape": "a number",
}
_COUNT_FAMILIES = ("poisson", "binomial", "negative-binomial")
_MISSING_CODES = (-99, -999, -9999, -99999, -666666666)
_SMALL_COUNT = 50
_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class Dataset:
    """Everything about the nodes, indexed by ``graph.nodes``."""

    graph: Graph
    y: pd.Series
    family: Any
    covariates: pd.DataFrame | None = None
    names: pd.Series | None = None


def load_dataset(inputs: Inputs) -> Dataset:
    """Read the files, after a quick look at the flags."""
    family = inputs.family or "gaussian"
    check_flags(inputs, family)
    dataset = dataset_from(read_sources(inputs), inputs, family)
    if (
        inputs.family is None
        and inputs.sd is None
        and are_counts(dataset.y)
        and dataset.y.min() < _SMALL_COUNT
    ):
        warn(
            f"{dataset.y.name!r} looks like counts, and was taken as Gaussian, the default. For counts use "
            "--family poisson, with --exposure for the population. Or confirm with --family gaussian."
        )
    return dataset


def are_counts(values: pd.Series) -> bool:
    """Whether the values are all whole, and none negative."""
    known = values.dropna()
    return bool(((known >= 0) & (known % 1 == 0)).all())


def check_flags(inputs: Inputs, family: str) -> None:
    """Refuse a flag that the family has no use for, and the lack of one that it needs."""
    flags = FAMILY_FLAGS[family]
    for flag in NOISE_FLAGS:
        if getattr(inputs, flag) is not None and flag not in flags:
            homes = " or ".join(f"--family {name}" for name, own in FAMILY_FLAGS.items() if flag in own)
            default = "" if inputs.family else ", which is the default"
            raise InputError(f"--{flag} does not fit the {family} family{default}. It goes with {homes}.")
    for flag in flags:
        if flag in _NEEDED and getattr(inputs, flag) is None:
            raise InputError(f"--family {family} needs --{flag}: {_NEEDED[flag]}.")
    if inputs.zero_exposure_as_missing and inputs.exposure is None:
        raise InputError("--zero-exposure-as-missing needs --exposure.")
    if (inputs.x is None) != (inputs.y is None):
        raise InputError("--x and --y go together. Give both, or neither. The values are named by --value.")


def dataset_from(sources: Sources, inputs: Inputs, family: str) -> Dataset:
    """Take the columns that the flags name."""
    y = read_values(sources, inputs, whole=family in _COUNT_FAMILIES)
    estimate_size = (inputs.size or "").lower() == "estimate"
    noise = {
        flag: _number_or_column(sources, inputs, flag)
        for flag in FAMILY_FLAGS[family]
        if getattr(inputs, flag) is not None and not (flag == "size" and estimate_size)
    }
    y = _without_zero_exposure(y, noise.get("exposure"), inputs)
    covariates = _covariates(sources, inputs)
    if estimate_size:
        family = _estimate_size(sources.graph, y, noise, covariates)
    law = getattr(gf, family.title().replace("-", ""))(**noise)
    return Dataset(_with_places(sources, inputs), y, law, covariates, _names(sources, inputs))


def read_values(sources: Sources, inputs: Inputs, *, whole: bool) -> pd.Series:
    """The column --value, by node."""
    assert inputs.value is not None
    column = sources.table.numbers(
        inputs.value, whole=whole, suppressed_as_missing=inputs.suppressed_as_missing
    )
    if column.isna().all():
        raise InputError(f"The column {column.name!r} of {sources.table.name} has no values. Choose another.")
    y = sources.by_node(column)
    empty = y.index[y.isna() & (sources.rows >= 0)]
    if len(empty):
        warn(f"{column.name!r} has no value at {counted(len(empty), 'node')}: {list_some(empty)}.")
    if (
        y.count() > 10
        and y.min() >= 0
        and (y > 0).sum() > 5
        and np.isclose(2 * y.max(), y.sum(), rtol=1e-9, atol=0)
    ):
        warn(f"{column.name!r} at {list_some([y.idxmax()])} is the sum of all the others. Is it a total?")
    coded = y.isin(_MISSING_CODES)
    if coded.any() and y[~coded].min() > y[coded].max() / 2:
        warn(
            f"{column.name!r} is {y[coded].iloc[0]:.0f} at {list_some(y.index[coded])}, and was taken at its "
            "word. If that is a code for no data, leave those cells empty."
        )
    return y


def _number_or_column(sources: Sources, inputs: Inputs, flag: str) -> float | pd.Series:
    given = getattr(inputs, flag)
    if given not in sources.table.columns and is_number(given):
        try:
            return float(given)
        except ValueError:
            raise InputError(f"Write --{flag} {given} with a decimal point, and no other mark.") from None
    suppressed = inputs.suppressed_as_missing
    return sources.by_node(
        sources.table.numbers(given, whole=flag == "trials", suppressed_as_missing=suppressed)
    )


def _without_zero_exposure(y: pd.Series, exposure: float | pd.Series | None, inputs: Inputs) -> pd.Series:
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
    warn(f"{problem} Their counts, {y[impossible].sum():,.0f} in all, were left out.")
    return y.mask(impossible)


def _estimate_size(graph: Graph, y: pd.Series, noise: dict[str, Any], covariates: pd.DataFrame | None) -> str:
    """Add the size to ``noise``, and return the family to use."""
    size = gf.estimate_size(graph, y, exposure=noise.get("exposure"), covariates=covariates)
    if math.isinf(size):
        warn("The counts vary no more than Poisson counts do, so the Poisson family was used.")
        return "poisson"
    warn(f"The negative binomial's size was estimated as {size:.3g}, and is treated as known from here on.")
    noise["size"] = size
    return "negative-binomial"


def _covariates(sources: Sources, inputs: Inputs) -> pd.DataFrame | None:
    names = dict.fromkeys(sources.table.require(name) for name in inputs.covariate)
    if sources.table.require(inputs.value or "") in names:
        raise InputError(f"{inputs.value!r} is the value, so it cannot be a covariate too.")
    return pd.concat([_covariate(sources, name) for name in names], axis=1) if names else None


def _covariate(sources: Sources, name: str) -> pd.Series | pd.DataFrame:
    """A column of numbers; for a column of categories, an indicator of each but the first."""
    table = sources.table
    if table.numbers(name, lenient=True).notna().any():
        return sources.by_node(table.numbers(name))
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


def _names(sources: Sources, inputs: Inputs) -> pd.Series | None:
    if inputs.name:
        return sources.by_node(sources.table.text(inputs.name), "")
    for usual in ("name", "streets"):
        found = [column for column in sources.table.columns if column.casefold() == usual]
        if len(found) == 1:
            return sources.by_node(sources.table.text(found[0]), "")
    return None


def _with_places(sources: Sources, inputs: Inputs) -> Graph:
    graph, table = sources.graph, sources.table
    if inputs.x and inputs.y:
        places = [sources.by_node(table.numbers(column)) for column in (inputs.x, inputs.y)]
        return graph._with_drawing(coordinates=np.column_stack(places))
    columns = xy_columns(table.columns) or [table.find("map_x"), table.find("map_y")]
    # A column y may well hold the values.
    if graph.coordinates is not None or None in columns or table.find(inputs.value or "") in columns:
        return graph
    try:
        places = [sources.by_node(table.numbers(str(column))) for column in columns]
    except InputError as error:
        warn(f"The columns {list_some(columns)} were not used to draw the map. {error}")
        return graph
    return graph._with_drawing(coordinates=np.column_stack(places))
