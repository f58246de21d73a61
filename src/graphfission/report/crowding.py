"""Points that would hide each other, moved apart."""

import numpy as np
from scipy.spatial import KDTree

from graphfission.core.arrays import FloatArray, IntArray


def discs(rank: IntArray) -> FloatArray:
    """A sunflower's spiral, with one point per unit of area."""
    angle = rank * np.pi * (3 - np.sqrt(5))
    return np.sqrt((rank + 0.5) / np.pi)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def spread(xy: FloatArray, room: float = 0.85) -> FloatArray:
    """Push apart the points that are closer than ``room``."""
    for _ in range(min(80, 400_000 // len(xy))):
        distances, near = KDTree(xy).query(xy, k=list(range(2, min(len(xy), 8) + 1)))
        overlap = np.maximum(room - distances, 0) / np.maximum(distances, 1e-9)
        xy = xy + 0.45 * np.sum((xy[:, None] - xy[near]) * overlap[..., None], axis=1)
    return xy


def fan_out(xy: FloatArray, room: float) -> FloatArray:
    """Set the points that share a spot in a disc around it."""
    _, spot, sizes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True, return_counts=True)
    order = np.argsort(spot, kind="stable")
    rank = np.empty(len(xy), np.int64)
    rank[order] = np.arange(len(xy)) - (np.cumsum(sizes) - sizes)[spot[order]]
    return xy + room * discs(rank) * (sizes[spot] > 1)[:, None]


def count_crowded(xy: FloatArray, room: float) -> int:
    """The points that have another within ``room``."""
    spots, sizes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_counts=True)
    points = np.column_stack([spots.real, spots.imag])  # A tree is slow among many equal points.
    distances = KDTree(points, balanced_tree=False).query(points, k=[2], distance_upper_bound=room)[0]
    return int(sizes[(sizes > 1) | np.isfinite(distances[:, 0])].sum())
