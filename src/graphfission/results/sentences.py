"""Sentences that several results share."""

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import counted
from graphfission.core.formats import numbers
from graphfission.data.node_data import NodeData
from graphfission.families.hook_types import Wording
from graphfission.graph.graph import Graph, timeline_of
from graphfission.report.description import Verdicts
from graphfission.report.estimates import reference_name
from graphfission.report.periods import places_of


def against_reference(words: Wording, reference: float, observed: FloatArray, *, is_pooled: bool) -> str:
    """``the overall rate of 1.00``, with the digits that tell it from the data around it."""
    nearby = reference + min(float(np.nanstd(observed)), abs(reference) / 2)
    return f"the {reference_name(words, is_pooled=is_pooled)} of {numbers(reference, nearby)[0]}"


def node_noun(graph: Graph) -> str:
    return "node" if graph.periods is None else "place-period pair"


def tally(findings: pd.DataFrame, verdicts: Verdicts, graph: Graph, reference: str) -> str:
    """``2 areas (31 nodes) are above the overall rate of 1.00, and no area is below it.``

    Over time it counts the places that are ever on a side.
    """
    noun, unit = verdicts.noun, "node" if graph.periods is None else "place"
    if not verdicts.sides.any():
        return f"No {noun} is clearly above or below {reference}."
    sides = verdicts.sides.reshape(places_of(graph).n_nodes, -1)

    def side(verdict: str, sign: int) -> str:
        n_found, size = int((findings["verdict"] == verdict).sum()), int((sides == sign).any(axis=1).sum())
        if not n_found:
            return f"no {noun} is {verdict}"
        return f"{counted(n_found, noun)} ({counted(size, unit)}) {'is' if n_found == 1 else 'are'} {verdict}"

    sentence = f"{side('above', 1)} {reference}, and {side('below', -1)} it."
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
