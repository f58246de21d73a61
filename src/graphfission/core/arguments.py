"""Arguments that hold a value for each node, or for each pair of nodes, matched to ``y`` by label."""

from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.covariance import Covariance, align_covariance
from graphfission.core.errors import InputError
from graphfission.core.labels import Labelling, refuse_nodes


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

    def align(value: Any, name: str) -> FloatArray:
        array = labelling.read(value, name)
        if array.ndim == 2 and array.shape != y.shape:
            raise InputError(f"{name} has shape {array.shape}, but y has shape {y.shape}.")
        return array[:, None] if array.ndim < y.ndim else array

    refuse_nodes(np.isinf(y), labelling.nodes, "y is infinite", "Use NaN for a node without data.")
    aligned = family.with_arguments(
        **{name: align(value, name) for name, value in per_node_arguments(family).items()},
        **{name: align_covariance(cov, labelling.nodes) for name, cov in per_pair_arguments(family).items()},
    )
    aligned.check(y, labelling.nodes)
    return aligned
