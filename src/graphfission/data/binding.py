"""A user's family: its default, its arguments at some nodes, and its labels on the way back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray, IntArray
from graphfission.core.labels import Labelling
from graphfission.families.arguments import per_node_arguments, per_pair_arguments
from graphfission.families.base import Family, check_family
from graphfission.families.gaussian import Gaussian


def read_family(family: Any) -> Family:
    return Gaussian() if family is None else check_family(family)


def denominators_of(family: Family) -> Any:
    """What counts are out of, or None."""
    return getattr(family, family.wording.out_of or "", None)


def denominator_name(family: Family) -> str | None:
    """What the user called the thing that a count is out of."""
    name = getattr(denominators_of(family), "name", None)
    return None if name is None else str(name)


def restore(family: Family, labelling: Labelling) -> Family:
    """The family with the labels that the user's y had."""

    def labelled(value: FloatArray, name: str) -> Any:
        if len(value) < len(labelling.nodes):  # By signal: by name, or as a row, which cannot be mistaken.
            columns = labelling.columns
            is_named = (
                columns is not None
                and columns.dtype.kind == "O"
                and not columns.to_flat_index().isin(labelling.nodes.to_flat_index()).any()
            )
            return pd.Series(value[0], columns, name=name) if is_named else value
        restored = labelling.restore(value[:, 0] if value.shape[1:] == (1,) else value)
        return restored.rename(name) if isinstance(restored, pd.Series) else restored

    arguments = {name: getattr(family, name) for name in family.per_node}
    numbers = {name: value.item() for name, value in arguments.items() if isinstance(value, np.generic)}
    matrices = {
        name: replace(cov, is_labelled=labelling.is_pandas)
        for name, cov in per_pair_arguments(family).items()
    }
    return _map_per_node(family, labelled).with_arguments(**numbers, **matrices)


def at_nodes(family: Family, positions: IntArray) -> Family:
    """The family of these nodes alone. Its noise must be independent."""
    return _map_per_node(family, lambda value, _: value[positions])


def with_own_arrays(family: Family) -> Family:
    return _map_per_node(family, lambda value, _: value.copy())


def _map_per_node(family: Family, change: Callable[[Any, str], Any]) -> Family:
    arguments = per_node_arguments(family)
    return family.with_arguments(**{name: change(value, name) for name, value in arguments.items()})
