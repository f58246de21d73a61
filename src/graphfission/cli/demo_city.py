"""A simulated city for the demo: its streets, its usual traffic, and one day with two known changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.graph.graph import Graph

CLOSURE_RATIO = 0.25
HOT_SPOT_RATIO = 2.0

# The city starts as a lattice: numbered streets are its rows, and named avenues its columns.
_AVENUE_NAMES = (
    "Acorn Alder Amber Anchor Aspen Baker Barley Beacon Birch Canal Cedar Chapel Cherry Clover Copper Crown "
    "Dock Elm Fern Ferry Forge Garden Granite Harbour Hazel Heron Holly Iron Ivy Juniper Lantern Laurel "
    "Linden Maple Market Meadow Mill Oak Olive Orchard Pearl Pine Poplar Quarry Raven Rowan Sage Silver "
    "Spruce Station Stone Summit Thistle Tower Union Vine Walnut Water Willow Windmill Wren Yew"
)
_AVENUES = _AVENUE_NAMES.split()
_SHAPE = (46, len(_AVENUES))
_BLOCK_METRES = (100, 85)
_RIVER_ROW = 15  # The river runs between this street and the next.
_BRIDGES = (8, 17, 26, 34, 44, 53)
_PARK = np.s_[27:34, 39:48]
_DIAGONAL_SHIFT = 11  # Broadway runs through the junctions whose column is their row less this.
_ARENA = (8, 42)
_HOT_SPOT_METRES = 400
_PARADE = (np.s_[21:37, 26:28], np.s_[21:23, 26:38])


class City(NamedTuple):
    """The two input tables, and each junction's true ratio of expected to usual trips."""

    junctions: pd.DataFrame
    streets: pd.DataFrame
    truth: pd.Series


def simulate_city(seed: int) -> City:
    """The seed sets the small irregularities of the streets, and the counts."""
    rng = np.random.default_rng(seed)
    row, column = np.indices(_SHAPE)
    xy = _lay_out(row, column, rng)
    pairs = _streets(row, column, rng)
    components = Graph.from_edges(pairs, nodes=range(row.size)).components
    built = components == np.bincount(components).argmax()

    ratio = np.ones(_SHAPE)
    ratio[np.linalg.norm(xy - xy[_ARENA], axis=-1) < _HOT_SPOT_METRES] = HOT_SPOT_RATIO
    for stretch in _PARADE:
        ratio[stretch] = CLOSURE_RATIO
    usual = _usual_trips(row, column, rng)
    ids = np.cumsum(built)
    columns = {
        "streets": _names(row, column),
        "x": xy[..., 0].round(1),
        "y": xy[..., 1].round(1),
        "usual_trips": usual,
        "simulated_trips": rng.poisson(usual * ratio),
    }
    junctions = pd.DataFrame({"id": ids, **{name: values.ravel() for name, values in columns.items()}})[built]
    streets = pd.DataFrame(ids[pairs[built[pairs[:, 0]]]], columns=["source", "target"])
    return City(junctions, streets, pd.Series(ratio.ravel()[built], index=ids[built]))


def _smooth_noise(rng: np.random.Generator, blocks: float) -> FloatArray:
    """A field with sd 1 that changes over about this many blocks."""
    field = gaussian_filter(rng.normal(size=_SHAPE), blocks)
    return (field - field.mean()) / field.std()


def _lay_out(row: IntArray, column: IntArray, rng: np.random.Generator) -> FloatArray:
    """Positions in metres. The streets follow the river's bends, and the old town south of it is crooked."""
    from_river = row - _RIVER_ROW - 0.5
    x, y = column * float(_BLOCK_METRES[1]), row * float(_BLOCK_METRES[0])
    bends = 230 * np.sin(column / 7.5 + 0.6) + 45 * np.sin(column / 3.3)
    y += bends * np.exp(-abs(from_river) / 8) + np.sign(from_river) * (60 + 0.9 * column)
    crookedness = np.where(from_river < 0, 1.0, 0.15 + 0.5 * np.exp(-abs(from_river) / 4))
    x, y = (part + crookedness * (32 * _smooth_noise(rng, 2.5) + rng.normal(0, 7, _SHAPE)) for part in (x, y))
    x += np.minimum(from_river, 0) * -0.7 * (column - 30)  # The old town's avenues fan out.
    turned = (x + 1j * y) * np.exp(-0.16j)
    return np.stack([turned.real + 1000, turned.imag + 1500], axis=-1)


def _streets(row: IntArray, column: IntArray, rng: np.random.Generator) -> IntArray:
    """Pairs of lattice positions."""
    from_centre = np.hypot((row - 22.5) / 23.5, (column - 30.5) / 32)
    land = from_centre + 0.06 * _smooth_noise(rng, 2.5) < 0.97
    land[_PARK] = False
    cell = np.arange(row.size).reshape(_SHAPE)
    main = _main_roads(row, column)
    lost = 0.05 + 0.2 * from_centre**2 + 0.06 * (row <= _RIVER_ROW)  # Blocks are larger on the outskirts.
    crossable = (row != _RIVER_ROW) | np.isin(column, _BRIDGES)
    pairs = []
    for here, there, allowed in (
        (np.s_[:, :-1], np.s_[:, 1:], land),
        (np.s_[:-1], np.s_[1:], land & crossable),
        (np.s_[:-1, :-1], np.s_[1:, 1:], land & _on_broadway(row, column)),
    ):
        kept = (main[here] & main[there]) | (rng.random(_SHAPE) > lost)[here]
        kept &= allowed[here] & land[there]
        pairs.append(np.column_stack([cell[here][kept], cell[there][kept]]))
    return np.vstack(pairs)


def _on_broadway(row: IntArray, column: IntArray) -> BoolArray:
    return (column == row - _DIAGONAL_SHIFT) & (row > _RIVER_ROW)


def _main_roads(row: IntArray, column: IntArray) -> BoolArray:
    main = np.isin(column, _BRIDGES) | np.isin(row, (_RIVER_ROW, _RIVER_ROW + 1)) | _on_broadway(row, column)
    main[tuple(slice(side.start - 1, side.stop + 1) for side in _PARK)] = True
    for stretch in _PARADE:
        main[stretch] = True
    return main


def _usual_trips(row: IntArray, column: IntArray, rng: np.random.Generator) -> FloatArray:
    downtown = np.exp(-(((row - 22) / 17) ** 2) - ((column - 30) / 24) ** 2)
    busy = (8 + 22 * downtown) * np.where(_main_roads(row, column), 1.4, 1)
    return (busy * rng.lognormal(0, 0.3, _SHAPE)).round(1)


def _names(row: IntArray, column: IntArray) -> np.ndarray:
    streets = np.array([f"{_ordinal(number + 1)} Street" for number in range(_SHAPE[0])], dtype=object)
    streets[_RIVER_ROW : _RIVER_ROW + 2] = "South Quay", "North Quay"
    avenues = np.array([f"{name} Avenue" for name in _AVENUES], dtype=object)
    return np.where(_on_broadway(row, column), "Broadway", avenues[column]) + " & " + streets[row]


def _ordinal(number: int) -> str:
    return f"{number}{'th' if number // 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"
