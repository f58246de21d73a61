"""The hypothesis of no cluster in time: places differ and periods differ, but all places change alike."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from graphfission.clusters.null_model import NullModel, Residuals
from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.data.hidden import HiddenCounts
from graphfission.data.margins import Margins
from graphfission.data.node_data import NodeData
from graphfission.families.base import pooled_value


@dataclass(frozen=True, kw_only=True)
class NullOverTime(NullModel):
    """``design`` holds what the margins leave of the covariates."""

    margins: Margins

    @classmethod
    def fit(
        cls, data: NodeData, among: BoolArray | None = None, bound: float | None = None, *, clip: bool = True
    ) -> Self:
        """Nothing is clipped: lasting differences between places are no outliers."""
        flat = NullModel.fit(replace(data, covariates=None), among, bound, clip=False)
        margins, design = _margins_and_design(data, data.has_data if among is None else among)
        fields: dict[str, Any] = vars(flat) | {"design": design[flat.nodes]}
        null = cls(**fields, margins=Margins(margins.places[flat.nodes], margins.periods[flat.nodes]))
        return null if null.is_empty else replace(null, eta=null._refit(null.y)[1])

    @property
    def side_of_excess(self) -> int:
        return -1 if self.bound is not None and self.bound > np.median(self.fitted) else 1

    def with_gaussian_noise(self) -> Self:
        return replace(super().with_gaussian_noise(), design=self.design)

    def draw_residuals(self, rng: np.random.Generator) -> Residuals:
        fitted = self.fitted
        y: FloatArray
        if self.family.needs_sd:  # Each place keeps its own residuals, so its noise may be of its own size.
            y = fitted + (self.y - fitted)[np.lexsort((rng.random(len(fitted)), self.margins.places))]
        else:
            y = self.family.draw_data(fitted, rng)
        return self._residuals(*self._refit(y))

    def _refit(self, y: FloatArray, hidden: HiddenCounts | None = None) -> tuple[FloatArray, FloatArray]:
        return y, self.margins.fit(self.family, y, self.eta, self.design)


def fit_beside(data: NodeData, in_cluster: BoolArray) -> FloatArray:
    """Each cell's value by the cells outside the clusters. A cluster would lift its own places' margins."""
    family, (margins, design) = data.family, _margins_and_design(data, data.has_data)
    flat = family.link(np.full(len(data.y), pooled_value(family, data.y)))
    whole = margins.fit(family, data.y, flat, design)
    outside = np.where(in_cluster, np.nan, data.y)
    if family.is_count:  # A margin with no event outside the clusters stays as it is, and above 0.
        for groups in (margins.places, margins.periods):
            is_bare = (np.bincount(groups, np.nan_to_num(outside)) == 0)[groups]
            outside = np.where(is_bare, np.nan, outside)
    return family.inverse_link(margins.fit(family, outside, whole, design))


def _margins_and_design(data: NodeData, among: BoolArray) -> tuple[Margins, FloatArray]:
    assert data.graph.periods is not None
    margins = Margins.of(np.arange(len(data.y)), len(data.graph.periods))
    if data.design is None:
        return margins, np.empty((len(data.y), 0))
    return margins, margins.within(data.design, data.pooling_weights * among)
