"""Whether neighbouring counts differ more than their law allows."""

import zlib
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.core.notices import Notice
from graphfission.core.seeding import Purpose, stream
from graphfission.data.binding import at_nodes
from graphfission.data.node_data import NodeData
from graphfission.families.base import Family, pooled_value
from graphfission.graph.operators import label_components
from graphfission.noise.count_pairs import (
    neighbouring_steps,
    on_rows,
    some_pairs,
    some_patches,
    successive_pairs,
    without_covariates,
)
from graphfission.noise.sd import trimmed_sd
from graphfission.noise.size import size_of_pairs
from graphfission.solvers.cuts.fused_lasso import CutGraph, FusedLassoPath

_BOOTSTRAP_DRAWS, _FEWEST_DRAWS, _CLEAR = 199, 20, 6.0  # The last is in sds of the draws.
_CAP = 1.5  # In sds, so that a few borders that the fit missed count for little.
_MOST_AS_LARGE = 1  # So that clean data fire the check with probability 2/200.
_TWOFOLD_SIZE = 2.35  # At this size, the rates of half of all neighbours differ twofold or more.
_CAP_OVER_TIME = 3.0  # In sds, so that one true outbreak counts for little.
_LEAST_OVER_TIME = 1.2  # Under this, an interval is less than a tenth too short.


def check_overdispersion(data: NodeData, *, places_may_differ: bool) -> Notice | None:
    """Where the model lets places differ, one graph speaks against it only if they differ beyond belief."""
    if (in_time := successive_pairs(data)) is not None:
        counts, family, steps = in_time
        return _check_periods(*on_rows(counts, family, neighbouring_steps(data, steps)))
    return _check_neighbours(data, _TWOFOLD_SIZE if places_may_differ else np.inf)


def _check_periods(counts: FloatArray, family: Family, squares: IntArray) -> Notice | None:
    """The spread of a place's changes, less the share that its neighbours have too, which may be real."""
    steps, of_square = np.unique(squares.reshape(-1, 2), axis=0, return_inverse=True)

    def dispersion_of(counts: FloatArray) -> float:
        # One event has the same spread under any law, and sparse counts have little else.
        telling, changes = counts[steps].sum(axis=1) > 1, np.full(len(steps), np.nan)
        changes[telling] = _standardised(counts, family, steps[telling]).clip(-_CAP_OVER_TIME, _CAP_OVER_TIME)
        side_by_side = changes[of_square.reshape(-1, 2)]
        own, other = side_by_side[~np.isnan(side_by_side).any(axis=1)].T
        shared = 2 * (own @ other) / (own @ own + other @ other or 1.0)
        return float((1 - max(shared, 0)) * np.nansum(changes**2) / max(np.sum(~np.isnan(changes)), 1))

    if not counts.any():
        return None
    rng = stream(zlib.crc32(counts.tobytes()), Purpose.CHECK)
    dispersion, flat = dispersion_of(counts), np.full(len(counts), pooled_value(family, counts))
    draws = (dispersion_of(family.draw_data(flat, rng)) for _ in count())
    if dispersion < _LEAST_OVER_TIME or not _is_unusual(dispersion, draws):
        return None
    text = (
        f"From one period to the next, a place's count varies {dispersion:.2f} times as much as the "
        f"{family.wording.law} law allows, beyond the changes that its neighbours share. Cases that come in "
        "batches do that, as infections do. So does a sudden real change in a few places."
    )
    size = size_of_pairs(counts, family.pooling_weights(counts), steps)
    return _notice(text, "For batches: {}", family, size)


def _check_neighbours(data: NodeData, largest_size: float) -> Notice | None:
    """A quick look at all edges comes first. What that finds may be no more than the borders of regions."""
    adjusted = without_covariates(data)
    if adjusted is None:
        return None
    counts, family, pairs = some_pairs(*adjusted)
    rng = stream(zlib.crc32(counts.tobytes()), Purpose.CHECK)
    flat = np.full(len(counts), pooled_value(family, counts))
    dispersion = _trimmed_dispersion(counts, family, pairs)
    draws = (_trimmed_dispersion(family.draw_data(flat, rng), family, pairs) for _ in count())
    if dispersion <= 1 or not _is_unusual(dispersion, draws):
        return None
    size = size_of_pairs(counts, family.pooling_weights(counts), pairs)
    if size > largest_size:
        return None
    # Noise far beyond the law would make every node a region, and leave no edge inside one.
    patches = _Patches(*some_patches(*adjusted, rng), bluntness=np.sqrt(max(dispersion / 2, 1)))
    inside, refitted = patches.dispersion_inside(patches.counts)
    if not _is_unusual(
        inside, (patches.dispersion_inside(patches.family.draw_data(refitted, rng))[0] for _ in count())
    ):
        return None

    words = family.wording
    text = (
        f"Neighbouring counts vary {dispersion:.2f} times as much as the {words.law} law allows, and not "
        f"only at borders. If cases occur independently, the {words.quantity} differs from node to node: "
        "that is no reason to change the family. If they come in batches, as infections do, the intervals "
        "are too short. One graph cannot tell which."
    )
    return _notice(text, "For batches only: {} That takes all such differences for noise.", family, size)


def _notice(text: str, remedy: str, family: Family, size: float) -> Notice:
    words = family.wording
    if not np.isfinite(size) or not words.if_overdispersed:
        return Notice("overdispersed", text)
    return Notice(
        "overdispersed", text, remedy.format(words.if_overdispersed.format(size=size)), {"law": words.law}
    )


def _is_unusual(observed: float, draws: Iterator[float]) -> bool:
    """No fixed threshold suits both grids and hubs, so it is simulated. A clear case stops early."""
    seen: list[float] = []
    for draw in islice(draws, _BOOTSTRAP_DRAWS):
        seen.append(draw)
        if np.count_nonzero(np.greater_equal(seen, observed)) > _MOST_AS_LARGE:
            return False
        if len(seen) >= _FEWEST_DRAWS and observed > max(np.mean(seen) + _CLEAR * np.std(seen), *seen):
            break
    return True


class _Patches:
    """Counts with data on a small graph, and the dispersion inside the regions of a sharp fit to them."""

    def __init__(self, counts: FloatArray, family: Family, edges: IntArray, *, bluntness: float) -> None:
        self.counts, self.family, self._edges = counts, family, edges
        self._exposures = family.pooling_weights(counts)
        flat = pooled_value(family, counts)
        variances = family.variance_of(np.full(len(counts), flat))
        # For Poisson counts these are the exposures, and lam is the root of the mean count.
        self._weights = np.divide(
            self._exposures**2 * flat, variances, out=self._exposures.copy(), where=variances > 0
        )
        # An edge resists as much as the noise at its ends can pull, so that small nodes can part too.
        ties = 2 / (1 / self._weights[edges]).sum(axis=1) / np.mean(self._weights)
        self._cuts = CutGraph(len(counts), edges, np.sqrt(ties))
        self._lam = bluntness * np.sqrt(np.mean(self._weights) * flat) or 1.0

    def dispersion_inside(self, counts: FloatArray) -> tuple[float, FloatArray]:
        """The mean squared standardised difference, and each region's pooled value by node."""
        levels = FusedLassoPath(self._cuts, counts / self._exposures, self._weights).solve(self._lam)
        inside = self._edges[levels[self._edges[:, 0]] == levels[self._edges[:, 1]]]
        regions = label_components(len(counts), inside)
        differences = _standardised_differences(counts, self.family, inside)
        refitted = (sum_by(regions, counts) / sum_by(regions, self._exposures))[regions]
        return float(np.mean(np.minimum(differences**2, _CAP**2))) if len(differences) else 0.0, refitted


def _trimmed_dispersion(counts: FloatArray, family: Family, pairs: IntArray) -> float:
    differences = _standardised_differences(counts, family, pairs)
    if not len(differences):
        return 0.0
    # Where most pairs tie, trimming leaves only the zeros.
    trimmed = trimmed_sd(differences, 3.0) ** 2
    return trimmed if trimmed > 1e-12 else float(np.mean(differences**2))


def _standardised_differences(counts: FloatArray, family: Family, pairs: IntArray) -> FloatArray:
    """Between neighbours. Pairs without any event, or without any failure, are left out."""
    differences = _standardised(counts, family, pairs[counts[pairs[:, 0]] + counts[pairs[:, 1]] > 0])
    return differences[~np.isnan(differences)]


def _standardised(counts: FloatArray, family: Family, pairs: IntArray) -> FloatArray:
    """Each pair's difference in sds at its pooled value, and NaN where it cannot vary."""
    first, second = pairs.T
    sizes = family.pooling_weights(counts)
    pooled = (counts[first] + counts[second]) / (sizes[first] + sizes[second])
    variances = sum(at_nodes(family, end).variance_of(pooled) / sizes[end] ** 2 for end in (first, second))
    differences = counts[first] / sizes[first] - counts[second] / sizes[second]
    return differences / np.sqrt(np.where(variances > 0, variances, np.nan))
