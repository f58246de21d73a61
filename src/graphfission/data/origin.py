"""What `read_data` knows of the data beyond what the statistics need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Origin:
    """Empty for data that came as ``(graph, y, family)``."""

    files: tuple[Path, ...] = ()  # No result may overwrite them.
    rows: IntArray | None = None  # Each node's row, where the table was joined by its order.
    headings: Mapping[str, str] = field(default_factory=dict)  # The columns of the family's arguments.
    default_per: float = 1
    is_suppressed: BoolArray | None = None
    # With strata, where the exposure is the expected count.
    population: pd.Series | None = None
    has_reference_rates: bool = False
    # By place.
    names: pd.DataFrame | None = None
    layout: FloatArray | None = None
    shape_columns: pd.DataFrame | None = None
