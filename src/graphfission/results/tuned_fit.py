"""What a tuned trend filter shows in its summary, its plot and its report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import counted
from graphfission.core.version import VERSION
from graphfission.data.node_data import NodeData
from graphfission.report.description import Coefficients, Curves, Description, Line
from graphfission.report.estimates import counts_for_card, estimate_card, estimate_layers
from graphfission.report.units import Units, describe_range, describe_run
from graphfission.trend.problem import Fit

_NO_INTERVALS = (
    "This is an estimate only: it has no intervals, and a pattern in it may be noise. "
    "For intervals, use map (estimate_nodes in Python) or analyze."
)
_WAYS = {"thinning": "cross-validation on thinned data", "sure": "SURE", "holdout": "holding out nodes"}


def describe_fit(
    data: NodeData, fit: Fit, curves: Curves, results: pd.DataFrame, df: int, options: Mapping[str, Any]
) -> Description:
    units, chosen = Units.of(data), results[results["chosen"]].iloc[0]
    words, observed, weights = units.words, data.observed, data.pooling_weights
    pooled = float(np.average(observed[data.has_data], weights=weights[data.has_data]))
    pieces = counted(df, "region") if chosen["order"] == 0 else f"{df:,} degrees of freedom"
    extent = describe_range(fit.fitted) + (f", with {pieces}" if chosen["l1_ratio"] > 0 else "")
    counts, count_lines = counts_for_card(data)
    nodes = pd.DataFrame({"observed": observed, "fitted": fit.fitted}, data.graph.nodes)
    coefficients, tables = None, {"nodes": nodes, "cv": results}
    if data.covariates is not None:
        table = pd.DataFrame({"estimate": fit.coef / data.covariates.scales}, data.covariates.names)
        coefficients = Coefficients(table, words.ratio)
        tables["coefficients"] = table.rename_axis("covariate")
    return Description(
        graph=data.graph,
        weights=weights,
        subject=data.labelling.name,
        headline=f"The smoothed {words.quantity} {extent}.",
        run=_describe_choice(data, units, chosen, len(results), options),
        notes=[_NO_INTERVALS],
        values={"observed": observed, "estimate": fit.fitted, **counts},
        layers=estimate_layers(words, pooled, None, is_pooled=True),
        card=[*estimate_card(None), *count_lines],
        coefficients=coefficients,
        curves=curves,
        tables=tables,
        settings={"family": words.law, **options, "version": VERSION},
    )


def _describe_choice(
    data: NodeData, units: Units, chosen: pd.Series, n_candidates: int, options: Mapping[str, Any]
) -> str:
    l1_ratio = chosen["l1_ratio"]
    penalty = {1.0: "L1", 0.0: "L2"}.get(l1_ratio, f"elastic net (l1_ratio {l1_ratio:g})")
    details = f"an {penalty} penalty of order {chosen['order']}", f"seed {options['seed']}"
    return (
        f"{describe_run(data, units, None, *details)} The penalty, lam = {chosen['lam']:.4g}, was chosen "
        f"from {counted(n_candidates, 'candidate')} by {_WAYS[options['method']]} (rule: {options['rule']})."
    )


def candidate_curves(results: pd.DataFrame, method: str) -> Curves:
    """A line for each order and penalty in ``cv_results_``."""
    lines = []
    for (order, l1_ratio), rows in results.groupby(["order", "l1_ratio"], sort=False):
        chosen = np.flatnonzero(rows["chosen"])
        spread = rows["standard_error"].to_numpy(float)
        lines.append(
            Line(
                rows["lam"].to_numpy(float),
                rows["mean_error"].to_numpy(float),
                int(chosen[0]) if len(chosen) else None,
                f"order {order}, " + {1.0: "L1", 0.0: "L2"}.get(l1_ratio, f"l1_ratio {l1_ratio:g}"),
                spread if len(chosen) and np.isfinite(spread).all() else None,
            )
        )
    has_band = any(line.standard_errors is not None for line in lines)
    band = ", and the band is one standard error over folds" if has_band else ""
    lam = results.loc[results["chosen"], "lam"].iloc[0]
    caption = f"The dot marks the chosen lam, {lam:.4g}{band}. A larger lam gives a smoother map."
    return Curves(lines, "Estimated error (SURE)" if method == "sure" else "Held-out deviance", caption)
