"""The base class of noise laws."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from graphfission.core.errors import InputError
from graphfission.core.labels import Labelling
from graphfission.families.arguments import bind, given_arguments
from graphfission.families.hook_types import ExactLaw, QuadraticVariance, Wording
from graphfission.families.roots import increasing_root

_DERIVED_FROM_LOSS = (
    "is_square_loss",
    "as_squares",
    "pool_groups",
    "least_loss",
    "expected_curvature",
    "exact_law",
    "quadratic_variance",
    "log_probability",
    "_deviance",
)


class Family:
    """The noise of one ``y``, with all that is known about it at each node.

    To fit a convex loss of your own, subclass this and write `loss`, `gradient` and `curvature`.
    Add `link` and `inverse_link` where the fit is not on the scale of ``y``, and `split` and `merge`
    to thin, cross-validate and infer. The other methods have defaults, which the built-in families
    override just as yours can.

    All but `deviance` are hooks, which get arrays in node order. ``y`` holds the data, with NaN where there
    are none; what a hook returns at those nodes is ignored. ``fitted`` is the mean, rate or probability,
    ``eta`` is the linear predictor, and ``groups`` numbers each node's group from 0. ``rng`` is the source of
    all random draws. A subclass that replaces its parent's `loss` does not inherit what the parent derived
    from that loss, such as its `exact_law`.

    Attributes
    ----------
    per_node : tuple of str
        The attributes that may hold one value for each node. They are aligned with ``y``.
    per_pair : tuple of str
        The attributes that may hold a covariance matrix over the nodes. Once aligned, each is an object
        with ``matrix()``, ``variances()``, ``correlate(standard_noise)`` and ``times(factor)``.
    is_count : bool
        Whether ``y`` is a count with mean ``pooling_weights × fitted``. Counts get finite limits where
        they are all zero, and are checked for overdispersion with `variance_of` and `draw_data`.
    is_square_loss : bool
        Whether the loss is the weighted sum of squares of `as_squares`, which has faster solvers.

    Examples
    --------
    >>> class PseudoHuber(gf.Family):
    ...     def loss(self, y, eta):
    ...         return np.hypot(1, eta - y) - 1
    ...     def gradient(self, y, eta):
    ...         return (eta - y) / np.hypot(1, eta - y)
    ...     def curvature(self, y, eta):
    ...         return np.hypot(1, eta - y) ** -3
    >>> fit = gf.TrendFilter(lam=100).fit(gf.Graph.grid(1, 3), [0, 1, 2], PseudoHuber())
    >>> fit.fitted_.round(3)
    array([1., 1., 1.])
    """

    per_node: ClassVar[tuple[str, ...]] = ()
    per_pair: ClassVar[tuple[str, ...]] = ()

    is_count: ClassVar[bool] = False
    is_square_loss: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        lineage = cls.__mro__[: cls.__mro__.index(Family)]
        with_loss = [index for index, base in enumerate(lineage) if "loss" in vars(base)]
        if len(with_loss) > 1:
            for name in _DERIVED_FROM_LOSS:
                if not any(name in vars(base) for base in lineage[: with_loss[0] + 1]):
                    setattr(cls, name, vars(Family)[name])

    @property
    def wording(self) -> Wording:
        """The words and the scale of this family's results."""
        return Wording()

    @property
    def needs_sd(self) -> bool:
        """Whether the noise is Gaussian, of one size that the library must estimate and set as ``sd``."""
        return False

    # The loss.

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """Give each node's loss, which must be convex in ``eta``. Every family must define it."""
        raise NotImplementedError(f"{type(self).__name__} must define loss(y, eta).")

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """Give the first derivative of each node's loss in its ``eta``. Every family must define it."""
        raise NotImplementedError(f"{type(self).__name__} must define gradient(y, eta).")

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """Give the second derivative of each node's loss in its ``eta``. Every family must define it."""
        raise NotImplementedError(f"{type(self).__name__} must define curvature(y, eta).")

    def link(self, fitted: FloatArray) -> FloatArray:
        """Turn a fit into the linear predictor. It must increase, and by default is the identity."""
        return fitted

    def inverse_link(self, eta: FloatArray) -> FloatArray:
        """Turn the linear predictor into a fit. By default it is the identity."""
        return eta

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        """Raise `InputError` where ``y`` or the family's own arguments are impossible.

        ``nodes`` holds the labels, for the message. By default everything is accepted.
        """

    # Thinning.

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        """Draw independent parts of the data. Users call `thin`, which calls this.

        ``fractions`` holds each part's share of the information, and adds up to 1. For each, return the
        part's data and its family. Each part estimates the same value as ``y``.

        Examples
        --------
        >>> parts = gf.Poisson(8).split(np.array([12.0]), np.array([0.75, 0.25]), np.random.default_rng(0))
        >>> [float(family.exposure) for y, family in parts]
        [6.0, 2.0]
        """
        raise InputError(
            f"{type(self).__name__} cannot be thinned: it defines no split(y, fractions, rng). "
            "To tune lam without thinning, use method='holdout'."
        )

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        """Undo `Family.split`: give the data and the family of some or all of one ``y``'s parts together.

        Users call `combine`, which calls this.

        Examples
        --------
        >>> gf.Poisson.merge([(np.array([9.0]), gf.Poisson(6)), (np.array([3.0]), gf.Poisson(2))])
        (array([12.]), Poisson(exposure=8))
        """
        raise InputError(f"Parts of {cls.__name__} cannot be combined: it defines no merge(parts).")

    def with_arguments(self, **arguments: Any) -> Self:
        """Make a shallow copy with these attributes changed, as `Family.split` and `Family.merge` need."""
        changed = copy.copy(self)
        vars(changed).update(arguments)
        return changed

    # Weights and pooling.

    def pooling_weights(self, y: FloatArray) -> FloatArray:
        """Give each node's weight in a pooled value, such as its precision, exposure, trials or shape.

        It is 0 where there are no data. By default the others are 1.
        """
        return self.has_data(y).astype(float)

    def has_data(self, y: FloatArray) -> BoolArray:
        """Say which nodes tell anything, as one with an exposure of 0 does not. By default, all but NaN."""
        return ~np.isnan(y)

    def raw_estimate(self, y: FloatArray) -> FloatArray:
        """Give the fit that minimises each node's own loss, such as a count over its exposure, or NaN."""
        with np.errstate(all="ignore"):
            return self.inverse_link(self._best_eta(y, y))

    def pool_groups(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        """Give the best constant fit to each group of nodes, with NaN for a group without data."""
        has_data = self.has_data(y)

        def slope(eta: FloatArray) -> FloatArray:
            return sum_by(groups, np.where(has_data, self.gradient(y, eta[groups]), 0.0), n_groups)

        pooled = weighted_means(self, y, groups, n_groups)
        with np.errstate(all="ignore"):
            start = self.link(pooled)
            eta = increasing_root(slope, np.where(np.isfinite(start), start, 0.0))
            return np.where(np.isnan(pooled) | np.isinf(start), pooled, self.inverse_link(eta))

    def without_offset(self, y: FloatArray, offset: FloatArray) -> tuple[FloatArray, Self] | None:
        """Give data and a family whose loss at ``eta`` is that of ``y`` at ``eta + offset``, or None."""
        return None

    # Variance, and exact laws.

    def loss_multiple(self, y: FloatArray) -> float:
        """Say by what factor the loss exceeds the negative log-likelihood.

        By default it is 1. For Gaussian noise of one size it is the variance.
        """
        return 1.0

    def expected_curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """Give the curvature's mean over data whose truth is ``eta``. By default, the curvature at ``y``."""
        return self.curvature(y, eta)

    def gradient_covariance(self, y: FloatArray) -> Any:
        """Give the gradient's covariance between nodes, dense or sparse, or None if they are independent."""
        return None

    def variance_of(self, fitted: FloatArray) -> FloatArray:
        """Give the variance that each node's ``y`` would have if a fit were the truth. It has no default."""
        raise NotImplementedError(f"{type(self).__name__} must define variance_of(fitted).")

    def draw_data(self, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Simulate a new ``y`` whose truth is a fit. It has no default."""
        raise NotImplementedError(f"{type(self).__name__} must define draw_data(fitted, rng).")

    def log_probability(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """Give the log probability of each count, with all its constants. It has no default.

        Hidden counts need it. ``y`` may have several rows, each with a count for every node.
        """
        raise NotImplementedError(f"{type(self).__name__} must define log_probability(y, eta).")

    def draw_null(self, y: FloatArray, fitted: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Simulate a new ``y`` for a test of the null hypothesis ``fitted``.

        Keeping the total of ``y`` can make that test exact. By default it calls `Family.draw_data`.
        """
        return self.draw_data(fitted, rng)

    def quadratic_variance(self, y: FloatArray) -> QuadraticVariance | None:
        """Describe a term ``mean² / shape`` in the variance, which skews estimates on the log scale.

        The default, None, says that there is no such term. Otherwise return an object with three members:

        - ``shapes`` holds each node's shape.
        - ``share(eta)`` gives that term's share of the variance.
        - ``gradient_variance(eta)`` gives an unbiased estimate of the variance of the gradient.
        """
        return None

    def exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> ExactLaw | None:
        """Give the law of each group's pooled value, for exact intervals and tests.

        With the default, None, regions get Wald's intervals. Otherwise return an object with two methods:

        - ``limits(tail)`` gives the lower and the upper limits, which each err with that probability.
        - ``tails(value)`` gives the chances of data this low, and this high, if ``value`` were the truth.
          It is one number, or one for each group.

        Examples
        --------
        >>> law = gf.Poisson().exact_law(np.array([0.0]), np.array([0]), 1)
        >>> lower, upper = law.limits(0.05)
        >>> upper.round(2)
        array([3.])
        """
        return None

    # The form of a sum of squares.

    def as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Give values and weights whose least-squares fit at order 0 is the fit under this loss, or None.

        The fit passes through `Family.from_squares`. Order 0 then goes to the minimum-cut solver, which is
        exact and far faster.

        Examples
        --------
        >>> gf.Poisson(10).as_squares(np.array([1.0, 4.0]))
        (array([0.1, 0.4]), array([10., 10.]))
        """
        return None

    def from_squares(self, fit: FloatArray) -> FloatArray:
        """Turn a fit to the values of `Family.as_squares` into a fit to the data. By default it is one."""
        return fit

    # Deviance.

    def least_loss(self, y: FloatArray) -> FloatArray | float:
        """Give the loss of a perfect fit, from which the deviance is measured: by node, or one for all.

        By default it is found numerically.
        """
        # At an infinite eta, such as a zero count's, a loss gives NaN where its limit is wanted.
        best = self._best_eta(y, self.raw_estimate(y))
        least = self.loss(y, np.nan_to_num(best, nan=np.nan, posinf=36.0, neginf=-36.0))
        return np.where(np.isfinite(least), least, 0.0)

    def keep_inside(self, fitted: FloatArray) -> FloatArray:
        """Move fits off the edge of their range, where the link is infinite. By default they stay."""
        return fitted

    def deviance(self, y: Any, fitted: Any) -> float:
        """Measure how far a fit lies from the data. Lower is better.

        A fit of exactly 0, or a probability of 1, that the data contradict costs a large but finite amount. A
        fit beyond those bounds counts as if it were on them.

        Parameters
        ----------
        y : array, Series or DataFrame
            The data, with NaN where there are none. Pandas objects are matched by label.
        fitted : float, array, Series or DataFrame
            The mean, the rate for one unit of exposure, or the probability. One number serves for all nodes.

        Returns
        -------
        float
            Twice the loss of ``fitted`` beyond that of a perfect fit, summed over the nodes with data.

        Examples
        --------
        >>> round(gf.Poisson([10, 20]).deviance([1, 6], [0.1, 0.2]), 3)
        0.866
        """
        labelling = Labelling.without_graph(y, given_arguments(self))
        values = labelling.read(y, "y")
        family = bind(self, values, labelling)
        if np.isscalar(fitted):
            fitted = np.full(values.shape, fitted)
        return family._deviance(values, labelling.read(fitted, "fitted", values.shape))

    def __repr__(self) -> str:
        shown = (
            f"{name}={_outline(value)}"
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _deviance(self, y: FloatArray, fitted: FloatArray) -> float:
        return float(unit_deviances(self, y, fitted).sum())

    def _best_eta(self, y: FloatArray, near: FloatArray) -> FloatArray:
        """Each node's own minimum. The search starts from the fit ``near``."""
        guess = self.link(near)
        is_finite = np.isfinite(guess)

        def slope(eta: FloatArray) -> FloatArray:
            return np.where(is_finite, self.gradient(y, eta), 0.0)

        return np.where(is_finite, increasing_root(slope, np.where(is_finite, guess, 0.0)), guess)


def _outline(argument: Any) -> str:
    """An array is given by its size: only beside ``y`` is it known to be by node or by signal."""
    shape = (len(argument),) if isinstance(argument, list | tuple) else getattr(argument, "shape", ())
    return f"<{' by '.join(f'{side:,}' for side in shape)} values>" if shape else repr(argument)


def unit_deviances(family: Family, y: FloatArray, fitted: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):
        excess = family.loss(y, family.link(family.keep_inside(fitted))) - family.least_loss(y)
    return np.where(family.has_data(y), 2 * excess, 0.0)


def total_deviance(family: Family, y: FloatArray, fitted: FloatArray) -> float:
    """`Family.deviance`, for checked arrays."""
    return family._deviance(y, fitted)


def weighted_means(family: Family, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
    weights = family.pooling_weights(y)
    totals = sum_by(groups, np.where(weights > 0, weights * family.raw_estimate(y), 0.0), n_groups)
    with np.errstate(invalid="ignore"):
        return totals / sum_by(groups, weights, n_groups)


def variance_inflation(
    family: Family, y: FloatArray, term: QuadraticVariance, pooled: FloatArray, groups: IntArray
) -> FloatArray:
    """How far each group's variance exceeds that of a uniform group; at least 1."""
    eta, has_data = family.link(pooled)[groups], family.has_data(y)
    actual, uniform = (
        sum_by(groups, np.where(has_data, variances, 0.0), len(pooled))
        for variances in (term.gradient_variance(eta), family.expected_curvature(y, eta))
    )
    return np.fmax(actual / uniform, 1.0)


def pooled_value(family: Family, y: FloatArray) -> float:
    """The best constant fit to all nodes."""
    return float(family.pool_groups(y, np.zeros(len(y), dtype=np.intp), 1)[0])


def range_of_fits(family: Family) -> FloatArray:
    """The least and the greatest that a fit can be."""
    with np.errstate(all="ignore"):
        return family.inverse_link(np.array([-np.inf, np.inf]))


def check_family(family: Any) -> Family:
    if not isinstance(family, Family):
        raise InputError(
            f"family must be an object such as Poisson(exposure) or Gaussian(sd), not {family!r}."
        )
    return family
