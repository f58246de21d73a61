"""Why a covariate's effect could not be estimated."""

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import counted, list_some
from graphfission.core.notices import Notice
from graphfission.data.covariates import collinear_columns
from graphfission.data.node_data import NodeData


def describe_lost_coefficients(data: NodeData, estimates: FloatArray) -> list[Notice]:
    """``estimates`` has NaN for those that were lost. One that separates may have a number all the same."""
    if data.covariates is None:
        return []
    names, design = data.covariates.names, data.covariates.standardised[data.has_data]
    is_lost, separates = np.isnan(estimates), _separating(data, design)
    is_collinear = is_lost & ~separates & collinear_columns(design, within=1e-3, least_share=0.01)
    is_absorbed = is_lost & ~separates & ~is_collinear
    notices = []
    if separates.any():
        text = (
            f"The effect of {list_some(names[separates])} has no finite estimate: on one side of a single "
            "value, the nodes have no event at all, or no failure."
        )
        if not is_lost[separates].all():
            text += " The true effect may lie far beyond the interval that is given."
        notices.append(
            Notice("covariate-separates", text, "Merge that category with another, or leave those nodes out.")
        )
    if is_collinear.any():
        named = list_some(names[is_collinear])
        text = f"These covariates are nearly collinear, so their effects cannot be told apart: {named}."
        notices.append(Notice("covariates-collinear", text, "Leave one out."))
    if is_absorbed.any():
        text = (
            f"The chosen basis absorbs {counted(int(is_absorbed.sum()), 'covariate')}, whose effect cannot "
            f"be told from the trend: {list_some(names[is_absorbed])}."
        )
        notices.append(Notice("covariate-absorbed", text))
    return notices


def _separating(data: NodeData, design: FloatArray) -> BoolArray:
    """Whether a steeper slope would always fit better, up or down."""
    with np.errstate(all="ignore"):
        own = data.family.link(data.observed)[data.has_data]
    can_rise, can_fall = (own != np.inf)[:, None], (own != -np.inf)[:, None]
    if not can_rise.any() or not can_fall.any():
        return np.zeros(design.shape[1], dtype=bool)

    def separates_upward(columns: FloatArray) -> BoolArray:
        return columns.max(axis=0, where=can_rise, initial=-np.inf) <= columns.min(
            axis=0, where=can_fall, initial=np.inf
        )

    return separates_upward(design) | separates_upward(-design)
