"""The findings of ``graphfission check``, in words."""

import math
from dataclasses import replace

import pandas as pd

from graphfission.cli.columns import are_counts, read_values
from graphfission.cli.dataset import Dataset, dataset_from
from graphfission.cli.flag_checks import NOISE_FLAGS, check_flags
from graphfission.cli.inputs import FAMILY_FLAGS, Inputs
from graphfission.cli.sources import Sources
from graphfission.cli.terminal import shell_line
from graphfission.core.errors import InputError, counted, list_some
from graphfission.core.notices import Notice
from graphfission.graph.graph import timeline_of
from graphfission.io.tables.table import Table
from graphfission.noise.checks import run_checks
from graphfission.noise.size import negative_binomial_size

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "cells or tabs", "|": "bars", " ": "spaces"}
_MOST_COLUMNS = 40
_LARGE = 100
_HUGE_DISPERSION = 50


def check_value_is_named(inputs: Inputs) -> None:
    """Refuse flags that describe a column of values, where none is named."""
    given = [
        flag
        for flag in ("family", *NOISE_FLAGS, "covariate", "moe", "lower", "upper", "suppressed")
        if getattr(inputs, flag)
    ]
    if given and inputs.value is None:
        raise InputError(f"--{given[0]} needs --value: the column to check.")


def describe_table(sources: Sources) -> list[str]:
    """The table's size and layout, and how much of the graph it covers."""
    table = sources.table
    lines = [f"{table.name}: {counted(len(table), 'row')}, {counted(len(table.columns), 'column')}"]
    if table.layout is not None:
        mark = {".": "; decimal points", ",": "; decimal commas", None: ""}[table.layout.decimal]
        lines.append(
            f"Data from row {table.layout.lines_before_data + 1}; split by "
            f"{_DELIMITERS[table.layout.delimiter]}{mark}"
        )
    lines.append(f"Nodes with a row: {(sources.rows >= 0).sum():,} of {len(sources.rows):,}")
    return lines


def describe_columns(table: Table) -> list[str]:
    """One line for each column."""
    lines = []
    for name in list(dict.fromkeys(table.columns))[:_MOST_COLUMNS]:
        try:
            lines.append(f"{name}: ids" if name.casefold() == "id" else _describe(table.numbers(name)))
        except InputError:
            lines.append(f"{name}: text, or not all numbers")
    rest = len(set(table.columns)) - len(lines)
    return lines + ([f"and {rest:,} more"] if rest else [])


def _describe(values: pd.Series) -> str:
    if not values.count():
        return f"{values.name}: empty"
    kind, style = ("whole numbers", ",.12g") if are_counts(values) else ("numbers", ",.6g")
    return (
        f"{values.name}: {kind} from {values.min():{style}} to {values.max():{style}}, median "
        f"{values.median():{style}}; {values.isna().sum() or 'none'} missing"
    )


def examine_values(sources: Sources, inputs: Inputs) -> tuple[list[str], list[str], list[str]]:
    """What the values are, what the library's checks find, and which family to use."""
    flagged = [
        name
        for flag in ("sd", "trials", "size", "shape", "exposure")
        for name, flags in FAMILY_FLAGS.items()
        if flag in flags and getattr(inputs, flag) is not None
    ]
    family = inputs.family or next(iter(flagged), None) or ("gaussian" if inputs.gives_sd else None)
    if family is None and (inputs.stratum or inputs.suppressed or inputs.round_counts):
        family = "poisson"
    if family is None:
        values = (
            sources.table.numbers(inputs.value or "", whole=True, lenient=True)
            if inputs.period
            else read_values(sources, inputs, whole=True)[0]
        )
        family = "poisson" if are_counts(values) and not _are_amounts(values) else "gaussian"
    check_flags(replace(inputs, family=family), family)
    dataset = dataset_from(sources, inputs, family)
    findings = run_checks(dataset.checked())

    columns = [dataset.y, *(dataset.noise.get(flag) for flag in NOISE_FLAGS)]
    if dataset.covariates is not None:
        columns += [column for _, column in dataset.covariates.items()]
    described = [_describe(column) for column in columns if isinstance(column, pd.Series)]
    if (timeline := timeline_of(dataset.graph)) is not None:
        described.append(
            f"{counted(timeline.shape[1], 'period')}, in this order: {list_some(timeline.periods.labels)}"
        )
    return described, list(map(str, findings)), _advise(dataset, inputs, family, findings)


def _are_amounts(values: pd.Series) -> bool:
    """Whether whole numbers are large, and far too varied for Poisson counts, as dollars are."""
    return bool(values.quantile(0.05) >= _LARGE and values.var() > _HUGE_DISPERSION * values.mean())


def _flags(family: str, inputs: Inputs) -> str:
    words = ["--family", family]
    for flag in FAMILY_FLAGS[family]:
        if getattr(inputs, flag) is not None:
            words += [f"--{flag}", getattr(inputs, flag)]
    for flag in ("moe", "lower", "upper", "confidence", "suppressed"):
        if getattr(inputs, flag) is not None:
            words += [f"--{flag}", str(getattr(inputs, flag))]
    words += ["--period", inputs.period] if inputs.period else []
    return shell_line(words + [word for name in inputs.stratum for word in ("--stratum", name)])


def _advise(dataset: Dataset, inputs: Inputs, family: str, findings: list[Notice]) -> list[str]:
    flags, troubled = _flags(family, inputs), bool(findings)
    lines = [f"{flags} is in doubt: see above." if troubled else f"{flags}: no check speaks against it."]
    if family == "poisson" and any(notice.code == "overdispersed" for notice in findings):
        size = negative_binomial_size(dataset.checked())
        if math.isfinite(size):
            better = _flags("negative-binomial", replace(inputs, size=f"{size:.3g}"))
            lines = [
                f"{flags}, if cases occur independently. The rate then differs from place to place.",
                f"{better}, if they come in batches. That takes all such differences for noise.",
            ]
            if inputs.period:
                lines = [f"{flags} does not fit: see above.", f"{better} allows for batches."]
    if family == "poisson" and inputs.exposure is None:
        if troubled and _are_amounts(dataset.y):
            lines.insert(0, "--family gaussian, if these are amounts such as dollars. If they are counts:")
        lines.append("Where nodes differ in population, name it with --exposure, to compare rates.")
        lines.append("Counts out of a total are binomial (--trials), and rounded measurements are gaussian.")
    if family == "gaussian" and are_counts(dataset.y) and inputs.confidence is None:
        if _are_amounts(dataset.y):
            lines.append("The values are large and vary widely, as amounts such as dollars do.")
        lines.append("They are whole numbers. If they are counts, try --family poisson, with --exposure.")
    elif family == "gaussian" and not inputs.gives_sd:
        lines.append("This takes one sd for all nodes. Give standard errors with --sd, if you have them.")
        lines.append("If the values are rates, their counts are better: --family poisson with --exposure.")
    return lines
