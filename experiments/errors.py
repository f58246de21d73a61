"""The paper's error laws, each with mean 0 and variance 1."""

import numpy as np
from scipy import stats

from experiments.graphs import Vector

_LAWS = {
    "normal": stats.norm(),
    "t5": stats.t(5),
    "Laplace": stats.laplace(),
    "skew-normal": stats.skewnorm(5),
}
_MOMENTS = {name: (law.mean(), law.std()) for name, law in _LAWS.items()}

ERROR_LAWS = tuple(_LAWS)


def draw_errors(law: str, n_nodes: int, rng: np.random.Generator) -> Vector:
    mean, sd = _MOMENTS[law]
    return (_LAWS[law].rvs(size=n_nodes, random_state=rng) - mean) / sd
