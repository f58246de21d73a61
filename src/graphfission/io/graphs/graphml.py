"""GraphML, as OSMnx, networkx, igraph and Gephi write it. Only the attributes in use are kept."""

from collections import defaultdict
from typing import Any
from xml.parsers import expat

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.errors import InputError, list_some
from graphfission.graph.blueprint import Blueprint, link, node_index
from graphfission.graph.coordinates import XY_COLUMNS, as_coordinates, xy_columns
from graphfission.io.graphs.fields import Weight, as_labels, as_numbers

_ALWAYS_KEPT = {"crs", "name", *(name for pair in XY_COLUMNS for name in pair)}


class _Document:
    """Collects nodes, edges and attribute values from the parser's events."""

    def __init__(self, wanted: set[str]) -> None:
        self.nodes: list[str] = []
        self.ends: list[str] = []
        self.declared: dict[str, set[str]] = defaultdict(set)  # Attribute names by kind of element.
        self.values: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)  # Then by element number.
        self.defaults: dict[tuple[str, str], str] = {}
        self._wanted = {name.lower() for name in wanted}
        self._names: dict[str, str] = {}
        self._last_key = ("", "")
        self._open: list[tuple[str, int]] = [("", 0)]
        self._attribute = ""
        self._text: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, number = tag.rpartition(":")[2], 0
        if self._open[-1][0] in ("data", "foreign"):
            tag = "foreign"  # Drawing programs nest their own elements here.
        elif tag in ("data", "default"):
            self._attribute = self._names.get(attributes.get("key", ""), "")
            self._text = []
        elif tag == "node":
            number = len(self.nodes)
            self.nodes.append(attributes["id"].strip())
        elif tag == "edge":
            number = len(self.ends) // 2
            self.ends += attributes["source"].strip(), attributes["target"].strip()
        elif tag == "key":
            name = self._names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
            self._last_key = (attributes.get("for", "all"), name)
            self.declared[self._last_key[0]].add(name)
        elif tag == "hyperedge":
            raise InputError("The file has hyperedges. Export a graph whose edges each join two nodes.")
        self._open.append((tag, number))

    def characters(self, text: str) -> None:
        if self._open[-1][0] in ("data", "default"):
            self._text.append(text)

    def end(self, _: str) -> None:
        tag = self._open.pop()[0]
        owner, number = self._open[-1]
        if tag == "default":
            self.defaults[self._last_key] = "".join(self._text).strip()
        elif tag == "data" and self._attribute.lower() in self._wanted:
            self.values[owner, self._attribute][number] = "".join(self._text).strip()

    def find(self, kind: str, name: str, *, required: bool) -> str | None:
        """An attribute's name as the file spells it."""
        names = sorted(self.declared[kind] | self.declared["all"])
        found = name if name in names else next((n for n in names if n.lower() == name.lower()), None)
        if found is None and required:
            raise InputError(
                f"The {kind}s have no attribute {name!r}. They have {list_some(names) or 'none'}."
            )
        return found

    def column(self, kind: str, name: str, absent: str | None) -> list[Any]:
        """An attribute's value for each node or edge."""
        default = self.defaults.get((kind, name), self.defaults.get(("all", name), absent))
        count = len(self.nodes) if kind == "node" else len(self.ends) // 2
        values = self.values[kind, name]
        return [values.get(number) or default for number in range(count)]


def parse_graphml(text: str, id: str | None, weight: Weight, merge: str | None) -> Blueprint:
    """Directions are dropped. The attributes ``weight``, ``x``, ``y`` and ``crs`` are used where present."""
    document = _parse(text, {*_ALWAYS_KEPT, id or "", weight or "weight"})
    ids = node_index(document.nodes)
    positions = ids.get_indexer(pd.Index(document.ends, dtype=object))
    if (positions < 0).any():
        unknown = pd.unique(np.array(document.ends, dtype=object)[positions < 0])
        raise InputError(f"Edges name nodes that the file does not declare: {list_some(unknown)}.")
    weights = None
    if weight is not False and (name := document.find("edge", weight or "weight", required=bool(weight))):
        weights = as_numbers(document.column("edge", name, "nan" if weight else "1"), "edge weights")
    plan = link(_labels(document, ids, id), positions[0::2], positions[1::2], weights, merge=merge)
    return plan._replace(
        coordinates=_coordinates(document), crs=document.values["graph", "crs"].get(0) or None
    )


def _parse(text: str, wanted: set[str]) -> _Document:
    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(f"The file declares the XML entity {name!r}, and entities are not expanded.")

    document = _Document(wanted)
    parser = expat.ParserCreate("utf-8")  # The text is decoded already, whatever it declares.
    parser.buffer_text = True
    parser.StartElementHandler = document.start
    parser.EndElementHandler = document.end
    parser.CharacterDataHandler = document.characters
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"The XML is damaged or cut short: {error}. Export it again.") from error
    except KeyError as error:
        raise InputError(f"An element near line {parser.CurrentLineNumber} has no {error}.") from error
    return document


def _labels(document: _Document, ids: pd.Index, attribute: str | None) -> pd.Index:
    if attribute is not None:
        attribute = document.find("node", attribute, required=attribute.lower() != "id")
    elif list(ids) == [f"n{number}" for number in range(len(ids))]:
        # igraph makes up these ids, and keeps the user's own under "name".
        names = set(document.values["node", "name"].values()) - {""}
        attribute = "name" if len(names) == len(ids) else None
    return as_labels(ids if attribute is None else document.column("node", attribute, None))


def _coordinates(document: _Document) -> FloatArray | None:
    names = xy_columns(sorted(name for kind, name in document.values if kind == "node"))
    if names is None:
        return None
    columns = [pd.to_numeric(document.column("node", name, "nan"), errors="coerce") for name in names]
    return as_coordinates(np.column_stack(columns))
