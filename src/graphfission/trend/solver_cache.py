"""What the solvers prepare for a graph, made once and kept for as long as the graph lives."""

from collections.abc import Callable
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from graphfission.graph.graph import Graph, row_weights
from graphfission.solvers.cuts.fused_lasso import CutGraph
from graphfission.solvers.system import TrendSystem

Structure = TypeVar("Structure")

_structures: WeakKeyDictionary[Graph, dict[object, Any]] = WeakKeyDictionary()
_lock = Lock()


def cut_graph(graph: Graph) -> CutGraph:
    return _kept(graph, "cuts", lambda: CutGraph(graph.n_nodes, graph.edges, graph.weights))


def trend_system(graph: Graph, order: int) -> TrendSystem:
    def build() -> TrendSystem:
        return TrendSystem(
            graph.difference(order),
            row_weights(graph, order),
            graph.components,
            order=order,
            laplacian=graph.laplacian,
            edges=graph.edges,
        )

    return _kept(graph, order, build)


def _kept(graph: Graph, key: object, build: Callable[[], Structure]) -> Structure:
    with _lock:
        kept = _structures.setdefault(graph, {})
        if key not in kept:
            kept[key] = build()
        return kept[key]
