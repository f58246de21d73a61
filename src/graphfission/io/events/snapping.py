"""The nearest junction to each point."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import list_some, warn
from graphfission.graph import earth, ground
from graphfission.io.events.locator import Located, Locator, Places


class Snapper(Locator):
    """Measures over a sphere. Of nodes that are equally near, the one with the least x, y and id wins."""

    def __init__(self, junctions: Places, max_distance: float, point_crs: str | None, planar: bool) -> None:
        ids, xy = junctions.ids, junctions.where
        super().__init__(junctions, xy, max_distance, point_crs, planar)
        places, self.placed = self._places(xy, ground.conversion(self.node_crs, ground.DEGREES))
        self.placed &= np.isfinite(xy).all(axis=1)
        if self.in_metres:
            self.placed &= (xy != 0).any(axis=1)  # (0, 0) stands for "unknown".
        self._check_placed(ids, self.placed)
        if len(shared := ids[self.placed][pd.DataFrame(xy[self.placed]).duplicated(keep=False).to_numpy()]):
            warn(
                "nodes-coincide",
                "These nodes share their place with another. One gets all its points, and the others have no "
                f"count: {list_some(shared)}.",
            )
        order = np.lexsort((self._id_ranks, xy[:, 1], xy[:, 0]))
        order = order[self.placed[order]]
        self._positions = order[~pd.DataFrame(xy[order]).duplicated().to_numpy()]
        self.placed = np.isin(np.arange(len(xy)), self._positions)  # A count of 0 would be a false low.
        self._tree = KDTree(places[self._positions])
        self._set_near(places[self._positions])
        reach = earth.chord(max_distance) if self.in_metres else max_distance
        self._reach = reach * (1 + 1e-12) + 1e-100  # The tree's bound is exclusive.

    def _search(self, xy: FloatArray) -> tuple[Located, BoolArray]:
        places, usable = self._places(xy, self._point_degrees)
        gaps, nearest = self._tree.query(places[usable], k=2, distance_upper_bound=self._reach)
        is_found = np.isfinite(gaps[:, 0])
        rows, gaps, nearest = np.flatnonzero(usable)[is_found], gaps[is_found], nearest[is_found, 0]
        tied = gaps[:, 0] == gaps[:, 1]
        nearest[tied] = self._first_of_equals(places[rows[tied]])
        found = Located.nowhere(len(xy))
        found.node[rows], found.distance[rows], found.tied[rows] = self._positions[nearest], gaps[:, 0], tied
        return found, usable

    def _first_of_equals(self, places: FloatArray, k: int = 8) -> IntArray:
        gaps, nearest = self._tree.query(places, k=k)
        is_equal = gaps == gaps[:, :1]
        first = np.where(is_equal, nearest, self._tree.n).min(axis=1)
        if (more := is_equal[:, -1]).any():
            first[more] = self._first_of_equals(places[more], 4 * k)
        return first

    def _places(self, xy: FloatArray, to_degrees: ground.Conversion) -> tuple[FloatArray, BoolArray]:
        """Where the tree holds these coordinates, and which of them are places at all."""
        if not self.in_metres:
            return xy, abs(xy).max(axis=1) < 1e100
        degrees = to_degrees(xy)
        usable = earth.could_be_degrees(degrees)
        return earth.on_sphere(np.where(usable[:, None], degrees, 0)), usable
