"""Results in two dimensions as other programs see them: xarray, a GIS, ParaView and a spreadsheet."""

import csv
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from helpers import OPTIONS, cli, laws, the_error
from PIL import Image

from swme_petsc import load
from swme_petsc.analysis.transect import Transect

MOUNTAIN = ["-options_file", OPTIONS / "mountain.opts"]
MOUNTAIN += ["-cell_size", 20, "-end_time", 40, "-output_interval", 10]
SHEARED = ["-moments", 2, "-bulk_friction", "bagnold", "-bulk_mu", 0.2, "-mixing_length", 0.1]


@pytest.fixture(scope="module")
def mountain(tmp_path_factory):
    path = tmp_path_factory.mktemp("mountain") / "mountain.h5"
    cli(*MOUNTAIN, *SHEARED, "-output", path)
    return load(path)


def test_xarray_opens_it(mountain):
    with xarray.open_dataset(mountain.path, engine="h5netcdf", decode_timedelta=False) as data:
        assert data.beta.dims == ("time", "y", "x", "moment") and data.max_h.attrs["grid_mapping"] == "crs"
        assert data.crs.attrs["grid_mapping_name"] == "transverse_mercator"
        np.testing.assert_allclose(data.v_bed, data.v_mean + data.beta.sum("moment"), atol=1e-12)
        moved = (data.max_speed > 10).values
        assert (data.max_surface_speed > data.max_bed_speed).values[moved].mean() > 0.9


def test_without_moments_the_bed_velocity_is_the_mean():
    cli(*MOUNTAIN)
    with xarray.open_dataset("mountain.h5", engine="h5netcdf", decode_timedelta=False) as data:
        assert data.v_bed.dims == ("time", "y", "x") and abs(data.v_bed).max() > 5
        assert (data.u_bed == data.u_mean).all() and (data.v_bed == data.v_mean).all()


@pytest.mark.parametrize("suffix", ["tif", "asc"])
def test_a_raster_lies_exactly_on_the_terrain(suffix):
    cli(*MOUNTAIN[:2], "-end_time", 2)
    cli("export", "mountain.h5", "-field", "arrival_time", "-output", f"a.{suffix}")
    with rasterio.open(f"a.{suffix}") as ours, rasterio.open(OPTIONS / "mountain.tif") as terrain:
        assert (ours.transform, ours.shape, ours.crs.to_epsg()) == (terrain.transform, terrain.shape, 32632)
        found = ours.read(1, masked=True).filled(np.nan)[::-1]
        np.testing.assert_allclose(found, load("mountain.h5").read("arrival_time"), rtol=1e-6)
        assert ours.read(1)[ours.index(500650, 5002050)] == 0  # In the release.


def test_csv(mountain):
    cli("export", mountain.path, "-times", 20, "-output", "a.csv")
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    j, i = np.unravel_index(mountain.h[2].argmax(), mountain.mesh.shape)
    found = [float(rows[mountain.h[2].argmax()][name]) for name in ("x", "y", "elevation", "v_mean", "beta2")]
    assert found == [
        mountain.x[i],
        mountain.y[j],
        mountain.read("elevation")[j, i],
        mountain.v_mean[2, j, i],
        mountain.beta[2, j, i, 1],
    ]


def test_vtk_holds_velocities_along_the_ground(mountain):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOLegacy import vtkStructuredGridReader

    cli("export", mountain.path, "-times", 20, "-layers", 4, "-output", "a.vtk")
    reader = vtkStructuredGridReader()
    reader.SetFileName("a.vtk")
    reader.Update()
    grid = reader.GetOutput()
    shape = np.array(grid.GetExtent()[:0:-2]) + 1
    points = vtk_to_numpy(grid.GetPoints().GetData()).reshape(*shape, 3)
    velocity, u, v = (
        vtk_to_numpy(grid.GetPointData().GetArray(name)).reshape(*shape, -1)
        for name in ("velocity", "u", "v")
    )
    np.testing.assert_allclose(np.linalg.norm(velocity, axis=-1), np.hypot(u, v)[..., 0], atol=1e-12)
    north, east = (slope[..., None] for slope in np.gradient(points[..., 0, 2], 20))
    np.testing.assert_allclose(
        velocity[..., 2], east * velocity[..., 0] + north * velocity[..., 1], atol=1e-9
    )
    assert velocity[..., 2].min() < -10 and np.ptp(points[..., 2], axis=-1).max() > mountain.h[2].max()


def test_every_kind_of_picture(mountain):
    from swme_petsc.cli import main

    line, point = "500700,5002100,500850,5000900", "500700,5001900"
    kinds = [
        [],
        ["-field", "beta1"],
        ["-field", "max_surface_speed"],
        ["-line", line],
        ["-kind", "lines"],
        ["-at", point],
    ]
    for number, words in enumerate(kinds):
        assert main(["plot", str(mountain.path), *words, "-output", f"{number}.png"]) == 0
        assert np.asarray(Image.open(f"{number}.png").convert("HSV"))[..., 1].mean() > 0.1
    assert main(["plot", str(mountain.path), "-output", "a.gif"]) == 0
    assert Image.open("a.gif").n_frames == 5
    assert "did you mean max_speed" in the_error(cli("plot", mountain.path, "-field", "max_sped", status=2))
    assert "outside" in the_error(cli("plot", mountain.path, "-line", "0,0,1,1", status=2))


def test_compare(mountain):
    cli("export", mountain.path, "-output", "peak.tif")
    cli(*MOUNTAIN, "-cell_size", 10, "-output", "finer.h5")
    shown = cli("compare", mountain.path, "peak.tif", "finer.h5", OPTIONS / "mountain_release.geojson").stdout
    own, raster, finer, release = (list(map(float, line.split()[1:])) for line in shown.splitlines()[1:5])
    assert own == raster and own[1:] == pytest.approx([1, mountain.attributes["runout"]], rel=1e-4)
    assert 0.7 < finer[1] < 1 and release[1] == pytest.approx(release[0] / own[0], abs=1e-3)
    assert Path("mountain_compare.png").exists()


def test_compare_says_what_lies_outside_the_first_domain(mountain):
    cli("export", mountain.path, "-output", "peak.tif")
    x, y = (mountain.attributes[name] for name in ("release_x", "release_y"))
    west, east, south, north = mountain.mesh.domain
    crop = max(x - 300, west), min(x + 300, east), max(y - 300, south), min(y + 300, north)
    cli(*MOUNTAIN, *SHEARED, "-domain", ",".join(map(str, crop)), "-end_time", 10, "-output", "cropped.h5")
    said = cli("compare", "cropped.h5", mountain.path, "peak.tif", OPTIONS / "mountain_forest.geojson").stderr
    assert "% of mountain.h5 lies outside" in said and "% of peak.tif lies outside" in said
    assert "of cropped.h5 lies" not in said and "mountain_forest.geojson" in said
    assert not cli("compare", mountain.path, "cropped.h5").stderr


def test_an_oblique_section_of_a_plane_is_straight(solve):
    plane = dict(elevation="0.3 * x - 0.5 * y", domain=(0, 20, 0, 20), cell_size=1, initial_h="1 + x + y")
    section = Transect(solve(**laws(0, "coulomb"), **plane, end_time=0), (1, 2, 13, 7))
    np.testing.assert_allclose(section.read("elevation"), -0.7 + 1.1 / 13 * section.x, atol=1e-12)
    np.testing.assert_allclose(section.read("h", 0), 4 + 17 / 13 * section.x)


def test_converge_in_two_dimensions():
    wave = [
        "-moments",
        0,
        "-domain",
        "0,2,0,1",
        "-initial_h",
        "1 + 0.1 * exp(-30 * ((x - 1)^2 + (y - 0.5)^2))",
    ]
    shown = cli(
        "converge", *wave, "-end_time", 0.02, "-levels", "60,120,240", "-expect_order", 1.7, ranks=2
    ).stdout
    assert "v_mean" in shown and load("result_convergence/cells_240.h5").mesh.shape == (120, 240)
