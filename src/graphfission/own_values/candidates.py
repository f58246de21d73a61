"""What each fit says of a node through the node's neighbours."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.graph.graph import Graph
from graphfission.own_values.ladder import BLENDS, N_RUNGS
from graphfission.own_values.model_centres import without_own_data
from graphfission.own_values.training import PartFits

Blend = tuple[int, int]

_MODEL_AROUND, _MODEL_HERE = N_RUNGS, N_RUNGS + 1


class Candidate(NamedTuple):
    """By part and node: the mean of a fit over the node's neighbours, and its variance there."""

    centre: FloatArray
    roughness: FloatArray


class Candidates:
    def __init__(self, graph: Graph, parts: Sequence[PartFits], spread: float) -> None:
        degrees = graph.adjacency.sum(axis=1)
        self._averaging = sparse.diags_array(1 / np.where(degrees > 0, degrees, 1.0)) @ graph.adjacency
        self._parts, self._spread = parts, spread
        self._responses = [part.model for part in parts if part.model is not None]
        self._model_centres = without_own_data(self._responses) if self._responses else None

    @property
    def blends(self) -> list[Blend]:
        if not self._responses:
            return BLENDS
        return [
            *BLENDS,
            (_MODEL_AROUND, _MODEL_AROUND),
            (_MODEL_HERE, _MODEL_HERE),
            (_MODEL_AROUND, _MODEL_HERE),
        ]

    def at(self, nodes: IntArray | slice, blends: Sequence[Blend]) -> Iterator[Candidate]:
        averaging = self._averaging[nodes]

        @lru_cache(maxsize=None if isinstance(nodes, np.ndarray) else 2)
        def of_rung(rung: int) -> Candidate:
            return self._ask_neighbours(rung, nodes, averaging)

        for first, second in blends:
            one, other = of_rung(first), of_rung(second)
            yield Candidate((one.centre + other.centre) / 2, (one.roughness + other.roughness) / 2)

    def _ask_neighbours(self, rung: int, nodes: IntArray | slice, averaging: sparse.csr_array) -> Candidate:
        bases = np.array([part.base for part in self._parts])
        if rung < N_RUNGS:
            fits = self._spread * np.array([part.rungs[rung] for part in self._parts], dtype=float)
        else:
            fits = np.array([response.fit for response in self._responses]) - bases
        mean = (averaging @ fits.T).T
        around = Candidate(bases[:, nodes] + mean, np.maximum((averaging @ fits.T**2).T - mean**2, 0.0))
        if rung != _MODEL_HERE or self._model_centres is None:
            return around
        here = self._model_centres[:, nodes]
        return around._replace(centre=np.where(np.isnan(here), around.centre, here))


def is_of_model(blend: Blend) -> bool:
    return blend[0] >= N_RUNGS
