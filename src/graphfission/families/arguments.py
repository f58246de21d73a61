"""Checks that several families make on their arguments."""

from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray
from graphfission.core.labels import refuse_nodes
from graphfission.core.options import positive_number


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
