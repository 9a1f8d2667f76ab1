"""Releases as surveys and agencies give them: vertical depths, top surfaces, and chosen polygons."""

import gzip
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import write_features, write_raster

from swme_petsc import InputError, ensemble, load, make_case
from swme_petsc.cli import main

X, Y = np.meshgrid(np.arange(5, 800, 10.0), np.arange(5, 800, 10.0))
GROUND = 400 - 0.45 * X + 12 * np.sin(Y / 60)
SLIDE = 25 * np.maximum(1 - ((X - 300) ** 2 + (Y - 400) ** 2) / 200**2, 0)
VOLUME = 100 * SLIDE.sum()
ROCK = dict(elevation="ground.tif", moments=0, density=2500, end_time=0)


@pytest.fixture(autouse=True)
def with_rasters(in_empty_folder):
    for name, values in dict(ground=GROUND, slide=SLIDE, top=GROUND + SLIDE).items():
        write_raster(f"{name}.tif", values + (name != "slide") * 600, 500000, 5200000, 10, "EPSG:32632")


def volume(**options):
    case = make_case(**ROCK | options)
    area = case.elevation.frames(case.mesh, case.mesh.whole)[2] if case.elevation else 1.0
    return np.nansum(case.sample("initial_h", case.mesh.whole) * area) * np.prod(case.mesh.spacing)


@pytest.mark.parametrize("grid", [{}, dict(cell_size=4), dict(cell_size=20), dict(crs="EPSG:32633")])
@pytest.mark.parametrize(
    "release",
    [dict(initial_h="slide.tif", initial_h_vertical=True), dict(initial_h="top.tif", initial_h_surface=True)],
)
def test_a_vertical_depth_or_a_surface_gives_the_volume_between_two_terrains(release, grid):
    assert volume(**release, **grid) == pytest.approx(VOLUME, rel=1e-2 if "crs" in grid else 2e-3)
    assert not make_case(**ROCK, **release, **grid).warnings


def test_a_vertical_depth_on_a_plane_and_in_a_run(solve):
    plane = dict(elevation=None, slope=60, domain=(0, 10), da_grid_x=10)
    assert volume(**plane, initial_h=2, initial_h_vertical=True) == pytest.approx(10)
    result = solve(**ROCK, initial_h="top.tif", initial_h_surface=True)
    assert result.attributes["initial_mass"] == pytest.approx(VOLUME, rel=1e-6)
    assert "-initial_h_surface" in result.attributes["options"]


def test_a_rock_slide_is_plausible_but_centimetres_and_elevations_are_not():
    write_raster("deep.tif", 4 * SLIDE * (4 * SLIDE > 0), 500000, 5200000, 10, "EPSG:32632")
    write_raster("cm.tif", 100 * SLIDE, 500000, 5200000, 10, "EPSG:32632")
    assert not make_case(**ROCK, initial_h="deep.tif").warnings
    assert "-initial_h_unit cm" in make_case(**ROCK, initial_h="cm.tif").warnings[0]
    with pytest.raises(InputError, match=r"holds elevations.*-initial_h_surface"):
        make_case(**ROCK, initial_h="top.tif")
    with pytest.raises(InputError, match="lies nowhere above"):
        make_case(**ROCK | dict(elevation="top.tif"), initial_h="ground.tif", initial_h_surface=True)


def volume_of_a_run(*words):
    assert main(["-elevation", "ground.tif", "-moments", "0", "-end_time", "0", "-overwrite", *words]) == 0
    return load("result.h5").attributes["initial_mass"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cure_for_a_noisy_difference_gives_its_volume(sign, capsys):
    noise = np.random.default_rng(0).normal(0, 0.05, X.shape)
    write_raster("my change.tif", sign * SLIDE + noise, 500000, 5200000, 10, "EPSG:32632")
    assert main(["-elevation", "ground.tif", "-initial_h", "my change.tif", "-end_time", "0"]) == 2
    cure, other = re.search("give (.*); if lost.*formula (.*)", capsys.readouterr().err).groups()
    words = shlex.split(cure if sign > 0 else f"{cure} -initial_h {other}")
    assert volume_of_a_run(*words) == pytest.approx(VOLUME, rel=1e-3)


def test_the_cure_for_a_noisy_surface_gives_its_volume():
    noise = np.random.default_rng(0).normal(0, 0.05, X.shape)
    write_raster("top.tif", GROUND + 600 + SLIDE + noise, 500000, 5200000, 10, "EPSG:32632")
    (warning,) = make_case(**ROCK, initial_h="top.tif", initial_h_surface=True).warnings
    cure = re.search("give (.*) in place of", warning)[1]
    assert volume_of_a_run(*shlex.split(cure)) == pytest.approx(VOLUME, rel=1e-3)


@pytest.fixture
def valley():
    shapes = [shapely.box(x, 1200, x + 100, 1300) for x in (1050, 1200, 1350)]
    columns = dict(Name=["A", "B", "C, upper"], thickness=[1, 1, 1.5], years=[30, 100.0, 100])
    write_features("all.geojson", shapes, scenario=["left,all", "left; all", "right,all"], **columns)
    return dict(elevation=None, domain=(1000, 1500, 1000, 1500), cell_size=25, initial_h="all.geojson")


@pytest.mark.parametrize(
    ("choice", "expected"),
    {
        "3": 15,
        "1,2": 20,
        "a": 10,
        "A, 3": 25,
        "C, upper": 15,
        "scenario=left": 20,
        "Scenario = all": 35,
        "years=100": 25,
    }.items(),
)
def test_polygons_are_chosen_by_number_name_or_column(valley, choice, expected):
    assert volume(**valley, initial_h_feature=choice) == pytest.approx(1000 * expected)


@pytest.mark.parametrize(
    ("choice", "message"),
    {
        "4": "1 to 3",
        "D": "names such as 'A'",
        "scenario=lef": "'left', 'all', 'right'",
        "kind=1": "Name, sc",
    }.items(),
)
def test_a_choice_that_matches_nothing_is_refused(valley, choice, message):
    with pytest.raises(InputError, match=message):
        make_case(**valley, initial_h_feature=choice)


def test_a_study_varies_the_chosen_polygons(valley):
    Path("s.csv").write_text("name;initial_h_feature\nleft;scenario=left\nends;1,3\n")
    study = ensemble(**ROCK | valley, scenarios="s.csv", output="a.h5")
    assert [round(member.figures["initial_mass"]) for member in study.members] == [20000, 25000]
    study = ensemble(**ROCK | valley, each_release=True, initial_h_feature="years=100", output="b.h5")
    assert [member.name for member in study.members] == ["B", "C, upper"]


def test_packed_grids_are_read_and_a_table_of_corners_is_named():
    head = "ncols 4\nnrows 3\nxllcorner 400\nyllcorner 400\ncellsize 10\nNODATA_value -9999\n"
    Path("dem.gz").write_bytes(gzip.compress((head + "30 30 30 30\n" * 3).encode()))
    Path("depth.gz").write_bytes(gzip.compress((head + "0 1 0 0\n" * 3).encode()))
    assert volume(elevation="dem.gz", initial_h="depth.gz") == pytest.approx(300)
    Path("dem.tif.gz").write_bytes(gzip.compress(Path("ground.tif").read_bytes()))
    Path("cut.gz").write_bytes(Path("dem.gz").read_bytes()[:-12])
    Path("house.csv").write_text("433,428\n431,429\n418,427\n421,419\n434,424\n")
    for options, message in (
        (dict(elevation="dem.tif.gz"), "gunzip"),
        (dict(elevation="cut.gz"), "cannot unpack"),
        (dict(initial_h="house.csv"), "corners of a polygon"),
    ):
        with pytest.raises(InputError, match=message):
            make_case(**ROCK | options)
