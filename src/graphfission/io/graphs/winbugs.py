"""WinBUGS adjacency data, as GeoBUGS and spdep write it: ``list(num = c(...), adj = c(...))``."""

import re

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.errors import InputError, list_some
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.io.graphs.fields import Weight, as_numbers, unnamed_weights


def parse_winbugs(text: str, weight: Weight, merge: str | None) -> Blueprint:
    """``num`` holds each node's number of neighbours and ``adj`` those neighbours, numbered from 1."""
    text = re.sub("#.*", "", text)
    counts, neighbours = _whole_vector(text, "num"), _whole_vector(text, "adj")
    nodes = node_index(pd.RangeIndex(1, len(counts) + 1))
    if counts.sum() != len(neighbours):
        raise InputError(
            f"num adds up to {counts.sum():,} neighbours, but adj lists {len(neighbours):,}. Make them agree."
        )
    outside = pd.unique(neighbours[(neighbours < 1) | (neighbours > len(nodes))])
    if len(outside):
        raise InputError(f"adj must hold node numbers from 1 to {len(nodes)}, unlike {list_some(outside)}.")
    values = _vector(text, "weights")
    if values is None and weight:
        raise InputError("The file has no vector of weights. Leave out the weight option.")
    weights = None if values is None else unnamed_weights(values, weight, "the file's weights")
    source = np.repeat(np.arange(len(nodes)), counts)
    return link(nodes, source, neighbours - 1, weights, merge=merge, both_directions=True)


def _vector(text: str, name: str) -> FloatArray | None:
    found = re.findall(rf"(?<![\w.]){name}[\"`]?\s*(?:=|<-)\s*c\s*\(([^()]*)\)", text)
    if len(found) > 1:
        raise InputError(f"The file defines {name} {len(found)} times. Keep one.")
    # R writes an integer as 3L.
    return as_numbers(re.sub("[,L]", " ", found[0]).split(), f"entries of {name}") if found else None


def _whole_vector(text: str, name: str) -> IntArray:
    values = _vector(text, name)
    if values is None:
        raise InputError(f"There is no complete vector {name} = c(...). The file needs both adj and num.")
    bad = ~((values >= 0) & (values < 2**31) & (values == np.floor(values)))
    if bad.any():
        raise InputError(f"{name} must hold whole numbers of 0 or more, unlike {list_some(values[bad])}.")
    return values.astype(np.int64)
