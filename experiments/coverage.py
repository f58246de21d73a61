"""Scoring intervals against their true targets."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import graphfission as gf
from experiments.graphs import Vector
from experiments.study import Row
from experiments.truths import Truth


def covers(nodes: pd.DataFrame, target: Vector) -> NDArray[np.bool_]:
    return (nodes["lower"].to_numpy() <= target) & (target <= nodes["upper"].to_numpy())


def _halved(nodes: pd.DataFrame) -> pd.DataFrame:
    """Intervals that still cover at half their length were far too long."""
    return nodes[["lower", "upper"]].add(nodes["estimate"], axis=0) / 2


def mean_length(nodes: pd.DataFrame) -> float:
    return float(np.mean(nodes["upper"].to_numpy() - nodes["lower"].to_numpy()))


def has_finite_limits(result: gf.Analysis) -> bool:
    tables = [result.nodes, *(split.nodes for split in result.splits)]
    return all(np.isfinite(nodes[limit].to_numpy()).all() for nodes in tables for limit in ("lower", "upper"))


def score_split(inference: gf.Inference, truth: Truth) -> Row:
    target = truth.projected_on(inference.basis.toarray())
    return {"coverage": covers(inference.nodes, target).mean(), "length": mean_length(inference.nodes)}


def score_analysis(result: gf.Analysis, truth: Truth) -> Row:
    """Shares of nodes covered, and mean lengths. The average's target is the mean of the splits' targets."""
    tables = [split.nodes for split in result.splits]
    targets = [truth.projected_on(split.basis.toarray()) for split in result.splits]
    covered = covers(result.nodes, np.mean(targets, axis=0))
    return {
        "one_split": np.mean(list(map(covers, tables, targets))),
        "halved": np.mean(
            [covers(_halved(nodes), target) for nodes, target in zip(tables, targets, strict=True)]
        ),
        "average": covered.mean(),
        "own_mean": covers(result.nodes, truth.mean).mean(),
        "highest_node": covered[np.argmax(result.nodes["estimate"].to_numpy())],
        # The average's limits are the means of the splits' limits, so the two mean lengths are equal.
        "length": mean_length(result.nodes),
        "finite": has_finite_limits(result),
        "warned": bool(result.warnings),
    }
