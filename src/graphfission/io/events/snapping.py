"""The nearest node to each point, whatever the coordinates are in."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import InputError, counted, import_extra, list_some, refusal, warn
from graphfission.graph import earth

TOO_FAR = -1
INVALID = -2

_SAMPLE = 2000


class Snapper:
    """Finds the nearest node within ``max_distance``.

    Distances are in metres over the globe if there is a reference system, or if the nodes' coordinates
    could be degrees and ``planar`` is not set. Otherwise they are in the units of the coordinates.
    A reference system that is known on one side only is taken to hold for both. A local one, which has no
    place on earth, is planar.

    Attributes
    ----------
    placed
        Which nodes have coordinates. The others get no points.
    in_metres
        Whether distances are known to be in metres.
    """

    def __init__(
        self,
        ids: pd.Index,
        xy: FloatArray,
        max_distance: float,
        *,
        node_crs: str | None = None,
        point_crs: str | None = None,
        planar: bool = False,
    ) -> None:
        planar = planar or _share_a_local_plane(node_crs or point_crs, point_crs or node_crs)
        known = np.isfinite(xy).all(axis=1)
        self._nodes_in_degrees = _share_in_degrees(xy[known]) > 0.9
        self._units_in_doubt = not planar and (node_crs is None or point_crs is None)
        self.in_metres = not planar and bool(node_crs or point_crs or self._nodes_in_degrees)
        self._point_degrees = _to_degrees(None if planar else point_crs or node_crs)
        if self.in_metres:
            known &= (xy != 0).any(axis=1)  # (0, 0) stands for "unknown".
        places, self.placed = self._places(xy, _to_degrees(None if planar else node_crs or point_crs))
        self.placed &= known
        if not self.placed.any():
            raise refusal(
                "no-node-placed",
                "No node has usable coordinates.",
                "Check them. If the nodes are not in the points' reference system, name both systems.",
            )
        _note_odd_nodes(ids, xy, self.placed)
        self._positions = np.flatnonzero(self.placed)
        self._tree = KDTree(places[self.placed])
        reach = earth.chord(max_distance) if self.in_metres else max_distance
        self._reach = reach * (1 + 1e-12) + 1e-100  # The tree's bound is exclusive.

    def snap(self, xy: FloatArray) -> IntArray:
        """Each point's node, or TOO_FAR, or INVALID."""
        places, usable = self._places(xy, self._point_degrees)
        gaps, nearest = self._tree.query(places[usable], distance_upper_bound=self._reach)
        # A GPS without a fix writes zeros. A true zero, as in Greenwich, is near a node.
        found = np.where(usable & (xy != 0).all(axis=1), TOO_FAR, INVALID)
        found[np.flatnonzero(usable)[np.isfinite(gaps)]] = self._positions[nearest[np.isfinite(gaps)]]
        return found

    def check_fit(self, xy: FloatArray) -> None:
        """Refuse points that are swapped, or in other units than the nodes."""
        xy = xy[np.isfinite(xy).all(axis=1) & (xy != 0).all(axis=1)]
        sample = xy[:: max(1, len(xy) // _SAMPLE)]
        if len(sample) == 0:
            return
        example = f"({sample[0, 0]:.10g}, {sample[0, 1]:.10g})"
        near, near_if_swapped = ((self.snap(points) >= 0).sum() for points in (sample, sample[:, ::-1]))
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

    def _places(
        self, xy: FloatArray, to_degrees: Callable[[FloatArray], FloatArray]
    ) -> tuple[FloatArray, BoolArray]:
        """Where the tree holds these coordinates, and which of them are places at all."""
        if not self.in_metres:
            return xy, abs(xy).max(axis=1) < 1e100
        degrees = to_degrees(xy)
        usable = earth.could_be_degrees(degrees)
        return earth.on_sphere(np.where(usable[:, None], degrees, 0)), usable


def _share_in_degrees(xy: FloatArray) -> float:
    return earth.could_be_degrees(xy).sum() / max(1, len(xy))


def _share_a_local_plane(first: str | None, second: str | None) -> bool:
    if first is None or second is None or "EPSG:4326" in (first.upper(), second.upper()):
        return False
    pyproj = import_extra("pyproj", "geo", "Converting coordinates")
    try:
        return bool(pyproj.CRS(first).is_engineering and pyproj.CRS(first) == pyproj.CRS(second))
    except pyproj.exceptions.ProjError:  # The conversion will name the one that is wrong.
        return False


def _to_degrees(crs: str | None) -> Callable[[FloatArray], FloatArray]:
    if crs is None or crs.upper() == "EPSG:4326":
        return lambda xy: xy
    pyproj = import_extra("pyproj", "geo", "Converting coordinates")
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Cannot use the reference system {crs[:80]!r}. Name one like EPSG:32618."
        ) from error
    return lambda xy: np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def _note_odd_nodes(ids: pd.Index, xy: FloatArray, placed: BoolArray) -> None:
    if not placed.all():
        warn(
            "node-unplaced",
            f"No usable coordinates, and so no count, for {counted((~placed).sum(), 'node')}: "
            f"{list_some(ids[~placed])}.",
        )
    shared = ids[placed][pd.DataFrame(xy[placed]).duplicated(keep=False).to_numpy()]
    if len(shared):
        warn(
            "nodes-coincide",
            f"These nodes share their place with another, and one gets all its points: {list_some(shared)}.",
        )
