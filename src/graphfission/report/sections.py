"""The words, tables and charts around the map, ready for the template."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission import __version__
from graphfission.inference.wording import describe_run, name_members, numbers, with_interval
from graphfission.report.content import Content, Reportable
from graphfission.report.curves import Curves
from graphfission.report.scales import LINEAR, LOG, Scale
from graphfission.results.intervals import IntervalResult
from graphfission.selection.filter_cv import TrendFilterCV

MOST_ROWS = 5_000
_MOST_PLOTTED = 10
_NO_INTERVALS = "This is an estimate only: it has no intervals, and a pattern in it may be noise. "


def opening(result: Reportable, content: Content) -> dict[str, Any]:
    """The finding, the run, its warnings, and how to read it."""
    if isinstance(result, IntervalResult):
        return {
            "headline": result._headline(),
            "run": describe_run(result),
            "warnings": result.warnings,
            "coverage": result._coverage_notes(),
        }
    low, high = numbers(np.nanmin(result.fitted_), np.nanmax(result.fitted_))
    extent = f"is {low} everywhere" if low == high else f"runs from {low} to {high}"
    return {
        "headline": f"The smoothed {content.data.family._quantity} {extent}.",
        "run": " ".join(result.summary().splitlines()[:2]),
        "warnings": [],
        "coverage": [_NO_INTERVALS + "For intervals that hold, use analyze."],
    }


def finding_rows(findings: pd.DataFrame, content: Content, names: pd.Series | None) -> list[dict[str, Any]]:
    """The clearest areas or regions. ``group`` links a row to its nodes, and ``keys`` sort it."""
    if findings.empty or content.verdicts is None:
        return []
    listed = findings.head(MOST_ROWS)
    rows = []
    for group, found in zip(
        content.verdicts.labels.get_indexer(listed.index).tolist(), listed.itertuples(), strict=True
    ):
        limits = (found.estimate, found.lower, found.upper)
        strength = found.support if "support" in listed else found.p_value
        shown = (
            f"{strength:.0%}" if "support" in listed else "< 0.0001" if strength < 1e-4 else f"{strength:.2g}"
        )
        includes = name_members(found.nodes, names)
        if names is None and includes[:1].isdigit():  # Bare numbers would read as values.
            includes = f"{'id' if found.n_nodes == 1 else 'ids'} {includes}"
        cells = [str(found.Index), includes, found.verdict, f"{found.n_nodes:,}", *numbers(*limits), shown]
        rank = found.Index if isinstance(found.Index, int) else str(found.Index)
        keys = [rank, includes, found.verdict, found.n_nodes, *np.nan_to_num([*limits, strength]).tolist()]
        rows.append({"group": group, "verdict": found.verdict, "cells": cells, "keys": keys})
    return rows


def interval_plot(findings: pd.DataFrame, rows: list[dict[str, Any]], content: Content) -> dict[str, Any]:
    """The clearest findings, with room for both sides."""
    turn = findings.head(len(rows)).groupby("verdict").cumcount().to_numpy()
    picked = np.sort(np.argsort(turn, kind="stable")[:_MOST_PLOTTED])
    picked = picked[np.argsort(findings["verdict"].to_numpy()[picked], kind="stable")]
    limits = findings[["estimate", "lower", "upper"]].to_numpy(float)[picked]
    scale = Scale.around(content.scale.transform, limits.ravel(), content.reference)
    bars = [
        {**rows[index], "text": with_interval(*values), "at": np.clip(scale.position(values), 0, 1)}
        for index, values in zip(picked, limits, strict=True)
    ]
    return {"bars": bars, "ticks": scale.ticks(), "reference": float(scale.position(content.reference))}


def coefficient_table(result: Reportable) -> dict[str, Any] | None:
    covariates, ratio = result._data.covariates, result._data.family._ratio_name
    if covariates is None:
        return None
    if isinstance(result, TrendFilterCV):
        table = np.asarray(result.coef_, dtype=float)[:, None]
    else:
        table = result.coefficients.to_numpy(float)

    def spell(values: Any) -> str:
        if np.isnan(values[0]):
            return "absorbed by the trend"
        return with_interval(*values) if len(values) == 3 else numbers(*values)[0]

    with np.errstate(over="ignore"):
        rows = [
            [str(name), spell(values), *([spell(np.exp(values))] if ratio else [])]
            for name, values in zip(covariates.names, table, strict=True)
        ]
    return {"ratio": ratio, "rows": rows}


def curve_chart(curves: Curves) -> dict[str, Any]:
    """In a box from 0 to 100 each way, with y downward."""
    across = Scale.around(LOG, np.concatenate([line.lams for line in curves.lines]))
    up = Scale.around(LINEAR, curves.error_range())

    def points(lams: Any, errors: Any) -> list[str]:
        heights = np.clip(np.nan_to_num(up.position(errors), nan=1e3), -1e3, 1e3)
        return [
            f"{100 * x:.2f},{100 - 100 * y:.2f}" for x, y in zip(across.position(lams), heights, strict=True)
        ]

    lines = []
    for lams, errors, chosen, colour, label, spread in curves.lines:
        band = [] if spread is None else points(lams, errors + spread) + points(lams, errors - spread)[::-1]
        dot = None if chosen is None else (across.position(lams[chosen]), up.position(errors[chosen]))
        lines.append(
            {"points": points(lams, errors), "band": band, "dot": dot, "colour": colour, "label": label}
        )
    return {
        "lines": lines,
        "x_ticks": across.ticks(),
        "y_ticks": up.ticks(),
        "y_label": curves.y_label,
        "caption": curves.caption,
    }


def setting_rows(result: Reportable) -> list[tuple[str, str]]:
    if isinstance(result, IntervalResult):
        settings = dict(result.settings)
        if settings.pop("reference_is_pooled"):
            settings["reference"] = f"{result.reference:.6g} (all data pooled)"
        if "estimated_sd" in settings:
            settings["estimated_sd"] = numbers(settings["estimated_sd"])[0]
    else:
        options = {
            name: value for name, value in result.get_params().items() if name not in ("rng", "n_jobs")
        }
        settings = {
            "family": result._data.family._law,
            **options,
            "seed": result.seed_,
            "version": __version__,
        }
    return [(name, text) for name, value in settings.items() if (text := _spell_setting(value))]


def _spell_setting(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.api.types.is_list_like(value):
        return ", ".join(map(_spell_setting, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
