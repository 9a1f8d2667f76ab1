"""The command `releases` finds the slopes that geometry says, on any ranks, and a run accepts them."""

import math
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import OPTIONS, cli, write_features, write_raster

from swme_petsc import make_case
from swme_petsc.cli import main
from swme_petsc.releases import finder

X, Y = np.meshgrid(*[5.0 * np.arange(160) + 2.5] * 2)
TANGENT = math.tan(math.radians(40))


def read(path):
    facts, _, shapes, columns = pyogrio.raw.read(path)
    return shapely.from_wkb(shapes), dict(zip(facts["fields"], columns, strict=True))


def found(z, *words):
    terrain = write_raster("terrain.tif", z + 1000.0, size=5)
    assert main(["releases", terrain, "-overwrite", *map(str, words)]) == 0
    return read("releases.gpkg")


def test_a_ramp_is_one_release_without_its_forest():
    z = TANGENT * np.clip(X - 300, 0, 200)
    (shape,), columns = found(z)
    west, south, east, north = shape.bounds
    # The crest is a ridge, and the slope is not known at the ends of the data.
    assert 295 <= west <= 310 and 460 <= east <= 500 and (south, north) == (15, 785)
    assert (columns["slope"], columns["aspect"], columns["area"]) == (
        pytest.approx(40, abs=0.5),
        270,
        shape.area,
    )
    assert (
        columns["altitude"] == pytest.approx(1000 + TANGENT * (shape.centroid.x - 300), abs=0.2)
        and Path("releases.png").exists()
    )
    shapes, _ = found(z, "-map_forest", write_features("forest.geojson", [shapely.box(0, 300, 800, 400)]))
    assert [part.bounds[1::2] for part in shapes] == [(400, 785), (15, 300)]


def test_the_sides_of_a_valley_and_of_a_cone_are_split_by_their_aspect():
    shapes, columns = found(TANGENT * np.minimum(abs(Y - 400), 150))
    assert len(shapes) == 2 and list(columns["aspect"]) == [180, 0] and shapes[0].area == shapes[1].area
    shapes, columns = found(-TANGENT * np.minimum(np.hypot(X - 400, Y - 400), 300), "-max_area", 40000)
    centres = shapely.get_coordinates(shapely.centroid(shapes)) - 400
    turn = np.radians(columns["aspect"]) - np.arctan2(*centres.T)
    assert np.cos(turn).min() > 0.99 and np.median(columns["area"]) < 40000 and columns["area"].max() < 60000
    # Within 82 m of its tip, the cone is so convex that it counts as a ridge.
    assert shapely.union_all(shapes).area == pytest.approx(math.pi * (297**2 - 82**2), rel=0.03)
    assert shapely.union_all(shapes).area == columns["area"].sum()


def test_tiles_and_ranks_change_no_polygon_and_a_run_accepts_each(monkeypatch):
    z = make_case(OPTIONS / "mountain.opts").ground_height((slice(0, 460), slice(0, 300)))
    z = np.pad(z, ((0, 100), (0, 300)), "symmetric")
    z[380:400, 100:130] = np.nan
    shapes, _ = found(z, "-max_area", 50000)
    cli("releases", "terrain.tif", "-max_area", 50000, "-output", "ranks.gpkg", ranks=3)
    assert len(shapes) > 10 and shapely.equals_exact(shapes, read("ranks.gpkg")[0]).all()
    for cell_size in (None, 12):
        case = make_case(
            elevation="terrain.tif",
            initial_h="releases.gpkg",
            new_snow=1.5,
            preset="samosat",
            cell_size=cell_size,
        )
        has_ground = ~np.isnan(case.ground_height(case.mesh.whole))
        assert case.initial_state(case.mesh.whole, has_ground).any()
    whole = found(z, "-max_area", 1e9)[0]
    monkeypatch.setattr(finder, "TILE_CELLS", 47**2)
    assert shapely.equals(found(z, "-max_area", 1e9)[0], whole).all()


def test_a_turned_terrain_has_the_turned_slopes():
    z = make_case(OPTIONS / "mountain.opts").ground_height((slice(160, 460), slice(0, 300)))
    upright, turned = (shapely.union_all(found(ground, "-max_area", 1e9)[0]) for ground in (z, z.T))
    assert shapely.transform(turned, np.fliplr).equals(upright)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "no open slope from 28 to 55 degrees, and its steepest has 11.3"),
        (["-slopes", "55,28"], "give the least and the largest"),
    ],
)
def test_bad_input(capsys, words, message):
    assert main(["releases", write_raster("gentle.tif", 0.2 * X, size=5), *words]) == 2
    assert message in capsys.readouterr().err and not Path("releases.gpkg").exists()


def test_coarse_cells_keep_off_a_gap_that_they_would_hide():
    z = 2400 - 0.7 * 5.0 * np.indices((80, 80))[1]
    z[40, 40] = np.nan
    terrain = write_raster("gap.tif", z, size=5)
    assert main(["releases", str(terrain), "-cell_size", "20", "-output", "coarse.gpkg"]) == 0
    case = make_case(elevation=terrain, initial_h="coarse.gpkg", initial_h_inside=1, moments=0, density=300)
    depth = case.sample("initial_h", case.mesh.whole)
    assert depth.mean() > 0.5 and not depth[np.isnan(case.ground_height(case.mesh.whole))].any()
