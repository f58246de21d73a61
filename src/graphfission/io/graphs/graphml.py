"""GraphML, as OSMnx, networkx, igraph and Gephi write it."""

import warnings
from typing import Any

from graphfission.core.errors import InputError, list_some
from graphfission.graph.blueprint import Blueprint
from graphfission.graph.networkx_graphs import from_networkx
from graphfission.io.graphs.fields import Weight, as_labels, as_numbers


def parse_graphml(text: str, id: str | None, weight: Weight, merge: str | None) -> Blueprint:
    """Directions are dropped. The attributes ``weight``, ``x``, ``y`` and ``crs`` are used where present."""
    import networkx  # Only this format needs it, and it is slow to load.

    try:
        with warnings.catch_warnings(action="ignore"):  # Of ports, and of keys without a type.
            g = networkx.parse_graphml(text.lstrip(), node_type=str.strip, force_multigraph=True)
    except (networkx.NetworkXError, SyntaxError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"It is damaged or cut short: {error}. Export it again.") from error
    nodes = [g.graph["node_default"] | data for data in g.nodes.values()]
    edges = [g.graph["edge_default"] | data for data in g.edges.values()]
    if weight is not False and (name := _find(edges, weight or "weight", "edges", required=bool(weight))):
        values = [data.get(name, "") for data in edges]
        values = [("nan" if weight else 1) if value == "" else value for value in values]
        for data, value in zip(g.edges.values(), as_numbers(values, "edge weights"), strict=True):
            data["weight"] = value
    plan = from_networkx(g, False if weight is False else None, merge)
    return plan._replace(nodes=as_labels(_labels(list(g), nodes, id)), crs=plan.crs or None)


def _find(attributes: list[dict[str, Any]], name: str, of: str, *, required: bool) -> str | None:
    """An attribute's name as the file spells it."""
    names = sorted(set().union(*attributes))
    found = name if name in names else next((n for n in names if n.lower() == name.lower()), None)
    if found is None and required and attributes:
        raise InputError(f"The {of} have no attribute {name!r}. They have {list_some(names) or 'none'}.")
    return found


def _labels(ids: list[str], nodes: list[dict[str, Any]], attribute: str | None) -> list[Any]:
    def spelled(name: str) -> list[str | None]:
        values = (data.get(name, "") for data in nodes)  # igraph holds every number as a float.
        return [
            (f"{v:.17g}" if isinstance(v, float) and v.is_integer() else str(v).strip()) or None
            for v in values
        ]

    if attribute is not None:
        found = _find(nodes, attribute, "nodes", required=attribute.lower() != "id")
        return ids if found is None else spelled(found)
    # igraph makes up the ids n0, n1 and so on, and keeps the user's own under "name".
    is_made_up = ids == [f"n{number}" for number in range(len(ids))]
    return spelled("name") if is_made_up and len(set(spelled("name")) - {None}) == len(ids) else ids
