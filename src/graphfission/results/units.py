"""The user's own words for a fitted value: a rate per 1,000, or a ratio to what was expected."""

import re
from dataclasses import dataclass, replace

import numpy as np

from graphfission.core.arrays import FloatArray
from graphfission.data.binding import denominators_of
from graphfission.data.node_data import NodeData
from graphfission.families.hook_types import Wording
from graphfission.report.description import CardLine
from graphfission.results.sentences import against_reference

_NAMES_OF_EXPECTED = re.compile(r"expect", re.IGNORECASE)
_HINTS_OF_EXPECTED = re.compile(r"baseline|usual|^(e|exp)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Units:
    """``suffix`` follows a number or the quantity's name. ``denominators`` are by node, for counts."""

    words: Wording
    suffix: str
    denominators: FloatArray | None

    @classmethod
    def of(cls, data: NodeData, per: float) -> "Units":
        words = data.family.wording
        given = denominators_of(data.family)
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
        if self.words.quantity == "ratio":
            return "against"
        return self.suffix.strip() or ("out of" if self.words.scale == "log-odds" else "per unit of")

    def counts_for_card(self, data: NodeData) -> tuple[dict[str, FloatArray], list[CardLine]]:
        """The count and what it is out of, under the user's names for them."""
        values, lines = {}, []
        if data.hidden is not None:
            ends = {"hidden_from": data.hidden.low, "hidden_to": data.hidden.high}
            values = {key: np.where(data.is_hidden, end, np.nan) for key, end in ends.items()}
            lines = [CardLine("Hidden count", tuple(ends), style="count")]
        if self.denominators is None:
            return values, lines
        names = [
            data.labelling.name or "Count",
            data.labelling.per or str(data.family.wording.out_of).capitalize(),
        ]
        counts = {"count": data.y, "denominator": self.denominators}
        return values | counts, lines + [
            CardLine(str(name), (key,), style="count") for name, key in zip(names, counts, strict=True)
        ]

    def against(self, data: NodeData, reference: float, per: float, *, is_pooled: bool) -> str:
        return (
            against_reference(self.words, reference, per * data.observed, is_pooled=is_pooled) + self.suffix
        )


def _are_expected_counts(data: NodeData) -> bool:
    """By their name, or because they add up to the count, as they do after internal standardisation."""
    name, ratio = data.labelling.per or "", np.nansum(data.y) / data.pooling_weights.sum()
    is_hinted = _HINTS_OF_EXPECTED.search(name) and 1 / 2 < ratio < 2
    return bool(_NAMES_OF_EXPECTED.search(name) or is_hinted or abs(ratio - 1) < 0.005)
