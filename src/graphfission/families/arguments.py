"""A family's arguments by node, or by pair of nodes: matched to ``y`` by label, and checked."""

from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError, counted, list_some, warn
from graphfission.core.labels import Labelling, as_floats, refuse_nodes, rows_for
from graphfission.core.options import positive_number
from graphfission.families.covariance import Covariance, align_covariance


class HasArguments(Protocol):
    """What binding needs of a family."""

    per_node: ClassVar[tuple[str, ...]]
    per_pair: ClassVar[tuple[str, ...]]

    def with_arguments(self, **arguments: Any) -> Self: ...

    def check(self, y: FloatArray, nodes: pd.Index) -> None: ...


Holder = TypeVar("Holder", bound=HasArguments)


def per_node_arguments(family: HasArguments) -> dict[str, Any]:
    """Those that hold more than one number."""
    return {name: value for name in family.per_node if np.ndim(value := getattr(family, name)) > 0}


def per_pair_arguments(family: HasArguments) -> dict[str, Any]:
    """As they are stored, since a property may present them in another form."""
    return {name: value for name in family.per_pair if (value := vars(family).get(name)) is not None}


def given_arguments(family: HasArguments) -> dict[str, Any]:
    """The arrays and matrices that are still as the user gave them."""
    matrices = {
        name: cov for name, cov in per_pair_arguments(family).items() if not isinstance(cov, Covariance)
    }
    return per_node_arguments(family) | matrices


def bind(family: Holder, y: FloatArray, labelling: Labelling) -> Holder:
    """The family with its arguments in the order of ``y``, and checked against it."""

    refuse_nodes(np.isinf(y), labelling.nodes, "y is infinite", "Use NaN for a node without data.")
    aligned = align_arguments(family, y.shape, labelling)
    aligned.check(y, labelling.nodes)
    return aligned


def align_arguments(family: Holder, shape: tuple[int, ...], labelling: Labelling) -> Holder:
    """Beside a matrix, a value for each node becomes a column, and one for each signal a row."""

    def align(value: Any, name: str) -> FloatArray:
        if len(shape) == 2 and (row := _by_signal(value, name, shape, labelling)) is not None:
            return row[None]
        array = labelling.read(value, name)
        if len(shape) == 2:
            labelling.warn_if_in_other_order(value, name)
        if array.ndim == 2 and array.shape != shape:
            raise InputError(f"{name} has shape {array.shape}, but y has shape {shape}.")
        return array[:, None] if array.ndim < len(shape) else array

    return family.with_arguments(
        **{name: align(value, name) for name, value in per_node_arguments(family).items()},
        **{
            name: align_covariance(cov, labelling.nodes, name)
            for name, cov in per_pair_arguments(family).items()
        },
    )


def _by_signal(value: Any, name: str, shape: tuple[int, ...], labelling: Labelling) -> FloatArray | None:
    """None where it is by node, which is the reading where both fit."""
    n_nodes, n_signals = shape
    is_one_each = np.shape(value) == (n_signals,) and n_signals != n_nodes
    if isinstance(value, pd.Series):
        index, nodes = value.index.to_flat_index(), labelling.nodes
        columns = pd.RangeIndex(n_signals) if labelling.columns is None else labelling.columns.to_flat_index()
        if nodes.nlevels == 2 and not isinstance(next(iter(index), None), tuple):  # It holds in every period.
            nodes = nodes.unique(0)
            is_one_each = is_one_each and n_signals != len(nodes)
        fits = index.equals(columns) or (index.is_unique and columns.isin(index).all())
        # Whole numbers may name nodes and signals alike, and then the length tells.
        if not index.isin(nodes.to_flat_index()).any() or (is_one_each and index.dtype.kind in "iu"):
            if fits:
                return as_floats(value, name)[rows_for(index, columns, name)]
            if is_one_each and labelling.columns is None:  # The matrix has no names to match.
                return as_floats(value, name)
            if labelling.columns is not None and index.isin(columns).any() and index.is_unique:
                raise InputError(f"{name} leaves out signals: {list_some(columns[~columns.isin(index)])}.")
            return None
        is_unclear = fits and (n_nodes == n_signals or len(value) != n_nodes)
    elif is_one_each or np.shape(value) == (1, n_signals):
        return as_floats(value, name).ravel()
    elif np.ndim(value) == 1 and len(value) != n_nodes:
        raise InputError(
            f"{name} has shape {np.shape(value)}, but needs one row for each of {counted(n_nodes, 'node')}, "
            f"or one value for each of {counted(n_signals, 'signal')}."
        )
    else:
        is_unclear = np.shape(value) == (n_signals,)
    if is_unclear and n_signals > 1 and name == "size":
        warn(
            "node-or-signal",
            f"{name} fits the signals as well as the nodes, and was read as one for each node.",
            "For one for each signal, give it the shape (1, signals).",
        )
    return None


def check_positive(
    name: str, value: Any, needed: BoolArray, nodes: pd.Index, *, or_zero: bool = False
) -> None:
    """``value`` is one positive number, or is one wherever it is needed."""
    if np.ndim(value) == 0:
        positive_number(name, value.item() if isinstance(value, np.ndarray) else value)
        return
    refuse_nodes(
        needed & np.isnan(value), nodes, f"{name} is missing", "Give it, or leave those nodes' values empty."
    )
    refuse_nodes(needed & np.isinf(value), nodes, f"{name} is infinite")
    if or_zero:
        refuse_nodes(needed & (value < 0), nodes, f"{name} is negative")
    else:
        refuse_nodes(needed & (value <= 0), nodes, f"{name} is 0 or less", "It must be above 0.")
