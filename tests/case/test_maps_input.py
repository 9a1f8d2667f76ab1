"""Rasters and polygons as GIS programs write them, and those that must be refused."""

import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from helpers import OPTIONS, python, write_raster

from swme_petsc import InputError, make_case, run

WEST, SOUTH, AUSTRIA = 400000, 380000, "EPSG:31287"
Y, X = np.mgrid[:4, :5]
Z = 1000.5 + 2 * X + 10 * Y
Z[3, 0] = np.nan
ROWS = "\n".join(" ".join(f"{z:g}" for z in row) for row in np.nan_to_num(Z, nan=-9999)[::-1]) + "\n"
HEADER = f"ncols 5\nnrows 4\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 10\nNODATA_value -9999\n"
GRIDS = {
    "clean": HEADER + ROWS,
    "capitals and CRLF": (HEADER.upper() + ROWS).replace("\n", "\r\n"),
    "centres": HEADER.replace("corner", "center").replace("0000\n", "0005\n") + ROWS,
    "dx and dy": HEADER.replace("cellsize 10", "dx 10\ndy 10") + ROWS,
    "decimal commas": HEADER.replace("size 10", "size 10,0") + ROWS.replace(".", ","),
    "nan": (HEADER + ROWS).replace("-9999", "nan"),
    "undeclared gaps": HEADER.replace("NODATA_value -9999\n", "") + ROWS,
    "huge marker": (HEADER + ROWS).replace("-9999", "-3.4028234663852886e+38"),
    "a value a line": HEADER + ROWS.replace(" ", "\n"),
    "BOM and tabs": ("\ufeff" + HEADER + ROWS).replace(" ", "\t"),
    "UTF-16": (HEADER + ROWS).encode("utf-16"),
    "old Mac": (HEADER + ROWS).replace("\n", "\r"),
}


def heights(path, **options):
    case = make_case(elevation=path, density=200, **options)
    return case.elevation.heights(case.mesh, case.mesh.whole), case


def assert_is_z(path):
    z, case = heights(path)
    np.testing.assert_array_equal(z, Z)
    assert case.mesh.domain == (WEST, WEST + 50, SOUTH, SOUTH + 40)


@pytest.mark.parametrize("name", GRIDS)
def test_ascii_grids_as_saved(name):
    Path("z.asc").write_bytes(GRIDS[name] if name == "UTF-16" else GRIDS[name].encode())
    assert_is_z("z.asc")


def test_geotiffs_as_saved():
    place = dict(west=WEST, south=SOUTH, size=10)
    assert_is_z(write_raster("float.tif", Z.astype("float32"), **place))
    write_raster("packed.tif", np.nan_to_num(2 * (Z - 900), nan=7).astype("int16"), **place, nodata=7)
    with rasterio.open("packed.tif", "r+") as raster:
        raster.scales, raster.offsets = [0.5], [900]
    assert_is_z("packed.tif")
    assert_is_z(write_raster("south_up.tif", Z[::-1], transform=rasterio.Affine(10, 0, WEST, 0, 10, SOUTH)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROWS.replace("1012.5", "NA"), "line 9: 'NA' is not a number"),
        (HEADER + ROWS[:-20], "but its header promises 5 x 4"),
        (HEADER.replace("cellsize 10\n", "") + ROWS, "lacks cellsize"),
        (
            HEADER.replace(str(WEST), "11").replace(str(SOUTH), "47").replace("size 10", "size 1e-4") + ROWS,
            "in degrees",
        ),
    ],
)
def test_broken_grids(text, message):
    Path("z.asc").write_text(text)
    with pytest.raises(InputError, match=f"-elevation: .*z.asc.*{message}"):
        heights("z.asc")


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (dict(crs="EPSG:2232", west=3e6, south=1.6e6), "add -elevation_unit ft or -elevation_unit m"),
        (dict(transform=rasterio.Affine.rotation(20)), "rotated grid"),
        (dict(count=3), "3 bands"),
    ],
)
def test_terrain_that_is_refused(profile, message):
    with pytest.raises(InputError, match=message):
        heights(write_raster("z.tif", Z, **profile))


def test_only_local_files_that_name_no_others():
    write_raster("z.tif", Z, size=2)
    Path("link.tif").write_text('<VRTDataset rasterXSize="5" rasterYSize="4"></VRTDataset>')
    for name, message in (
        ("link.tif", "cannot read|no map coordinates"),
        ("/vsizip/a.zip/z.tif", "no local file"),
        ("file:///z.tif", "no local file"),
    ):
        with pytest.raises(InputError, match=message):
            heights(name)
    Path("link.tif").rename("z.tif.msk")
    with pytest.raises(InputError, match="not a TIFF"):
        heights("z.tif")


@pytest.mark.parametrize("size", [1, 3.7, 10, 20])
def test_a_plane_stays_one_at_any_cell_size_and_smoothing(size):
    y, x = 10 * np.mgrid[:20, :30] + 5
    z, case = heights(write_raster("z.tif", 0.3 * x - 0.2 * y, size=10), cell_size=size, smoothing=15)
    centres = case.mesh.centres(case.mesh.whole)
    assert case.mesh.spacing == pytest.approx((size, size))
    np.testing.assert_allclose(z, 0.3 * centres["x"] - 0.2 * centres["y"], atol=1e-11)


def test_a_refined_cliff_gets_no_lip_and_terraces_are_named():
    assert np.ptp(heights(write_raster("cliff.tif", 100.0 * (X > 2), size=10), cell_size=1)[0]) == 100
    stairs = write_raster("stairs.tif", np.round(0.3 * np.mgrid[:40, :40][1]), south=1000)
    assert "-smoothing 3" in heights(stairs)[1].warnings[0]
    assert np.diff(heights(stairs, smoothing=3)[0])[:, 10:-10] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("marker", [0, -999, 9999, 32767])
def test_undeclared_gaps_are_named(marker):
    warnings = heights(write_raster("z.tif", np.nan_to_num(Z, nan=marker), size=10))[1].warnings
    assert f"the elevation {marker} at x = 5, y = 35 is" in warnings[0]
    assert not heights(write_raster("level.tif", marker + (Z - Z[1, 1]) / 4, size=10))[1].warnings


def flat(crs=AUSTRIA):
    return write_raster("flat.tif", np.full((60, 80), 0.5), WEST, SOUTH, 10, crs)


def write_polygons(path, shapes, values, crs=AUSTRIA, **options):
    shapes = [shapely.transform(shape, lambda points: points + np.array([WEST, SOUTH])) for shape in shapes]
    if crs not in (AUSTRIA, None):
        convert = pyproj.Transformer.from_crs(AUSTRIA, crs, always_xy=True).transform
        shapes = [
            shapely.transform(shape, lambda points: np.column_stack(convert(*points.T))) for shape in shapes
        ]
    shapes = shapely.force_3d(shapes, 1500)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [np.array(values)],
        ["Thickness"],
        geometry_type="Unknown",
        crs=crs,
        **options,
    )
    return path


def volume(**options):
    case = make_case(**options)
    return case.initial_state(case.mesh.whole)[..., 0].sum() * np.prod(case.mesh.spacing)


RING = shapely.Point(203, 207).buffer(90).difference(shapely.box(180, 180, 220, 230))
PAIR = shapely.MultiPolygon([shapely.box(400, 100, 453, 151), shapely.box(600, 400, 611, 407)])
SHAPES = [RING, PAIR, shapely.box(453, 100, 500, 151), shapely.box(480, 100, 520, 151)]
VALUES, VOLUME = [1.5, 1.0, 2.0, 0.5], 1.5 * RING.area + PAIR.area + 2 * 47 * 51 + 0.5 * 20 * 51


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson"])
@pytest.mark.parametrize("crs", [AUSTRIA, "EPSG:4326", "EPSG:32633", None])
def test_a_polygons_volume_is_right_on_any_grid(name, crs):
    release = write_polygons(name, SHAPES, VALUES, crs)
    for size in (None, 3.3, 47):
        assert volume(elevation=flat(), initial_h=release, cell_size=size) == pytest.approx(VOLUME, rel=1e-5)


def test_a_raster_release_keeps_its_volume_on_another_grid_and_in_another_system():
    depths = np.zeros((30, 30))
    depths[5:22, 8:21] = 2
    release = write_raster("own.tif", depths, WEST + 103, SOUTH + 51, 7)
    for size in (2, 10, 37):
        assert volume(elevation=flat(), initial_h=release, cell_size=size) == pytest.approx(depths.sum() * 49)
    corner = pyproj.Transformer.from_crs(AUSTRIA, "EPSG:32633", always_xy=True).transform(
        WEST + 200, SOUTH + 100
    )
    release = write_raster("utm.tif", depths, *corner, 7, "EPSG:32633")
    assert volume(elevation=flat(), initial_h=release) == pytest.approx(depths.sum() * 49, rel=0.005)


def test_a_missing_system_is_the_other_files():
    case = make_case(elevation=flat(None), initial_h=write_polygons("a.shp", SHAPES, VALUES))
    assert (
        "gets MGI / Austria Lambert from a.shp" in case.notes[0]
        and pyproj.CRS(case.mesh.crs).to_epsg() == 31287
    )


def test_the_values_of_polygons():
    path = write_polygons("a.gpkg", [shapely.box(0, 0, 405, 600)], ["0,4"], layer="forest")
    setting = dict(elevation=flat(), moments=0, bed_friction="coulomb", bed_mu=path)
    case = make_case(**setting, bed_mu_attribute="thickness", bed_mu_outside=0.2)
    assert case.sample("bed_mu", case.mesh.whole)[7, 39:42] == pytest.approx([0.4, 0.3, 0.2])
    for options, message in (
        (dict(bed_mu_inside=0.3), "needs -bed_mu_outside"),
        (dict(bed_mu_outside=0.3), "no column bed_mu .it has Thickness"),
        (dict(bed_mu_inside=-1, bed_mu_outside=0.3), "-bed_mu_inside: '-1' is out of range"),
    ):
        with pytest.raises(InputError, match=message):
            make_case(**setting, **options)
    write_polygons(path, [RING], [1.0], layer="release", append=True)
    with pytest.raises(InputError, match="choose one with -initial_h_layer"):
        volume(elevation=flat(), initial_h=path)
    assert volume(elevation=flat(), initial_h=path, initial_h_layer="release") == pytest.approx(RING.area)


def test_a_parameter_that_an_overlap_hides_is_named():
    setting = dict(elevation=flat(), moments=0, bed_friction="coulomb", bed_mu_attribute="thickness")
    for name, east, is_hidden in (("nested.gpkg", 800, True), ("beside.gpkg", 180.1, False)):
        path = write_polygons(name, [shapely.box(0, 0, east, 600), shapely.box(180, 0, 300, 99)], [0.5, 0.2])
        warnings = make_case(**setting, bed_mu=path, bed_mu_outside=0.3).warnings
        assert any(f"feature 2 of {name} overlaps" in warning for warning in warnings) == is_hidden


def test_the_swiss_system_is_stored_without_a_warning(recwarn):
    terrain = write_raster("z.tif", Z, 2780000, 1185000, 10, "EPSG:2056")
    result = run(
        make_case(elevation=terrain, moments=0, bed_friction="coulomb", bed_mu=0.3, initial_h=1, end_time=0)
    )
    assert pyproj.CRS(result.mesh.crs).to_epsg() == 2056 and not any(
        "CF" in str(item.message) for item in recwarn
    )


def test_releases_that_are_refused(solve):
    line = dict(type="LineString", coordinates=[[WEST, SOUTH], [WEST + 9, SOUTH]])
    Path("line.geojson").write_text(json.dumps(line))
    Path(write_polygons("bare.shp", SHAPES, VALUES)).with_suffix(".shx").unlink()
    Path(write_polygons("mute.shp", SHAPES, VALUES)).with_suffix(".dbf").unlink()
    for release, message in (
        ("line.geojson", "LineString with no area"),
        ("bare.shp", "bare.shx is missing"),
        ("mute.shp", "table is missing.*-initial_h_inside"),
        (write_polygons("empty.gpkg", [RING], [np.nan]), "feature 1 is 'nan'"),
        (write_polygons("far.gpkg", [shapely.box(900, 0, 950, 50)], [1.0]), "lies outside the domain"),
        (write_polygons("edge.gpkg", [shapely.box(700, 0, 950, 50)], [1.0]), "by 60.0% outside"),
    ):
        with pytest.raises(InputError, match=f"-initial_h: .*{message}"):
            volume(elevation=flat(), initial_h=release)
    holed = write_raster("holed.tif", Z, WEST, SOUTH, 10)
    with pytest.raises(InputError, match="has no data, at x = 400005, y = 380035"):
        solve(
            elevation=holed,
            initial_h=write_polygons("a.gpkg", [shapely.box(2, 20, 30, 38)], [1.0]),
            end_time=0,
        )


def test_one_dimension_loads_no_gis_library():
    source = f"import sys, swme_petsc as s\ns.run(s.make_case('{OPTIONS}/avalanche.opts', end_time=1))\n"
    python(source + "assert not {'rasterio', 'shapely', 'pyproj', 'pyogrio'} & sys.modules.keys()")
