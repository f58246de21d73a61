"""Noise that is not Gaussian in the ways that real tables are, with its mean and its cause."""

from typing import NamedTuple

import numpy as np

from experiments.graphs import Vector


class Noise(NamedTuple):
    """``code`` is that of the warning which names the cause, if there is one."""

    y: Vector
    mean: float
    code: str | None = None


KINDS = (
    "normal",
    "rounded to 1 sd",
    "rounded to 3 sd",
    "three values",
    "30% zeros",
    "60% zeros",
    "90% zeros",
    "one outlier of 10 sd",
    "one of 3,000 sd",
    "one fill value",
    "50% missing",
    "90% missing",
    "97% missing",
)


def draw_noise(kind: str, n_nodes: int, rng: np.random.Generator) -> Noise:
    normal, first_word = rng.normal(size=n_nodes), kind.split()[0]
    if kind.startswith("rounded"):
        return Noise(np.round(normal / float(kind.split()[2])), 0.0, "many-ties")
    if kind == "three values":
        return Noise(rng.choice([3.0, 4, 5], n_nodes, p=[0.1, 0.15, 0.75]), 4.65, "many-ties")
    if kind.startswith("one"):
        normal[rng.integers(n_nodes)] = 10 if "outlier" in kind else -3.4e38 if "fill" in kind else 3000
        return Noise(normal, 0.0, "wild-value")
    if first_word.endswith("%"):
        share = float(first_word[:-1]) / 100
        picked = rng.permutation(n_nodes) < share * n_nodes
        if "zeros" in kind:
            return Noise(np.where(picked, 0.0, rng.exponential(size=n_nodes)), 1 - share, "many-ties")
        return Noise(np.where(picked, np.nan, normal), 0.0, "sd-from-few")
    return Noise(normal, 0.0)
