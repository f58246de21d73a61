"""Differences between nearby values, which have the sd of the noise wherever the trend is smooth."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError
from graphfission.core.nearest import nearest_of
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData
from graphfission.graph.graph import Graph, Timeline, timeline_of
from graphfission.graph.operators import incidence

ROUNDING = 8 * np.finfo(float).eps
_ENOUGH = 50


class NoNoiseError(InputError):
    """The data are exactly smooth, so they say nothing of the size of the noise."""


@dataclass(frozen=True)
class Differences:
    """``rows`` keep the sd of the noise. ``values`` are ``rows @ y``, and ``design`` likewise."""

    rows: sparse.csr_array
    values: FloatArray
    design: FloatArray | None
    are_tied: BoolArray
    reach_further: bool

    @classmethod
    def of(cls, data: NodeData, order: int) -> "Differences":
        """Of this order if there are enough; else between neighbours; else between the nearest values."""
        enough = min(_ENOUGH, np.count_nonzero(data.has_data) / 2)
        rows = _rows_with_data(data, data.graph.difference(order))
        if rows.shape[0] < enough and order > 0:
            rows = _rows_with_data(data, data.graph.difference(0))
        if (timeline := timeline_of(data.graph)) is not None:
            rows = _quietest([rows, *_in_space_and_time(data, timeline)], data.y, enough)
        reach_further = rows.shape[0] < enough
        if reach_further:
            rows = _nearest_pairs(data)
        if rows.shape[0] == 0:
            raise InputError(
                "The noise cannot be estimated: no two connected nodes both have data. Give its sd."
            )
        if (correlation := data.family.gradient_covariance(data.y)) is not None and data.family.needs_sd:
            rows = sparse.diags_array(rows.multiply(rows @ correlation).sum(axis=1) ** -0.5) @ rows
        values = rows @ np.nan_to_num(data.y - np.nanmedian(data.y))
        rounding = ROUNDING * (abs(rows) @ np.abs(np.nan_to_num(data.y)))
        design = None if data.design is None else rows @ data.design
        differences = cls(rows, values, design, np.abs(values) <= rounding, reach_further)
        if np.abs(differences.unexplained()).max() <= ROUNDING * np.nanmax(np.abs(data.y)):
            what = "y less its covariates" if data.covariates else "y"
            text = f"The noise cannot be estimated: {what} is constant between neighbours."
            raise NoNoiseError(Notice("no-noise", text, "Give its sd."))
        return differences

    def unexplained(self, fitted_to: BoolArray | slice = slice(None)) -> FloatArray:
        """The values less their least-squares regression on the covariates, which some rows settle."""
        if self.design is None:
            return self.values
        return (
            self.values
            - self.design @ np.linalg.lstsq(self.design[fitted_to], self.values[fitted_to], rcond=None)[0]
        )

    def share_left(self) -> float:
        """The share of the noise's variance that the regression leaves in the values."""
        if self.design is None:
            return 1.0
        taken = np.sum((self.rows.T @ linalg.orth(self.design)) ** 2)
        return max(1 - float(taken) / len(self.values), 1e-3)


def _in_space_and_time(data: NodeData, timeline: Timeline) -> list[sparse.csr_array]:
    """Differences in time lose what lasts, those in space lose what is shared, and both at once lose both."""
    n_places, n_periods = timeline.shape
    in_space, in_time = timeline.places.difference(0), Graph.grid(1, n_periods).difference(0)
    factors = [
        (sparse.eye_array(n_places), in_time),
        (in_space, sparse.eye_array(n_periods)),
        (in_space, in_time),
    ]
    return [_rows_with_data(data, sparse.csr_array(sparse.kron(*pair, format="csr"))) for pair in factors]


def _quietest(choices: list[sparse.csr_array], y: FloatArray, enough: float) -> sparse.csr_array:
    """The trend can only add to a difference, so the smallest are the best guide to the noise."""

    def loudness(rows: sparse.csr_array) -> float:
        sizes = np.sort(np.abs(rows @ np.nan_to_num(y - np.nanmedian(y))))
        return (sizes[: -len(sizes) // 20].mean() or np.inf) if len(sizes) >= max(enough, 2) else np.inf

    return min(choices, key=loudness)


def _rows_with_data(data: NodeData, rows: sparse.csr_array) -> sparse.csr_array:
    usable = np.diff(rows.indptr) > 0
    if not data.has_data.all():
        usable &= abs(rows) @ ~data.has_data == 0
    if not usable.all():
        rows = rows[np.flatnonzero(usable)]
    if rows.shape[0] == 0:
        return rows
    norms = np.sqrt(np.add.reduceat(rows.data**2, rows.indptr[:-1]))
    scaled = rows.data / np.repeat(norms, np.diff(rows.indptr))
    return sparse.csr_array((scaled, rows.indices, rows.indptr), shape=rows.shape)


def _nearest_pairs(data: NodeData) -> sparse.csr_array:
    """Each node goes to its nearest value, and values are paired where their territories meet."""
    graph = data.graph
    nearest, steps = nearest_of(data.has_data, graph.adjacency)
    ends = np.sort(nearest[graph.edges[np.isfinite(steps[graph.edges[:, 0]])]], axis=1)
    return incidence(graph.n_nodes, np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)) / np.sqrt(2)
