"""Sentences that several results share."""

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import counted
from graphfission.core.formats import numbers
from graphfission.data.node_data import NodeData
from graphfission.families.hook_types import Wording
from graphfission.graph.graph import timeline_of
from graphfission.report.estimates import reference_name


def against_reference(words: Wording, reference: float, observed: FloatArray, *, is_pooled: bool) -> str:
    """``the overall rate of 1.00``, with the digits that tell it from the data around it."""
    nearby = reference + min(float(np.nanstd(observed)), abs(reference) / 2)
    return f"the {reference_name(words, is_pooled=is_pooled)} of {numbers(reference, nearby)[0]}"


def tally(findings: pd.DataFrame, noun: str, reference: str) -> str:
    """``2 areas (31 nodes) are above the overall rate of 1.00, and no area is below it.``"""
    if findings.empty:
        return f"No {noun} is clearly above or below {reference}."

    def side(verdict: str) -> str:
        sizes = findings.loc[findings["verdict"] == verdict, "n_nodes"]
        if sizes.empty:
            return f"no {noun} is {verdict}"
        verb = "is" if len(sizes) == 1 else "are"
        return f"{counted(len(sizes), noun)} ({counted(int(sizes.sum()), 'node')}) {verb} {verdict}"

    sentence = f"{side('above')} {reference}, and {side('below')} it."
    return sentence[0].upper() + sentence[1:]


def describe_run(
    data: NodeData, estimated_sd: float | None, *details: str, relation: str = "per unit of"
) -> str:
    lacks = {"with a hidden count": data.is_hidden, "without data": ~data.has_data & ~data.is_hidden}
    listed = ", ".join(f"{nodes.sum():,} {words}" for words, nodes in lacks.items() if nodes.any())
    gaps = f" ({listed})" if listed else ""
    name = "" if data.labelling.name is None else f" of {data.labelling.name!r}"
    if name and data.labelling.per is not None:
        name += f" {relation} {data.labelling.per!r}"
    noise = "" if estimated_sd is None else f" with an estimated sd of {numbers(estimated_sd)[0]}"
    graph, extent = data.graph, gaps
    if (timeline := timeline_of(graph)) is not None:
        graph, extent = (
            timeline.places,
            f" in {timeline.shape[1]:,} periods{gaps.replace(' without', ' of those pairs without')}",
        )
    return (
        f"Analysis{name} on {counted(graph.n_nodes, 'node')}{extent} and {counted(graph.n_edges, 'edge')}: "
        f"{data.family.wording.law} noise{noise}, {', '.join(details)}."
    )
