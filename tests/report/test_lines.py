"""Results on streets: each node is a line."""

import io

import numpy as np
import pandas as pd
import pytest

import graphfission as gf
from graphfission.graph.graph import with_drawing
from graphfission.report.drawing import plan_drawing

from .browsing import hue, save, spot
from .pictures import hues

LABELS = pd.MultiIndex.from_tuples([(1, 2, 0), (2, 3, 0), (3, 4, 0)], names=["u", "v", "key"])


@pytest.fixture(scope="module")
def streets():
    """One with a bend, one in two pieces and a straight one, in a box of 12 by 6."""
    shapely = pytest.importorskip("shapely")
    lines = [
        shapely.LineString([(0, 0), (0, 6), (4, 6)]),
        shapely.MultiLineString([[(6, 0), (6, 6)], [(8, 0), (8, 6)]]),
        shapely.LineString([(12, 0), (12, 6)]),
    ]
    return gf.Graph.from_lines(pytest.importorskip("geopandas").GeoSeries(lines, LABELS), tolerance=4.5)


@pytest.fixture(scope="module")
def on_streets(streets, infer_by_labels):
    return infer_by_labels(streets, np.array([30, -30, np.nan]), np.array([0, 1, 1]), reference=0)


def test_the_page_draws_picks_and_saves_streets(visit, on_streets):
    page = visit(on_streets, names=pd.Series(["Bend", "Pair", None], LABELS))

    def at(x, y):
        return spot(page, x, y, size=(12, 6))

    # The third point would lie on the bend if it were closed like a ring.
    assert [hue(page, at(*xy)) for xy in ((0, 5), (8, 5), (2, 3), (7, 5))] == [
        "red",
        "blue",
        "white",
        "white",
    ]
    assert {"blue", "white"} <= {hue(page, at(12, y)) for y in np.linspace(2, 3, 12)}
    for xy, title in (((3.5, 0.05), "Bend\nid (1, 2, 0)"), ((8.05, 5), "Pair"), ((12, 1), "(3, 4, 0)")):
        page.hover("#map", position=at(*xy))
        assert page.inner_text("#card").startswith(title)
    page.hover("#map", position=at(2, 3))
    assert page.is_hidden("#card")
    assert page.locator("#period").count() == 0
    assert "Bend" in page.inner_text("#findings")
    assert b"stroke-dasharray" in save(page, "#save-svg")[1]
    saved = pd.read_csv(io.BytesIO(save(page, "[data-download] >> nth=0")[1]), index_col=["u", "v", "key"])
    assert saved.index.equals(LABELS)


def test_a_plot_draws_streets(on_streets):
    ax = on_streets.plot(pytest.importorskip("matplotlib.figure").Figure().subplots())
    assert hues(ax, (0, 1), (8, 1), (2, 3), (7, 1)) == ["red", "blue", "white", "white"]
    assert {"blue", "white"} <= set(hues(ax, *((12, y) for y in np.linspace(2, 3, 12))))


def test_streets_that_lie_on_each_other_are_noted(streets):
    both_ways = [*streets.geometry[1:], streets.geometry[2].reverse()]
    assert plan_drawing(streets).notes == ()
    assert plan_drawing(with_drawing(streets, geometry=both_ways)).notes[0].startswith("2 nodes overlap")
