"""Drawing the splits of one data set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from graphfission.core.arguments import per_pair_arguments
from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError
from graphfission.core.notices import Notice
from graphfission.core.options import check_order, positive_number, proportion
from graphfission.core.seeding import Purpose, stream
from graphfission.data.node_data import NodeData, with_part
from graphfission.data.sorting import SortedData
from graphfission.inference.added_noise import Bracket, HeldBackNoise
from graphfission.inference.brackets import make_bracket
from graphfission.inference.held_back import HeldBack
from graphfission.inference.thinned import HeldBackPart
from graphfission.noise.checks import describe_share_of_noise, run_checks
from graphfission.noise.sd import inference_sd
from graphfission.noise.uneven import as_allowed_for, check_uneven_noise, local_sds
from graphfission.thinning import Part, seed_for, split_part, with_lineage


@dataclass(frozen=True)
class Splitter:
    """What all the splits of a data set share. It has a bracket where the sd is unknown."""

    ordered: SortedData
    order: int
    fraction: float
    seed: int
    added_sd: float | None = None
    bracket: Bracket | None = None
    noise: str | tuple[float, float] = "trimmed"  # How the bracket was asked for.
    relative_sds: FloatArray | None = None  # Where the noise is plainly not of one size.

    @property
    def data(self) -> NodeData:
        return self.ordered.data

    @classmethod
    def prepare(
        cls, ordered: SortedData, *, order: Any, fraction: Any, noise: Any, added_sd: Any, seed: int
    ) -> "Splitter":
        data, order, fraction = ordered.data, check_order(order), proportion("fraction", fraction)
        if not data.family.needs_sd:
            if added_sd is not None or not (isinstance(noise, str) and noise == "trimmed"):
                raise InputError(
                    "noise and added_sd are for Gaussian data of unknown sd, but this family's noise is "
                    "known. Leave them out, and use fraction to share the information."
                )
            return cls(ordered, order, fraction, seed)
        sd, upper = inference_sd(data, order)
        if added_sd is None:
            added_sd = sd * np.sqrt(1 / fraction - 1)
        else:
            added_sd = positive_number("added_sd", added_sd)
            fraction = float(sd**2 / (sd**2 + added_sd**2))
        bracket = make_bracket(noise, data, order, sd, upper, seed)
        is_default = isinstance(noise, str) and noise == "trimmed" and not per_pair_arguments(data.family)
        relative = local_sds(data) / sd if is_default and check_uneven_noise(data) else None
        return cls(ordered, order, fraction, seed, float(added_sd), bracket, noise, relative)

    def doubts(self) -> list[Notice]:
        """What speaks against the family, and what an estimated sd assumes."""
        of_sd = [] if self.bracket is None else describe_share_of_noise(self.data, self.bracket.central)
        found = run_checks(self.data)
        return [*(found if self.relative_sds is None else map(as_allowed_for, found)), *of_sd]

    def draw(self, index: int) -> tuple[Part, HeldBack]:
        """The selection part of a split, and what is held back. They do not depend on other splits."""
        y, family, seed = self.data.y, self.data.family, seed_for(self.data.y, self.seed)
        if self.bracket is None or self.added_sd is None:
            fractions = np.array([self.fraction, 1 - self.fraction])
            selection, held_back = split_part(
                Part(y, family), fractions, seed, Purpose.FISSION, index, columns=self.ordered.own_columns()
            )
            return selection, HeldBackPart(*held_back)
        noise = stream(seed, Purpose.FISSION, index).normal(scale=self.added_sd, size=len(y))
        if (relative := self.relative_sds) is not None:
            # Real spots raise the local sd too, so selection, which may do anything, believes half of it.
            sds, noise = np.hypot(self.bracket.central, self.added_sd) * np.sqrt(relative), noise * relative
            shape = sparse.diags_array(np.where(self.data.has_data, relative**2, 0.0), format="csr")
            selection = Part(y + noise, with_lineage(family.with_arguments(sd=sds), 1))
            return selection, HeldBackNoise(y, noise, self.added_sd, self.bracket, shape)
        if (correlation := per_pair_arguments(family).get("correlation")) is not None:
            noise = correlation.correlate(noise)
        noisier_sd = inference_sd(with_part(self.data, y + noise, family), self.order).sd
        selection = Part(y + noise, with_lineage(family.with_arguments(sd=noisier_sd), 1))
        return selection, HeldBackNoise(y, noise, self.added_sd, self.bracket, family.gradient_covariance(y))
