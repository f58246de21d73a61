"""The user's own words for a fitted value: a rate per 1,000, or a ratio to what was expected."""

import re
from dataclasses import dataclass, replace

import numpy as np

from graphfission.data.binding import denominators_of
from graphfission.data.node_data import NodeData
from graphfission.families.hook_types import Wording
from graphfission.results.sentences import against_reference

_NAMES_OF_EXPECTED = re.compile(r"expect", re.IGNORECASE)
_HINTS_OF_EXPECTED = re.compile(r"baseline|usual|^(e|exp)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Units:
    """``suffix`` follows a number or the quantity's name."""

    words: Wording
    suffix: str

    @classmethod
    def of(cls, data: NodeData, per: float) -> "Units":
        words = data.family.wording
        if denominators_of(data.family) is not None and words.scale == "log" and _are_expected_counts(data):
            return cls(
                replace(words, quantity="ratio", observed=None), "" if per == 1 else f" (× {per:,.10g})"
            )
        if per == 1:
            return cls(words, "")
        return cls(replace(words, quantity="rate", observed=None, scale="log"), f" per {per:,.10g}")

    @property
    def relation(self) -> str:
        """What stands between the names of the count and of its exposure."""
        if self.words.quantity == "ratio":
            return "against"
        return self.suffix.strip() or ("out of" if self.words.scale == "log-odds" else "per unit of")

    def against(self, data: NodeData, reference: float, per: float, *, is_pooled: bool) -> str:
        return (
            against_reference(self.words, reference, per * data.observed, is_pooled=is_pooled) + self.suffix
        )


def _are_expected_counts(data: NodeData) -> bool:
    """By their name, or because they add up to the count, as they do after internal standardisation."""
    name, ratio = data.labelling.per or "", np.nansum(data.y) / data.pooling_weights.sum()
    is_hinted = _HINTS_OF_EXPECTED.search(name) and 1 / 2 < ratio < 2
    return bool(_NAMES_OF_EXPECTED.search(name) or is_hinted or abs(ratio - 1) < 0.005)
