"""Sentences that several results share."""

import pandas as pd

from graphfission.core.errors import counted
from graphfission.graph.graph import Graph, places_of
from graphfission.report.description import Verdicts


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
