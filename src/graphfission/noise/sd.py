"""The level of Gaussian noise, from the differences between neighbours."""

import numpy as np
from scipy import sparse, special

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData

_MEDIAN_ABSOLUTE_NORMAL = 0.6745
_MOST_ITERATIONS = 200
_ROUNDING = 8 * np.finfo(float).eps


class NoNoiseError(InputError):
    """The data are exactly smooth, so they say nothing of the size of the noise."""


def tuning_sd(data: NodeData, order: int) -> float:
    """The sd for cross-validation: trimmed hard, with a guard for very rough trends."""
    differences = unit_differences(data, order)
    trimmed = trimmed_sd(differences, 2.5)
    quiet = _quiet_component_sd(differences)
    return quiet if quiet is not None and quiet < 0.6 * trimmed else trimmed


def inference_sd(data: NodeData, order: int) -> float:
    """The sd for intervals: trimmed gently, so that it errs on the high side."""
    return trimmed_sd(unit_differences(data, order), 3.0)


def unit_differences(data: NodeData, order: int) -> FloatArray:
    """``Δy`` with rows of unit norm, which have the sd of the noise wherever the trend is smooth."""
    rows = _rows_with_data(data, order)
    if rows.shape[0] == 0:
        rows = _rows_with_data(data, 0)
    if rows.shape[0] == 0:
        raise InputError("The noise cannot be estimated: no two neighbours both have data. Give its sd.")
    differences = regress_out(rows, data)
    if np.abs(differences).max() <= _ROUNDING * np.nanmax(np.abs(data.y)):
        what = "y less its covariates" if data.covariates else "y"
        text = f"The noise cannot be estimated: {what} is constant between neighbours."
        raise NoNoiseError(Notice("no-noise", text, "Give its sd."))
    return differences


def regress_out(rows: sparse.csr_array, data: NodeData) -> FloatArray:
    """``rows @ y``, less what the covariates explain."""
    differences = rows @ np.nan_to_num(data.y - np.nanmedian(data.y))
    if data.design is None:
        return differences
    design = rows @ data.design
    return differences - design @ np.linalg.lstsq(design, differences, rcond=None)[0]


def trimmed_sd(values: FloatArray, cut: float) -> float:
    """The fixed point of ``s² = mean{v² : |v| ≤ cut·s} / κ``; κ makes it right for a normal."""
    squares = np.sort(values**2)
    sums = np.cumsum(squares)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    truncated_variance = 1 - 2 * cut * density / special.erf(cut / np.sqrt(2))
    variance = (np.sqrt(squares[(len(squares) - 1) // 2 : len(squares) // 2 + 1]).mean()) ** 2
    variance /= _MEDIAN_ABSOLUTE_NORMAL**2
    kept = 0
    for _ in range(_MOST_ITERATIONS):
        previous, kept = kept, int(np.searchsorted(squares, cut**2 * variance, side="right"))
        if kept == previous:
            break
        variance = sums[kept - 1] / kept / truncated_variance
    untrimmed = sums[-1] / len(sums)
    # Where most values tie, trimming leaves only the zeros.
    return float(np.sqrt(variance if variance > _ROUNDING**1.5 * untrimmed else untrimmed))


def _rows_with_data(data: NodeData, order: int) -> sparse.csr_array:
    rows = data.graph.difference(order)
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


def _quiet_component_sd(differences: FloatArray) -> float | None:
    """The smaller sd of a mixture of two centred normals, where that clearly beats one normal."""
    squares = differences**2 / np.mean(differences**2)
    quiet, loud, share = np.quantile(squares, 0.2) / 0.455, 1.5, 0.5
    if quiet <= _ROUNDING:  # Rounded data: a component at zero would take the ties.
        return None
    log_likelihood = -np.inf
    for _ in range(_MOST_ITERATIONS):
        log_quiet = np.log(share) - (np.log(quiet) + squares / quiet) / 2
        log_loud = np.log1p(-share) - (np.log(loud) + squares / loud) / 2
        log_either = np.logaddexp(log_quiet, log_loud)
        previous, log_likelihood = log_likelihood, log_either.sum()
        if log_likelihood - previous < 1e-6 * len(squares):
            break
        is_quiet, is_loud = np.exp(log_quiet - log_either), np.exp(log_loud - log_either)
        quiet, loud = np.average(squares, weights=is_quiet), np.average(squares, weights=is_loud)
        share = np.clip(is_quiet.mean(), 0.15, 1 - 1e-9)
        if quiet <= _ROUNDING:
            return None
    if 2 * log_likelihood + len(squares) <= 10:  # One normal's log-likelihood is −n/2 here.
        return None
    return float(np.sqrt(min(quiet, loud) * np.mean(differences**2)))
