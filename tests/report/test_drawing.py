import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import graphfission as gf
from graphfission.report import outlines
from graphfission.report.drawing import plan_drawing
from graphfission.report.layout import compute_layout
from graphfission.report.projection import choose_projection


def chain(xy):
    nodes = np.arange(len(xy))
    return gf.Graph.from_edges(np.column_stack([nodes[:-1], nodes[1:]]), coordinates=xy)


@pytest.mark.parametrize("west", [-74.0, 179.9])
def test_degrees_keep_their_true_aspect_even_across_the_date_line(west):
    # At 60° north, a degree of longitude is half of one of latitude, which is 111.2 km.
    lonlat = np.array([[west, 60.0], [(west + 180.2) % 360 - 180, 60.0], [west, 60.1]])
    origin, east, north = plan_drawing(chain(lonlat)).xy
    assert east - origin == pytest.approx([11_120, 0], abs=50)
    assert north - origin == pytest.approx([0, 11_120], abs=50)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (80, 0), (1e4, 5e5)])
def test_planar_coordinates_are_left_alone(scale, shift):
    xy = np.random.default_rng(0).random((100, 2)) * scale + shift
    assert np.array_equal(plan_drawing(chain(xy)).xy, xy)


def test_a_stray_point_and_a_missing_one_are_mentioned_and_do_not_spoil_the_view():
    lonlat = np.random.default_rng(0).random((100, 2)) / 10 + [-74, 40.7]
    lonlat[0], lonlat[1] = 0, np.nan
    drawing = plan_drawing(chain(lonlat))
    assert drawing.first_view.size.max() < 13_000
    assert drawing.first_view.note == "Outside this view: 1 far-off node."
    assert drawing.notes == ("Not drawn, for lack of a place: 1 node.",)


def test_the_first_view_of_us_counties_holds_the_48_states(shared_data):
    nodes = pd.read_csv(shared_data / "us_counties" / "nodes.csv", index_col="id")
    edges = pd.read_csv(shared_data / "us_counties" / "edges.csv")
    drawing = plan_drawing(gf.Graph.from_edges(edges, nodes=nodes.index, coordinates=nodes[["x", "y"]]))
    low, high = drawing.first_view.corners
    outside = ((drawing.xy < low) | (drawing.xy > high)).any(axis=1)
    assert np.array_equal(outside, nodes["state"].isin(["Alaska", "Hawaii"]))


def test_cells_hold_their_own_point_and_do_not_overlap():
    shapely = pytest.importorskip("shapely")
    xy = np.random.default_rng(0).random((200, 2))
    vertices, starts, owners = plan_drawing(gf.Graph.from_points(xy)).outlines
    cells = np.array([shapely.Polygon(ring) for ring in np.split(vertices, starts[1:-1])])
    assert shapely.contains_xy(cells, *xy[owners].T).all()
    assert shapely.area(cells).sum() == pytest.approx(shapely.union_all(cells).area)


def test_detailed_polygons_are_simplified_to_the_budget(monkeypatch):
    shapely = pytest.importorskip("shapely")
    monkeypatch.setattr(outlines, "_MOST_VERTICES", 100)
    discs = shapely.buffer(shapely.points([[0, 0], [2, 0]]), 1, quad_segs=2000)
    vertices, starts, _ = outlines.shape_outlines(
        discs, choose_projection(np.zeros((1, 2)), None), 4, of_lines=False
    )
    assert len(vertices) <= 116
    assert shapely.Polygon(vertices[: starts[1]]).area == pytest.approx(np.pi, rel=0.02)


def test_a_grid_of_one_row_is_tall_enough_to_see():
    assert plan_drawing(gf.Graph.grid(1, 600)).first_view.size.tolist() == [600, 100]


def test_a_layout_follows_the_graph_distances():
    graph = gf.Graph.from_sparse(gf.Graph.grid(12, 20).adjacency)
    hops = shortest_path(graph.adjacency)[np.triu_indices(graph.n_nodes, 1)]
    assert np.corrcoef(pdist(compute_layout(graph)), hops)[0, 1] > 0.9


def test_no_node_hides_another_among_stars_pairs_and_islands():
    edges = [(0, leaf) for leaf in range(1, 60)] + [(node, node + 1) for node in range(60, 200, 2)]
    xy = compute_layout(gf.Graph.from_edges(edges, nodes=range(300)))
    assert KDTree(xy).query(xy, k=[2])[0].min() > 0.5


def test_dots_that_would_hide_each_other_are_drawn_apart():
    xy = np.repeat(np.random.default_rng(0).random((40, 2)), 2, axis=0)
    xy[::4] += 1e-4
    drawing = plan_drawing(gf.Graph.from_edges(np.transpose(np.triu_indices(80, 1)), coordinates=xy))
    assert pdist(drawing.xy).min() > 0.7 * drawing.spacing
    assert np.abs(drawing.xy - xy).max() < 2 * drawing.spacing
    assert "80 of them would hide each other" in drawing.notes[0]
