"""The hypothesis of no cluster: one value for all nodes, apart from the covariates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.data.binding import at_nodes
from graphfission.data.node_data import NodeData
from graphfission.families.base import Family, pooled_value

_MOST_STEPS = 50
_SETTLED = 1e-8  # The gain in log-likelihood that a further step would bring.
_LONGEST_STEP_OF_RATIOS = 2.0


class Residuals(NamedTuple):
    """By node. The excess has mean 0 and variance ``expected``, and adds up to 0.

    For ratios, ``expected + excess`` behaves like a Poisson count, and is one under the Poisson family.
    """

    excess: FloatArray
    expected: FloatArray


@dataclass(frozen=True)
class NullModel:
    """Of the nodes with data alone. ``bound`` is the end of the range of fits that is nearer, if any."""

    y: FloatArray
    family: Family
    design: FloatArray
    eta: FloatArray
    bound: float | None

    @classmethod
    def fit(cls, data: NodeData, nodes: IntArray, bound: float | None = None) -> "NullModel":
        y, family = data.y[nodes], at_nodes(data.family, nodes)
        design = np.column_stack(
            [np.ones(len(nodes)), *([] if data.design is None else [data.design[nodes]])]
        )
        pooled = pooled_value(family, y)
        with np.errstate(all="ignore"):
            ends = family.inverse_link(np.array([-np.inf, np.inf]))
            start = family.link(np.full(len(y), pooled))
        if bound is None and np.isfinite(ends).any():
            bound = float(ends[np.argmin(np.abs(ends - pooled))])
        flat = cls(y, family, design, start, bound)
        return flat if flat.is_empty else cls(y, family, design, flat._refit(y), bound)

    @property
    def is_empty(self) -> bool:
        """Whether there is no event at all, or no failure."""
        return not np.isfinite(self.eta).all()

    @property
    def counts_downward(self) -> bool:
        """Whether an excess is one of failures, and so means a low value."""
        return self.bound is not None and self.bound > self.fitted[0]

    @property
    def fitted(self) -> FloatArray:
        return self.family.inverse_link(self.eta)

    def observed_residuals(self) -> Residuals:
        return self._residuals(self.y, self.eta)

    def draw_residuals(self, rng: np.random.Generator) -> Residuals:
        """Of new data without a cluster. They get a fit of their own, as the real data did."""
        y = self.family.draw_null(self.y, self.fitted, rng)
        return self._residuals(y, self._refit(y))

    def _refit(self, y: FloatArray) -> FloatArray:
        """Scoring steps from the present fit. Where there is no maximum, eta ends far out toward it."""
        eta, scale = self.eta, self.family.loss_multiple(y)
        for _ in range(_MOST_STEPS):
            gradient = self.design.T @ self.family.gradient(y, eta)
            information = self.design.T @ (self.family.expected_curvature(y, eta)[:, None] * self.design)
            coef = np.linalg.lstsq(information, gradient, rcond=1e-12)[0]
            if gradient @ coef <= _SETTLED * scale and not self.family.is_square_loss:
                break
            step = self.design @ coef
            eta = eta - step / (
                1 if self.bound is None else max(1, np.abs(step).max() / _LONGEST_STEP_OF_RATIOS)
            )
            if self.family.is_square_loss:
                break
        return eta

    def _residuals(self, y: FloatArray, eta: FloatArray) -> Residuals:
        family = self.family
        gradient, information = family.gradient(y, eta), family.expected_curvature(y, eta)
        scale = family.loss_multiple(y)
        if family.needs_sd:  # Differences of rounding size must not become a signal.
            scale = max(float(np.mean(gradient**2)), (1e-13 * np.abs(y).max()) ** 2, 1e-300)
        if self.bound is None:
            return Residuals(-gradient / scale, information / scale)
        slope = (family.inverse_link(eta + 1e-4) - family.inverse_link(eta - 1e-4)) / 2e-4
        units = np.divide(family.inverse_link(eta) - self.bound, slope, out=np.ones(len(y)), where=slope > 0)
        expected = information * units**2 / scale
        counts = np.maximum(expected - gradient * units / scale, 0.0)
        expected = expected * (counts.sum() / (expected.sum() or 1.0))
        return Residuals(counts - expected, expected)
