"""What some of a family's hooks return."""

from dataclasses import dataclass
from typing import Literal, Protocol

from graphfission.core.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class Wording:
    """How summaries, reports and plots speak of a family's values, and on which scale.

    Parameters
    ----------
    law : str
        The name of the noise, as in "Poisson noise".
    quantity : str
        What a fitted value is, such as a mean, a rate or a probability.
    observed : str, optional
        What a node's own data are called on that scale, where that is another word.
    ratio : str, optional
        What the exponential of a difference on the link scale is called, such as "rate ratio". With it,
        contrasts and coefficients are given as ratios. Without it they are differences on the link scale.
    scale : {"linear", "log", "log-odds"}
        The scale of axes and colours.
    out_of : str, optional
        The attribute that holds what a count is out of, such as "exposure".
    if_overdispersed : str
        The advice to give where counts vary more than the law allows. In it, ``{size}`` stands for the
        estimated size of a negative binomial.

    Examples
    --------
    >>> gf.Poisson([10, 20]).wording.ratio
    'rate ratio'
    """

    law: str = "custom"
    quantity: str = "mean"
    observed: str | None = None
    ratio: str | None = None
    scale: Literal["linear", "log", "log-odds"] = "linear"
    out_of: str | None = None
    if_overdispersed: str = ""


class ExactLaw(Protocol):
    """Exact inference on the pooled value of each of several groups of nodes."""

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        """Lower and upper limits, each of which errs with probability ``tail`` at most."""

    def tails(self, value: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The chances of data this low, and this high, were ``value`` the truth."""


class QuadraticVariance(Protocol):
    """The term ``mean² / shape`` in the variance of some data."""

    @property
    def shapes(self) -> FloatArray:
        """Each node's shape, and 0 without data."""

    def share(self, eta: FloatArray) -> FloatArray | float:
        """The term's share of the variance."""

    def gradient_variance(self, eta: FloatArray) -> FloatArray:
        """Unbiased for the variance of the gradient, whatever the node's true mean."""
