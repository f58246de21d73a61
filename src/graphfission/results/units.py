"""The user's own words for a fitted value: a rate per 1,000, or a ratio to what was expected."""

import re
from dataclasses import dataclass, replace

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.data.node_data import NodeData
from graphfission.families.hook_types import Wording
from graphfission.results.sentences import against_reference

_NAMES_OF_EXPECTED = re.compile(r"expect|baseline|usual|^e$|^exp(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Units:
    """``suffix`` follows a number or the quantity's name. ``denominators`` are by node, for counts."""

    words: Wording
    suffix: str
    denominators: FloatArray | None

    @classmethod
    def of(cls, data: NodeData, per: float) -> "Units":
        words = data.family.wording
        given = getattr(data.family, words.out_of or "", None) if data.family.is_count else None
        denominators = None if given is None else np.broadcast_to(given, data.y.shape).astype(float)
        if denominators is not None and words.scale == "log" and _are_expected_counts(data):
            return cls(
                replace(words, quantity="ratio", observed=None),
                "" if per == 1 else f" (× {per:,.10g})",
                denominators,
            )
        if per == 1:
            return cls(words, "", denominators)
        return cls(
            replace(words, quantity="rate", observed=None, scale="log"), f" per {per:,.10g}", denominators
        )

    @property
    def relation(self) -> str:
        """What stands between the names of the count and of its exposure."""
        return "against" if self.words.quantity == "ratio" else self.suffix.strip() or "per unit of"

    def against(self, data: NodeData, reference: float, per: float, *, is_pooled: bool) -> str:
        return (
            against_reference(self.words, reference, per * data.observed, is_pooled=is_pooled) + self.suffix
        )


def _are_expected_counts(data: NodeData) -> bool:
    """By their name, or because they add up to the count, as they do after internal standardisation."""
    if _NAMES_OF_EXPECTED.search(data.labelling.per or ""):
        return True
    return bool(np.isclose(np.nansum(data.y), data.pooling_weights.sum(), rtol=0.005))
