"""A family's arguments, from the user's labels to arrays in node order, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.labels import Labelling
from graphfission.data.covariance import LabelledCovariance, align_covariance
from graphfission.families.base import Family, check_family, check_values, per_node_arguments
from graphfission.families.gaussian import Gaussian, stored_covariance, with_covariance


def read_family(family: Any) -> Family:
    if family is None:
        return Gaussian()
    return check_family(family)


def given_arguments(family: Family) -> dict[str, Any]:
    """The arrays and matrices that are still as the user gave them."""
    cov = stored_covariance(family)
    is_given = cov is not None and not isinstance(cov, LabelledCovariance)
    return per_node_arguments(family) | ({"cov": cov} if is_given else {})


def bind(family: Family, y: FloatArray, labelling: Labelling) -> Family:
    """The family with its arguments in the order of ``y``, and checked against it."""
    aligned = family.with_arguments(**labelling.read_arguments(per_node_arguments(family), y.shape))
    if (cov := stored_covariance(family)) is not None:
        aligned = with_covariance(aligned, align_covariance(cov, labelling.nodes))
    check_values(aligned, y, labelling.nodes)
    return aligned


def restore(family: Family, labelling: Labelling) -> Family:
    """The family with the labels that the user's y had."""

    def labelled(value: FloatArray, name: str) -> Any:
        restored = labelling.restore(value[:, 0] if value.shape[1:] == (1,) else value)
        return restored.rename(name) if isinstance(restored, pd.Series) else restored

    arguments = {name: getattr(family, name) for name in family.per_node}
    numbers = {name: value.item() for name, value in arguments.items() if isinstance(value, np.generic)}
    restored = _map_per_node(family, labelled).with_arguments(**numbers)
    if (cov := stored_covariance(family)) is not None:
        return with_covariance(restored, replace(cov, is_labelled=labelling.is_pandas))
    return restored


def at_nodes(family: Family, positions: IntArray) -> Family:
    """The family of these nodes alone. Its noise must be independent."""
    return _map_per_node(family, lambda value, _: value[positions])


def with_own_arrays(family: Family) -> Family:
    return _map_per_node(family, lambda value, _: value.copy())


def _map_per_node(family: Family, change: Callable[[Any, str], Any]) -> Family:
    arguments = per_node_arguments(family)
    return family.with_arguments(**{name: change(value, name) for name, value in arguments.items()})
