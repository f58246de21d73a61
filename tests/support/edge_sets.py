"""A graph's edges in a form that does not depend on the order of its nodes."""


def pairs_of(pairs):
    return {frozenset(pair) for pair in pairs}


def edge_set(graph):
    return pairs_of(zip(graph.nodes[graph.edges[:, 0]], graph.nodes[graph.edges[:, 1]], strict=True))
