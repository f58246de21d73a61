"""From the words of a graph file to counts, labels and weights."""

import re
from typing import Any, Literal

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError, list_some, warn
from graphfission.graph.blueprint import node_index
from graphfission.io.tables.numbers import INTEGER_ID

Weight = str | Literal[False] | None

_COMMENT_LINE = re.compile(r"^[ \t]*#(?:[ \t#].*)?$", re.MULTILINE)


def split_header(text: str) -> tuple[list[str], str]:
    """The words of the first line and the rest, without blank lines above or ``# comment`` lines."""
    if "#" in text:
        text = _COMMENT_LINE.sub("", text)
    header, _, body = text.lstrip().partition("\n")
    return header.split(), body


def is_count(word: str) -> bool:
    """Whether this is a whole number, 0 or more, that fits in 64 bits."""
    return word.isascii() and word.isdigit() and len(word) <= 18


def as_labels(ids: Any) -> pd.Index:
    """Ids as integers where that loses nothing of their spelling, else as text: as in edge lists."""
    labels = node_index(ids)
    return labels.astype(np.int64) if labels.str.fullmatch(INTEGER_ID).all() else labels


def positions_among(ids: pd.Index, neighbours: np.ndarray) -> IntArray:
    """Where each listed neighbour has its own entry."""
    positions = ids.get_indexer(pd.Index(neighbours))
    if (positions < 0).any():
        unknown = list_some(pd.unique(neighbours[positions < 0]))
        raise InputError(
            f"These neighbours have no entry of their own: {unknown}. Add them, or correct the ids."
        )
    return positions


def as_numbers(words: Any, what: str) -> FloatArray:
    """Words as floats, or an error that shows those that are not."""
    words = pd.Series(words, dtype=object)
    try:
        return words.to_numpy(dtype=np.float64)
    except ValueError:
        bad = words[pd.to_numeric(words, errors="coerce").isna()].astype(str).str[:40]
        raise InputError(f"Some {what} are not numbers: {list_some(bad)}. Correct them.") from None


def unnamed_weights(values: FloatArray, weight: Weight, what: str) -> FloatArray | None:
    """Numbers beside a neighbour list are often distances or row-standardised: use them only on request."""
    if weight is None and (values != values[:1]).any():
        warn(
            "weights-unused",
            f"Left out {what}, so all edges count alike.",
            "If they are larger for closer ties, say `weight='weight'`.",
        )
    check_weight_name(weight)
    return values if weight else None


def check_weight_name(weight: Weight) -> None:
    """A format without column names calls its one set of numbers ``weight``."""
    if weight and weight != "weight":
        raise InputError(f"This format has no column {weight!r}. Its numbers are called 'weight'.")
