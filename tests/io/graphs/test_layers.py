import pytest

from graphfission.io.graphs.polygons import read_polygons
from support.notices import refused_as, warned_of

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")


@pytest.fixture
def levels(tmp_path):
    path = tmp_path / "levels.gpkg"
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(3)]
    layers = {
        "towns": ({"code": [1], "people": [9]}, [shapely.Point(0, 0)]),
        "country": ({"name": ["X"]}, [shapely.box(0, 0, 3, 1)]),
        "Districts": ({"code": [1, 2, 3], "v": [4, 5, 6]}, squares),
    }
    for name, (columns, shapes) in layers.items():
        geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path, layer=name)
    return path


def test_the_layer_with_the_columns_is_read(levels):
    assert list(read_polygons(levels, "code").v) == [4, 5, 6]
    assert list(read_polygons(levels, wanted=["V"]).v) == [4, 5, 6]
    assert list(read_polygons(levels, wanted=["code", "people"]).people) == [9]
    with warned_of("layer-chosen", "'country', 'Districts'"):
        assert list(read_polygons(levels)["name"]) == ["X"]


def test_a_layer_is_read_by_name(levels, tmp_path):
    assert len(read_polygons(levels, layer="districts", wanted=["name"])) == 3
    with refused_as("no-layer", "'x'", "'towns', 'country', 'Districts'"):
        read_polygons(levels, layer="x")
    read_polygons(levels, "code").to_file(tmp_path / "one.geojson")
    with refused_as("no-layers"):
        read_polygons(tmp_path / "one.geojson", layer="x")
