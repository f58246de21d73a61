"""Counts that were not published, but are known to lie in a range."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import InputError, counted, list_some, refusal, warn
from graphfission.core.labels import Labelling, as_floats, refuse_nodes
from graphfission.data.binding import at_nodes, denominators_of
from graphfission.families.base import Family

WIDEST_RANGE = 100


@dataclass(frozen=True)
class HiddenCounts:
    """By node: the range in which a count gets hidden, NaN where none does, and whether it was."""

    low: FloatArray
    high: FloatArray
    is_hidden: BoolArray

    def at(self, nodes: IntArray) -> "HiddenCounts":
        return HiddenCounts(self.low[nodes], self.high[nodes], self.is_hidden[nodes])

    def hiding(self, y: FloatArray) -> "HiddenCounts":
        """The same rule, applied to other counts."""
        return replace(self, is_hidden=(self.low <= y) & (y <= self.high))

    def with_stand_ins(self, y: FloatArray) -> FloatArray:
        """The middle of each range, for what needs to know only roughly that the node has data."""
        return np.where(self.is_hidden, np.ceil((self.low + self.high) / 2), y)


class RangeLaw:
    """The law of the hidden counts, given their ranges. Arguments are by node, and results by hidden node."""

    def __init__(self, hidden: HiddenCounts, family: Family) -> None:
        self.nodes = np.flatnonzero(hidden.is_hidden)
        self._family = at_nodes(family, self.nodes)
        low, high = hidden.low[self.nodes], hidden.high[self.nodes]
        counts = low + np.arange(np.max(high - low, initial=0) + 1)[:, None]
        self._counts, self._is_in_range = np.minimum(counts, high), counts <= high

    def loss(self, eta: FloatArray) -> FloatArray:
        """Minus the log of the range's probability."""
        return -special.logsumexp(self._log_probabilities(eta), axis=0)

    def gradient(self, eta: FloatArray) -> FloatArray:
        return np.sum(self._shares(eta) * self._family.gradient(self._counts, eta[self.nodes]), axis=0)

    def curvature(self, eta: FloatArray) -> FloatArray:
        """That of the counts, less the information that hiding them loses."""
        shares, slopes = self._shares(eta), self._family.gradient(self._counts, eta[self.nodes])
        lost = (slopes - np.sum(shares * slopes, axis=0)) ** 2
        bends = self._family.curvature(self._counts, eta[self.nodes])
        return np.maximum(np.sum(shares * (bends - lost), axis=0), 0.0)

    def expected(self, eta: FloatArray, y: FloatArray) -> FloatArray:
        """``y`` with the mean of each hidden count."""
        return self._into(y, np.sum(self._shares(eta) * self._counts, axis=0))

    def drawn(self, eta: FloatArray, y: FloatArray, rng: np.random.Generator) -> FloatArray:
        """``y`` with a draw of each hidden count."""
        chosen = np.argmax(self._log_probabilities(eta) + rng.gumbel(size=self._counts.shape), axis=0)
        return self._into(y, self._counts[0] + chosen)

    def _into(self, y: FloatArray, values: FloatArray) -> FloatArray:
        filled = y.copy()
        filled[self.nodes] = values
        return filled

    def _log_probabilities(self, eta: FloatArray) -> FloatArray:
        # The clip keeps every probability above 0, however far out a search looks.
        logs = self._family.log_probability(self._counts, np.clip(eta[self.nodes], -200, 200))
        return np.where(self._is_in_range, logs, -np.inf)

    def _shares(self, eta: FloatArray) -> FloatArray:
        return special.softmax(self._log_probabilities(eta), axis=0)


def read_hidden(hidden: Any, y: FloatArray, family: Family, labelling: Labelling) -> HiddenCounts | None:
    """None where no count is hidden. A node without an exposure has no data, whatever its range."""
    if not family.is_count or type(family).log_probability is Family.log_probability:
        raise refusal(
            "hidden-without-counts",
            f"Hidden values must be counts, and the {family.wording.law} family has no law for them.",
            "Use the Poisson, binomial or negative binomial family.",
        )
    low, high = _read_ranges(hidden, labelling)
    if family.wording.scale == "log-odds" and (trials := denominators_of(family)) is not None:
        high = np.minimum(high, trials)
    is_hidden = np.isnan(y) & (low <= high) & family.has_data(low)
    if (is_shown := (low <= y) & (y <= high) & family.has_data(y)).any():
        warn(
            "shown-in-hidden-range",
            f"A count inside the hidden range is shown at {counted(is_shown.sum(), 'node')}: "
            f"{list_some(labelling.nodes[is_shown])}.",
            "Check the range: where zeros are shown, it starts at 1.",
        )
    if not is_hidden.any():
        return None
    read = HiddenCounts(low, high, is_hidden)
    family.check(read.with_stand_ins(y), labelling.nodes)
    return read


def _read_ranges(hidden: Any, labelling: Labelling) -> list[FloatArray]:
    if not isinstance(hidden, tuple | list) or len(hidden) != 2:
        raise InputError("hidden must be a pair (low, high), such as (1, 9). Each may be one for each node.")
    nodes = labelling.nodes
    low, high = ends = [
        labelling.read(end, "hidden", nodes.shape)
        if np.ndim(end)
        else np.full(len(nodes), as_floats(end, "hidden"))
        for end in hidden
    ]
    refuse_nodes(np.isnan(low) != np.isnan(high), nodes, "The hidden range has only one end")
    refuse_nodes(high < low, nodes, "The hidden range ends before it starts")
    refuse_nodes(
        np.isinf(high) | (high >= low + WIDEST_RANGE),
        nodes,
        f"The hidden range is wider than the limit of {WIDEST_RANGE} counts",
    )
    refuse_nodes(
        (low < 0) | (low > np.floor(low)) | (high > np.floor(high)),
        nodes,
        "The ends of the hidden range are not counts",
    )
    return ends
