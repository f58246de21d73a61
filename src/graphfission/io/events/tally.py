"""Where every point went."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.io.events.locator import INVALID, TOO_FAR, Located


@dataclass
class Tally:
    """``counts`` has a row per window or period, or just one, and a column per node."""

    counts: IntArray
    too_far: int = 0
    invalid: int = 0
    outside: int = 0
    tied: int = 0
    """Of the points that were counted, those that had a choice of places."""
    earliest: pd.Timestamp | None = None
    latest: pd.Timestamp | None = None

    @property
    def n_rows(self) -> int:
        """The number of rows read."""
        return int(self.counts.sum()) + self.too_far + self.invalid + self.outside

    def add(self, found: Located, rows: IntArray | int = 0) -> None:
        """``rows`` gives the row of ``counts`` for each point that has a place."""
        has_place = found.node >= 0
        self.too_far += int((found.node == TOO_FAR).sum())
        self.invalid += int((found.node == INVALID).sum())
        self.tied += int(found.tied[has_place].sum())
        np.add.at(self.counts, (np.asarray(rows), found.node[has_place]), 1)
