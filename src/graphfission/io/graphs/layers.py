"""Which layer of a GeoPackage to read."""

from collections.abc import Collection
from typing import Any, NamedTuple

from graphfission.core.errors import InputError, list_some, note
from graphfission.io.tables.layout import name_key


class Layer(NamedTuple):
    name: str
    shape: str
    """GDAL's name for the type of its shapes, such as MultiPolygon."""
    columns: set[str]
    """As ``name_key`` spells them."""


def list_layers(pyogrio: Any, source: str | bytes) -> list[Layer]:
    """The layers that have shapes."""
    layers = []
    for name, shape in pyogrio.list_layers(source):
        if shape:
            info = pyogrio.read_info(source, layer=name)
            layers.append(Layer(name, shape, set(map(name_key, [*info["fields"], info["fid_column"]]))))
    return layers


def named_layer(names: list[str], layer: str, file_name: str) -> str:
    """A layer's name in the file's spelling."""
    found = [name for name in names if name == layer] or [n for n in names if name_key(n) == name_key(layer)]
    if len(found) != 1:
        raise InputError(f"{file_name} has no layer {layer!r}. Its layers are {list_some(names)}.")
    return found[0]


def best_layer(layers: list[Layer], id: str | None, wanted: Collection[str], file_name: str) -> str | None:
    """The first with most of the wanted columns. Among equals, polygons go first, and then the ids."""
    keys = set(map(name_key, wanted))
    scores = [
        (len(keys & layer.columns), "Polygon" in layer.shape, bool(id and name_key(id) in layer.columns))
        for layer in layers
    ]
    best = [layer.name for layer, score in zip(layers, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        note("layer-chosen", f"{file_name} has the layers {list_some(best)}. Read {best[0]!r}.")
    return best[0] if best else None
