"""The summary of a result, in plain words."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from graphfission.core.errors import counted

if TYPE_CHECKING:
    from graphfission.results.intervals import IntervalResult

_WIDTH = 100
_MOST_FINDINGS_A_SIDE = 5
_MOST_NAMES = 3


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def numbers(*values: float) -> list[str]:
    """With the same decimals: three significant digits, and more where that tells them apart."""
    finite = [value for value in values if math.isfinite(value)]
    largest = max(map(abs, finite), default=0.0)
    if largest == 0 or not 1e-6 <= largest < 1e15:
        return [f"{value:.3g}" for value in values]
    spread = max(finite) - min(finite)
    decimals = 2 - math.floor(math.log10(largest))
    if spread > 0:
        decimals = max(decimals, min(1 - math.floor(math.log10(spread)), decimals + 10))
    return [f"{value:,.{max(decimals, 0)}f}" for value in values]


def with_interval(estimate: float, lower: float, upper: float) -> str:
    return "{} ({} to {})".format(*numbers(estimate, lower, upper))


def against_reference(result: "IntervalResult") -> str:
    quantity = result._data.family._quantity
    value = numbers(result.reference, *_typical_neighbour(result))[0]
    return f"the {'overall' if result.settings['reference_is_pooled'] else 'reference'} {quantity} of {value}"


def tally(findings: pd.DataFrame, noun: str, reference: str) -> str:
    """``2 areas (31 nodes) are above the overall rate of 1.00, and none is below.``"""
    if findings.empty:
        return f"No {noun} is clearly above or below {reference}."

    def side(verdict: str) -> str:
        sizes = findings.loc[findings["verdict"] == verdict, "n_nodes"]
        if sizes.empty:
            return f"no {noun} is {verdict}"
        verb = "is" if len(sizes) == 1 else "are"
        return f"{counted(len(sizes), noun)} ({counted(int(sizes.sum()), 'node')}) {verb} {verdict}"

    sentence = f"{side('above')} {reference}, and {side('below')} it."
    return sentence[0].upper() + sentence[1:]


def describe_run(result: "IntervalResult") -> str:
    data, settings = result._data, result.settings
    missing = int(np.count_nonzero(~data.has_data))
    gaps = f" ({missing:,} without data)" if missing else ""
    name = "" if data.labelling.name is None else f" of {data.labelling.name!r}"
    if name and data.labelling.per is not None:
        name += f" per unit of {data.labelling.per!r}"
    noise = f" with an estimated sd of {numbers(settings['estimated_sd'])[0]}" if "noise" in settings else ""
    return (
        f"Analysis{name} on {counted(data.graph.n_nodes, 'node')}{gaps}"
        f" and {counted(data.graph.n_edges, 'edge')}: {data.family._law} noise{noise}, "
        f"{counted(len(result._estimates), 'split')}, seed {result.seed}."
    )


def name_members(members: list[Any], names: pd.Series | None) -> str:
    """A few of an area's nodes, by name where they have one."""
    shown = members[: 20 * _MOST_NAMES]
    called = shown if names is None else names.reindex(shown).replace("", np.nan).dropna().tolist() or shown
    distinct = list(dict.fromkeys(map(str, called)))[:_MOST_NAMES]
    return "; ".join(distinct) + ("; ..." if len(members) > len(distinct) else "")


def assemble_summary(result: "IntervalResult", names: pd.Series | None) -> str:
    blocks = [_wrap(describe_run(result)), _wrap(result._headline())]
    findings = result._findings()
    if not findings.empty:
        blocks.append(_findings_table(result, findings, names))
    if not result.coefficients.empty:
        blocks.append(_coefficients(result))
    if result.warnings:
        blocks.append(_bullets("Warnings", result.warnings))
    blocks.append(_bullets("How to read this", result._coverage_notes()))
    return "\n\n".join(blocks)


def _typical_neighbour(result: "IntervalResult") -> list[float]:
    """A value near the reference, which sets how many digits it needs."""
    spread = float(np.nanstd(result._data.family._raw_estimate(result._data.y)))
    return [result.reference + min(spread, abs(result.reference) / 2)]


def _wrap(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def _bullets(title: str, items: list[str]) -> str:
    return "\n".join([f"{title}:", *(_wrap(item, "  - ", "    ") for item in items)])


def _findings_table(result: "IntervalResult", findings: pd.DataFrame, names: pd.Series | None) -> str:
    shown = findings.groupby("verdict").head(_MOST_FINDINGS_A_SIDE).sort_values("verdict", kind="stable")
    noun = str(findings.index.name)
    strength = "support" if "support" in findings else "p_value"
    header = [noun, "verdict", "nodes", f"{result._data.family._quantity} ({percent(result.level)} interval)"]
    rows = [[*header, strength.replace("_", "-"), "includes"]]
    for label, found in shown.iterrows():
        rows.append(
            [
                str(label),
                found["verdict"],
                f"{found['n_nodes']:,}",
                with_interval(found["estimate"], found["lower"], found["upper"]),
                f"{found[strength]:.0%}" if strength == "support" else f"{found[strength]:.2g}",
                textwrap.shorten(name_members(found["nodes"], names), 60, placeholder=" ..."),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(shown) < len(findings):
        lines.append(f"  These are the clearest {len(shown)} of {counted(len(findings), noun)}.")
    return "\n".join(lines)


def _coefficients(result: "IntervalResult") -> str:
    ratio = result._data.family._ratio_name
    lines = [f"Covariates, for each unit, adjusted for the trend ({percent(result.level)} intervals):"]
    for name, limits in result.coefficients.iterrows():
        with np.errstate(over="ignore"):
            as_ratio = "" if ratio is None else f"; {ratio} {with_interval(*np.exp(limits))}"
        lines.append(f"  {name}: {with_interval(*limits)}{as_ratio}")
    return "\n".join(lines)
