"""What the solvers know about a loss."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray


class Loss(Protocol):
    """A convex loss that is a sum over nodes of functions of the linear predictor ``eta``.

    At a node without data the value and both derivatives are zero.
    """

    @property
    def observed(self) -> BoolArray:
        """Which nodes have data."""

    def start(self) -> FloatArray:
        """A finite ``eta`` to start from: the best one that is constant on each component."""

    def value(self, eta: FloatArray) -> float:
        """Half the deviance: the loss, less its least possible value."""

    def derivatives(self, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first and second derivative at each node. The second may be zero."""


@dataclass(frozen=True)
class SquareLoss:
    """``½ Σ weights · (values − eta)²``. Solvers have faster routes for this loss.

    A node without data has weight 0 and a finite value.
    """

    values: FloatArray
    weights: FloatArray
    component_means: FloatArray

    @property
    def observed(self) -> BoolArray:
        return self.weights > 0

    def start(self) -> FloatArray:
        return self.component_means

    def value(self, eta: FloatArray) -> float:
        return 0.5 * float(np.sum(self.weights * (eta - self.values) ** 2))

    def derivatives(self, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.weights * (eta - self.values), self.weights
