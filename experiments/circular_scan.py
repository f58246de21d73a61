"""Kulldorff's circular scan for high Poisson rates, as a baseline that shares no code with the library."""

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from experiments.graphs import Vector
from experiments.truths import Matrix


class CircularScan:
    """Circles around each node that hold up to half of the exposure."""

    def __init__(self, places: Matrix, exposure: Vector, most_nodes: int | None = None) -> None:
        self._shares = exposure / exposure.sum()
        self._nearest = KDTree(places).query(places, most_nodes or len(places))[1]
        self._inside = np.cumsum(self._shares[self._nearest], axis=1)

    def scores(self, counts: Vector) -> Matrix:
        """The log-likelihood ratios by centre and size, with 0 for a circle that is low or too large."""
        total, inside = counts.sum(), np.cumsum(counts[self._nearest], axis=1)
        high = (inside > total * self._inside) & (self._inside <= 0.5)
        count, expected, scores = inside[high], total * self._inside[high], np.zeros(inside.shape)
        scores[high] = special.rel_entr(count, expected) + special.rel_entr(total - count, total - expected)
        return scores

    def best(self, counts: Vector) -> tuple[float, np.ndarray]:
        """The largest log-likelihood ratio, and its circle."""
        scores = self.scores(counts)
        centre, last = np.unravel_index(scores.argmax(), scores.shape)
        return float(scores.max()), self._nearest[centre, : last + 1]

    def best_apart_from(self, counts: Vector, taken: np.ndarray) -> float:
        """The largest among the circles that hold no node that is taken."""
        return float((self.scores(counts) * (np.cumsum(taken[self._nearest], axis=1) == 0)).max())

    def null_scores(self, total: int, n_draws: int, rng: np.random.Generator) -> Vector:
        return np.array([self.best(rng.multinomial(total, self._shares))[0] for _ in range(n_draws)])


def dice(found: object, truth: object) -> float:
    """Twice the overlap of two sets of nodes, over the sum of their sizes."""
    return 2 * len(np.intersect1d(found, truth)) / (np.size(found) + np.size(truth))
