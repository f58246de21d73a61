"""The base class of noise laws."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from graphfission.core.errors import InputError
from graphfission.core.labels import Labelling, nodes_without_graph, refuse_nodes
from graphfission.families.roots import increasing_root

_DERIVED_FROM_LOSS = (
    "_as_squares",
    "_pool",
    "_least_loss",
    "_expected_curvature",
    "_exact_law",
    "_shapes",
    "_deviance",
)


class ExactLaw(Protocol):
    """Exact inference on the pooled value of each of several groups of nodes."""

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        """Lower and upper limits, each of which errs with probability ``tail`` at most."""

    def tails(self, value: float) -> tuple[FloatArray, FloatArray]:
        """The chances of data this low, and this high, were ``value`` the truth."""


class Family:
    """The noise of one ``y``, with all that is known about it at each node.

    To fit a convex loss of your own, subclass this and write `loss`, `gradient` and `curvature`.
    Add `link` and `inverse_link` where the fit is not on the scale of ``y``, and `split` and `merge`
    to thin, cross-validate and infer. These methods get arrays in node order, with NaN in ``y``
    where there is no data; what they return at those nodes is ignored.

    Attributes
    ----------
    per_node : tuple of str
        The attributes that may hold one value for each node. They are aligned with ``y``.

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

    # Words for summaries.
    _law: ClassVar[str] = "custom"
    _ratio_name: ClassVar[str | None] = None  # What exp(a difference on the link scale) is called.

    # Tells apart the parts of one y, so that thinning a part again with one seed draws new noise.
    _lineage = 0

    def __init_subclass__(cls) -> None:
        # Shortcuts that were derived from a parent's loss do not hold for a new one.
        if "loss" in vars(cls) and not cls.__module__.startswith("graphfission."):
            for shortcut in _DERIVED_FROM_LOSS:
                setattr(cls, shortcut, vars(Family)[shortcut])
            cls._is_square_loss = False

    def loss(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """The loss at each node, convex in the linear predictor ``eta``."""
        raise NotImplementedError(f"{type(self).__name__} must define loss(y, eta).")

    def gradient(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """The first derivative of `loss` in ``eta``."""
        raise NotImplementedError(f"{type(self).__name__} must define gradient(y, eta).")

    def curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """The second derivative of `loss` in ``eta``."""
        raise NotImplementedError(f"{type(self).__name__} must define curvature(y, eta).")

    def link(self, fitted: FloatArray) -> FloatArray:
        """From the mean, rate or probability to the linear predictor. It must increase."""
        return fitted

    def inverse_link(self, eta: FloatArray) -> FloatArray:
        """From the linear predictor to the mean, rate or probability."""
        return eta

    def check(self, y: FloatArray, nodes: pd.Index) -> None:
        """Raise `InputError` where ``y`` or the family's own arguments are impossible."""

    def split(
        self, y: FloatArray, fractions: FloatArray, rng: np.random.Generator
    ) -> list[tuple[FloatArray, Self]]:
        """Draw one independent ``(y, family)`` for each fraction. Users call `thin`."""
        raise InputError(
            f"{type(self).__name__} cannot be thinned: it defines no split(y, fractions, rng). "
            "To tune lam without thinning, use method='holdout'."
        )

    @classmethod
    def merge(cls, parts: Sequence[tuple[FloatArray, Self]]) -> tuple[FloatArray, Self]:
        """Undo `split`, for any of its parts. Users call `combine`."""
        raise InputError(f"Parts of {cls.__name__} cannot be combined: it defines no merge(parts).")

    def deviance(self, y: Any, fitted: Any) -> float:
        """Twice the loss of ``fitted`` beyond a perfect fit's, summed over the nodes with data.

        ``fitted`` is a mean, a rate per unit of exposure, or a probability. A fit of exactly 0 (or a
        probability of 1) that the data contradict costs a large but finite amount, and one beyond
        those counts as if it were there.
        """
        values, family, labelling = self._bind(y)
        if np.isscalar(fitted):
            fitted = np.full(values.shape, fitted)
        return family._deviance(values, labelling.read(fitted, "fitted", values.shape))

    def __repr__(self) -> str:
        shown = (
            f"{name}={value!r}" if np.isscalar(value) else f"{name}=<per node>"
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    # The rest is what the library's layers ask of a family whose arguments are aligned arrays.

    _is_square_loss: ClassVar[bool] = False

    @property
    def _quantity(self) -> str:
        """What a fitted value is, in a summary."""
        return "mean"

    @property
    def _denominator_name(self) -> str | None:
        """What the user called the thing that a count is out of."""
        return None

    @property
    def _needs_noise_level(self) -> bool:
        return False

    def _common_sd(self, y: FloatArray) -> bool:
        """Whether the model is Gaussian noise of one size at every node."""
        return False

    def _replace(self, **attributes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def _arguments_by_node(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.per_node}

    def _map_per_node(self, change: Callable[[Any, str], Any]) -> Self:
        arrays = {name: getattr(self, name) for name in self.per_node if np.ndim(getattr(self, name)) > 0}
        return self._replace(**{name: change(value, name) for name, value in arrays.items()})

    def _bind(self, y: Any, labelling: Labelling | None = None) -> tuple[FloatArray, Self, Labelling]:
        """``y`` and this family as checked arrays in one order: the labelling's, or else that of ``y``."""
        if labelling is None:
            labelling = Labelling.of(y, nodes_without_graph(y, self._arguments_by_node()))
        values = labelling.read(y, "y")
        return values, self._checked_with(values, labelling), labelling

    def _checked_with(self, y: FloatArray, labelling: Labelling) -> Self:
        refuse_nodes(np.isinf(y), labelling.nodes, "y is infinite", "Use NaN for a node without data.")
        aligned = self._aligned(labelling, y.shape)
        aligned.check(y, labelling.nodes)
        return aligned

    def _aligned(self, labelling: Labelling, shape: tuple[int, ...]) -> Self:
        def align_argument(value: Any, name: str) -> FloatArray:
            array = labelling.read(value, name)
            if array.ndim == 2 and array.shape != shape:
                raise InputError(f"{name} has shape {array.shape}, but y has shape {shape}.")
            return array[:, None] if array.ndim < len(shape) else array

        return self._map_per_node(align_argument)

    def _restored(self, labelling: Labelling) -> Self:
        """With the labels that the user's y had."""

        def restore(value: FloatArray, name: str) -> Any:
            restored = labelling.restore(value[:, 0] if value.shape[1:] == (1,) else value)
            return restored.rename(name) if isinstance(restored, pd.Series) else restored

        arguments = self._arguments_by_node()
        numbers = {name: value.item() for name, value in arguments.items() if isinstance(value, np.generic)}
        return self._map_per_node(restore)._replace(**numbers)

    def _take(self, positions: IntArray) -> Self:
        return self._map_per_node(lambda value, _: value[positions])

    def _has_data(self, y: FloatArray) -> BoolArray:
        return ~np.isnan(y)

    def _sizes(self, y: FloatArray) -> FloatArray:
        """Each node's weight in a pooled value: its precision, exposure, trials or shape."""
        return self._has_data(y).astype(float)

    def _raw_estimate(self, y: FloatArray) -> FloatArray:
        """The data on the scale of a fit, with NaN where there are none."""
        with np.errstate(all="ignore"):
            return self.inverse_link(self._best_eta(y))

    def _least_loss(self, y: FloatArray) -> FloatArray | float:
        # At an infinite eta, such as a zero count's, a loss gives NaN where its limit is wanted.
        least = self.loss(y, np.nan_to_num(self._best_eta(y), nan=np.nan, posinf=36.0, neginf=-36.0))
        return np.where(np.isfinite(least), least, 0.0)

    def _best_eta(self, y: FloatArray) -> FloatArray:
        """Each node's own minimum. It is ``link(y)``, unless the loss holds an exposure or the like."""
        guess = self.link(y)
        is_finite = np.isfinite(guess)

        def slope(eta: FloatArray) -> FloatArray:
            return np.where(is_finite, self.gradient(y, eta), 0.0)

        return np.where(is_finite, increasing_root(slope, np.where(is_finite, guess, 0.0)), guess)

    def _interior(self, fitted: FloatArray) -> FloatArray:
        """Move fits off the edge of their range, where the link is infinite."""
        return fitted

    def _unit_deviances(self, y: FloatArray, fitted: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            excess = self.loss(y, self.link(self._interior(fitted))) - self._least_loss(y)
        return np.where(self._has_data(y), 2 * excess, 0.0)

    def _deviance(self, y: FloatArray, fitted: FloatArray) -> float:
        return float(self._unit_deviances(y, fitted).sum())

    def _dispersion(self, y: FloatArray) -> float:
        """The loss over the negative log-likelihood."""
        return 1.0

    def _expected_curvature(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        return self.curvature(y, eta)

    def _gradient_covariance(self, y: FloatArray) -> Any:
        """The covariance matrix of the gradient, or None where nodes are independent."""
        return None

    def _shapes(self, y: FloatArray) -> FloatArray | None:
        """Where the variance has a term ``mean² / shape``: each node's shape, and 0 without data.

        Such noise is skewed on the log scale, and a basis that misses the trend understates it.
        """
        return None

    def _gamma_share(self, eta: FloatArray) -> FloatArray | float:
        """With `_shapes`: that term's share of the variance."""
        return 1.0

    def _gradient_variance_estimate(self, y: FloatArray, eta: FloatArray) -> FloatArray:
        """With `_shapes`: unbiased for the variance of the gradient, whatever the node's true mean."""
        raise NotImplementedError

    def _variance_inflation(self, y: FloatArray, pooled: FloatArray, groups: IntArray) -> FloatArray:
        """With `_shapes`: how far each group's variance exceeds that of a uniform group; at least 1."""
        eta, has_data = self.link(pooled)[groups], self._has_data(y)
        actual, uniform = (
            sum_by(groups, np.where(has_data, variances(y, eta), 0.0), len(pooled))
            for variances in (self._gradient_variance_estimate, self._expected_curvature)
        )
        return np.fmax(actual / uniform, 1.0)

    def _as_squares(self, y: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Values and weights whose least-squares order-0 fit is, after `_from_squares`, this loss's."""
        return None

    def _from_squares(self, fit: FloatArray) -> FloatArray:
        return fit

    def _exact_law(self, y: FloatArray, groups: IntArray, n_groups: int) -> ExactLaw | None:
        """The law of each group's pooled value, or None where there is none."""
        return None

    def _pool(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        """The best constant fit to each group: NaN for a group without data."""
        has_data = self._has_data(y)

        def slope(eta: FloatArray) -> FloatArray:
            return sum_by(groups, np.where(has_data, self.gradient(y, eta[groups]), 0.0), n_groups)

        pooled = self._weighted_means(y, groups, n_groups)
        with np.errstate(all="ignore"):
            start = self.link(pooled)
            eta = increasing_root(slope, np.where(np.isfinite(start), start, 0.0))
            return np.where(np.isnan(pooled) | np.isinf(start), pooled, self.inverse_link(eta))

    def _weighted_means(self, y: FloatArray, groups: IntArray, n_groups: int) -> FloatArray:
        sizes = self._sizes(y)
        totals = sum_by(groups, np.where(sizes > 0, sizes * self._raw_estimate(y), 0.0), n_groups)
        with np.errstate(invalid="ignore"):
            return totals / sum_by(groups, sizes, n_groups)

    def _pool_all(self, y: FloatArray) -> float:
        return float(self._pool(y, np.zeros(len(y), dtype=np.intp), 1)[0])


def check_family(family: Any) -> Family:
    if not isinstance(family, Family):
        raise InputError(
            f"family must be an object such as Poisson(exposure) or Gaussian(sd), not {family!r}."
        )
    return family
