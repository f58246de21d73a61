"""What finding a point's junction, segment or polygon have in common."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import counted, list_some, refusal, warn
from graphfission.graph import earth, ground
from graphfission.io.joining import sorting_order

TOO_FAR = -1
INVALID = -2

_SAMPLE = 2000


@dataclass(frozen=True)
class Places:
    """``kind`` is points, lines or polygons. ``where`` has the points' coordinates, or the shapes."""

    kind: str
    ids: pd.Index
    where: np.ndarray
    crs: str | None = None


class Located(NamedTuple):
    """For each point."""

    node: IntArray
    """Its place's position, or TOO_FAR, or INVALID."""
    distance: FloatArray
    tied: BoolArray
    """Whether another place was just as near."""

    @classmethod
    def nowhere(cls, n_points: int) -> "Located":
        return cls(np.full(n_points, TOO_FAR), np.full(n_points, np.inf), np.zeros(n_points, dtype=bool))


class Locator:
    """Finds each point's place, within ``max_distance``, which may be infinite.

    Distances are in metres if there is a reference system, or if the places' coordinates ``xy`` could be
    degrees and ``planar`` is not set. Otherwise they are in the units of the coordinates. A reference system
    that is known on one side only is taken to hold for both. A local one, which has no place on earth, is
    planar.

    Attributes
    ----------
    placed
        Which places can get points.
    twins
        Which shapes repeat another, and leave their points to it.
    in_metres
        Whether distances are known to be in metres.
    node_crs, point_crs
        The systems that are used: None in a plane.
    near
        The distance up to which a point is plainly at a place: the limit, if there is one.
    """

    placed: BoolArray

    def __init__(
        self, places: Places, xy: FloatArray, max_distance: float, point_crs: str | None, planar: bool
    ) -> None:
        node_crs = places.crs
        planar = planar or _share_a_local_plane(node_crs or point_crs, point_crs or node_crs)
        self._nodes_in_degrees = _share_in_degrees(xy[np.isfinite(xy).all(axis=1)]) > 0.9
        self._units_in_doubt = not planar and (node_crs is None or point_crs is None)
        self.in_metres = not planar and bool(node_crs or point_crs or self._nodes_in_degrees)
        self.node_crs = (node_crs or point_crs or ground.DEGREES) if self.in_metres else None
        self.point_crs = (point_crs or self.node_crs) if self.in_metres else None
        self.max_distance = self.near = max_distance
        self.twins = np.zeros(len(xy), dtype=bool)
        self._id_ranks = np.argsort(sorting_order(places.ids))
        self._point_degrees = ground.conversion(self.point_crs, ground.DEGREES)

    def locate(self, xy: FloatArray) -> Located:
        found, usable = self._search(xy)
        # A GPS without a fix writes zeros. A true zero, as in Greenwich, is near a place.
        is_at_place = self._are_near(found) if self.in_metres else found.node >= 0
        found.node[~usable | ((xy == 0).any(axis=1) & ~is_at_place)] = INVALID
        return found

    def check_fit(self, xy: FloatArray) -> None:
        """Refuse points that are swapped, or in other units than the places."""
        xy = xy[np.isfinite(xy).all(axis=1) & (xy != 0).all(axis=1)]
        sample = xy[:: max(1, len(xy) // _SAMPLE)]
        if len(sample) == 0:
            return
        example = f"({sample[0, 0]:.10g}, {sample[0, 1]:.10g})"
        near, near_if_swapped = (self._are_near(self.locate(p)).sum() for p in (sample, sample[:, ::-1]))
        if near_if_swapped > 10 * near:
            raise refusal(
                "swapped-coordinates",
                f"Points such as {example} lie near the nodes only with x and y swapped.",
                "Swap them: x is the longitude or the easting.",
            )
        share = _share_in_degrees(sample)
        if self._units_in_doubt and (share < 0.5 if self._nodes_in_degrees else share > 0.9):
            degrees, other = ("nodes", "points") if self._nodes_in_degrees else ("points", "nodes")
            raise refusal(
                "mixed-units",
                f"The {degrees} seem to be in degrees and the {other} do not: one point is {example}.",
                "Name both reference systems.",
            )

    def _search(self, xy: FloatArray) -> tuple[Located, BoolArray]:
        """Each point's place or TOO_FAR, and which coordinates are possible at all."""
        raise NotImplementedError

    def _are_near(self, found: Located) -> BoolArray:
        return (found.node >= 0) & ((self.near == self.max_distance) | (found.distance <= self.near))

    def _set_near(self, corners: FloatArray) -> None:
        """Without a limit: twice the gap between the places, were they spread evenly over their extent."""
        if np.isinf(self.max_distance):
            gap = np.linalg.norm(np.ptp(corners, axis=0)) / np.sqrt(self.placed.sum())
            self.near = max(float(2 * gap), 100.0) if self.in_metres else float(2 * gap or np.inf)

    def _check_placed(self, ids: pd.Index, usable: BoolArray) -> None:
        if not usable.any():
            raise refusal(
                "no-node-placed",
                "No node has usable coordinates.",
                "Check them. If the nodes are not in the points' reference system, name both systems.",
            )
        if not usable.all():
            warn(
                "node-unplaced",
                f"No usable coordinates, and so no count, for {counted((~usable).sum(), 'node')}: "
                f"{list_some(ids[~usable])}.",
            )


def _share_in_degrees(xy: FloatArray) -> float:
    return earth.could_be_degrees(xy).sum() / max(1, len(xy))


def _share_a_local_plane(first: str | None, second: str | None) -> bool:
    if first is None or second is None or ground.DEGREES in (first.upper(), second.upper()):
        return False
    return not ground.is_on_earth(first) and ground.are_same_system(first, second)
