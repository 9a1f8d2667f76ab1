"""Buildings as OpenStreetMap, Microsoft's footprints and cadastres export them."""

import gzip
import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely

from swme_petsc import make_case
from swme_petsc.case.structures.walls import UNLIMITED

TO_DEGREES = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
SLOPE = dict(domain=(650000, 650200, 5200000, 5200200), cell_size=5, crs="EPSG:32632", moments=0)


def feature(shape, **tags):
    moved = shapely.transform(shape, lambda at: np.column_stack(TO_DEGREES(*np.add(at, (650000, 5200000)).T)))
    return dict(type="Feature", properties=tags, geometry=shape and moved.__geo_interface__)


HOUSE, PLOT = (
    feature(shapely.box(100, 100, 114, 112), building="house", height="7 m"),
    shapely.box(100, 50, 114, 62),
)


def built(*features, name="walls.geojson"):
    """The area and the height of each wall, and the warnings."""
    if features:
        Path(name).write_text(json.dumps(dict(type="FeatureCollection", features=features)))
    case = make_case(**SLOPE, walls=name)
    return [(round(piece.shape.area), piece.height) for piece in case.walls.pieces], " ".join(case.warnings)


@pytest.mark.parametrize(
    ("tags", "height", "said"),
    [
        ({"height": "23'"}, 7.0104, ""),
        ({"height": "23 ft"}, 7.0104, ""),
        ({"height": "7 metres"}, 7, ""),
        ({"height": "6;9"}, UNLIMITED, "cannot be read"),
        ({"building:levels": "2"}, 6, "3 m for each of their building:levels"),
        ({}, UNLIMITED, ""),
    ],
)
def test_heights(tags, height, said):
    walls, warnings = built(HOUSE, feature(PLOT, building="yes", **tags))
    assert walls == [(168, 7), (168, pytest.approx(height))]
    assert said in warnings and bool(said) == bool(warnings)


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (feature(shapely.Point(100, 106), entrance="main"), "no length or area"),
        (feature(shapely.Point(900, 900), building="hut"), "no length or area"),
        (feature(shapely.LineString([(80, 0), (80, 200)]), highway="residential"), "highway=residential"),
        (feature(PLOT, landuse="meadow"), "landuse=meadow"),
        (feature(PLOT, building="roof"), "building=roof"),
        (feature(PLOT, building="garage", location="underground"), "location=underground"),
    ],
)
def test_what_stops_no_flow_is_left_out_and_named(other, said):
    walls, warnings = built(HOUSE, other)
    assert walls == [(168, 7)] and said in warnings


def test_a_building_that_is_a_closed_line_is_filled():
    barn = shapely.LineString(shapely.box(100, 30, 130, 60).exterior)
    walls, warnings = built(HOUSE, feature(barn, building="barn", height="8"))
    assert walls[1] == (900, 8) and "are filled" in warnings


@pytest.mark.parametrize("name", ["tile.geojsonl", "tile.csv.gz"])
def test_microsofts_lines_of_features(name):
    houses = feature(PLOT, height=-1.0), feature(shapely.box(20, 20, 34, 32), height=6.2)
    lines = "".join(json.dumps(item) + "\n" for item in houses).encode()
    Path(name).write_bytes(gzip.compress(lines) if name.endswith(".gz") else lines)
    assert built(name=name)[0] == [(168, UNLIMITED), (168, 6.2)]


def test_crossed_rings_and_collections_are_built():
    random = np.random.default_rng(0)
    rings = [[(28, 7), (8, 27), (25, 7), (21, 21), (2, 23), (9, 28)], *random.integers(0, 30, (60, 6, 2))]
    for ring in rings:
        drawn = shapely.Polygon(np.add(ring, 100))
        walls, warnings = built(feature(drawn, height=7))
        assert sum(area for area, _ in walls) >= 0.9 * shapely.make_valid(drawn).area
        assert drawn.is_valid or "cross themselves" in warnings
    garden = shapely.GeometryCollection([PLOT, shapely.LineString([(114, 56), (144, 56)])])
    assert built(feature(garden, height=7))[0][0][0] >= 168 + 30 * 7.5
