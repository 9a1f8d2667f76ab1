"""Files as GDAL, QGIS and ArcGIS write them. All describe one slope, with 73912 m^3 that run 1386 m."""

import json
import os
import re
import shutil
import socket
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from helpers import ROOT, assert_same_result, cli, python, the_error, write_raster

from swme_petsc import InputError, RunError, load, make_case
from swme_petsc.cli import main

X0, Y0, UTM = 650000, 5200000, "EPSG:32632"
XI = dict(voellmy_xi_attribute="xi", voellmy_xi_outside=2000)
ERODING = dict(entrainment_rate=0.005)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gis")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        python((ROOT / "tests" / "make_gis_inputs.py").read_text())
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(in_empty_folder, inputs):
    shutil.copytree(inputs, ".", symlinks=True, dirs_exist_ok=True)


def case_of(**options):
    return make_case("base.opts", **options)


def volume(case, name="initial_h"):
    area = np.nan_to_num(case.elevation.frames(case.mesh, case.mesh.whole)[2])
    return (case.sample(name, case.mesh.whole) * area).sum() * np.prod(case.mesh.spacing)


def heights(case):
    return case.elevation.heights(case.mesh, case.mesh.whole)


SAME = [
    dict(initial_h="periods.gpkg", initial_h_attribute="thickness_300"),
    dict(initial_h="periods.shp", initial_h_attribute="thicknes_2"),
    dict(initial_h="release_cm.shp", initial_h_unit="cm"),
    *(dict(initial_h=name) for name in "depth_ft.tif release.zip release.kml open_ring.shp".split()),
    *(dict(initial_h=name) for name in "compound.geojson srs_0.gpkg srs_minus_1.gpkg".split()),
    *(dict(initial_h=name) for name in ("new!/release.shp", "links/release.shp")),
    *(dict(elevation=name) for name in "zunits.asc points.xyz grass.asc geoclaw.tt3 local_cs.tif".split()),
    *(dict(elevation=name) for name in "masl.tif mixed.asc tile_west.tif,tile_east.tif".split()),
    dict(elevation="bom.asc", initial_h="release.geojson"),
    dict(elevation="ferro.tif", initial_h="ferro.shp"),
    dict(elevation="swiss_code.tif", initial_h="swiss.geojson"),
    dict(elevation="swiss_no_datum.tif", elevation_crs="EPSG:2056", initial_h="swiss.geojson"),
]


@pytest.mark.parametrize("options", SAME, ids=lambda options: next(iter(options.values())))
def test_the_same_terrain_and_release(options):
    case, clean = case_of(**options), case_of()
    assert not case.warnings
    np.testing.assert_allclose(heights(case), heights(clean), atol=0.006)
    found, wanted = (item.sample("initial_h", item.mesh.whole) for item in (case, clean))
    np.testing.assert_allclose(found, wanted, atol=0.003)
    assert volume(case) == pytest.approx(73912, rel=2e-4)


@pytest.mark.parametrize(
    "terrain",
    [
        "degrees.tif",
        "mercator_plain.asc",
        "mercator_bom.asc",
        "mercator_blank.asc",
        "mercator_side.tif",
        "link.asc",
    ],
)
def test_a_terrain_is_converted(solve, terrain):
    Path("link.asc").symlink_to("mercator_plain.asc")
    options = dict(
        elevation=terrain, initial_h="release.shp" if "degrees" in terrain else "mercator_release.shp"
    )
    case = case_of(**options)
    assert not case.warnings and pyproj.CRS(case.mesh.crs).to_epsg() == 32632 and "converted" in case.notes[0]
    facts = solve(Path("base.opts"), **options).attributes
    assert (facts["initial_mass"], facts["runout"]) == pytest.approx((73912, 1386), rel=0.01)


def test_feet_and_a_chosen_system(solve):
    feet = "+proj=utm +zone=32 +datum=WGS84 +units=ft"
    write_raster("feet.tif", heights(case_of()) / 0.3048, X0 / 0.3048, Y0 / 0.3048, 10 / 0.3048, feet)
    for options in (dict(elevation="feet.tif", elevation_unit="ft"), dict(crs="EPSG:31287")):
        result = solve(Path("base.opts"), **options)
        assert result.attributes["runout"] == pytest.approx(1386, rel=0.01)
        Path("again.opts").write_text(result.attributes["options"])
        assert make_case("again.opts").mesh == case_of(**options).mesh
    with pytest.raises(InputError, match=r"-crs: .*stretches lengths here by a factor of 1\.4"):
        case_of(crs="EPSG:3857")


def test_converted_maps_are_the_same_on_any_ranks():
    words = "-options_file base.opts -elevation degrees.tif -initial_h slab_zone33.tif -end_time 5".split()
    for ranks in (1, 3):
        cli(*words, "-output", f"{ranks}.h5", ranks=ranks)
    assert_same_result("1.h5", "3.h5")


def test_a_converted_cliff_gets_no_lip():
    cliff = np.where(np.mgrid[:40, :40][1] > 20, 1100.5, 1000.5)
    z = heights(make_case(elevation=write_raster("cliff.tif", cliff, 11, 47, 2e-4, "EPSG:4326")))
    assert (np.nanmin(z), np.nanmax(z)) == (1000.5, 1100.5)


@pytest.mark.parametrize("size", [1, 10, 20, 50])
def test_a_depth_in_another_system_keeps_its_volume(size):
    domain = X0 + 100, X0 + 400, Y0 + 300, Y0 + 600
    case = case_of(initial_h="slab_zone33.tif", cell_size=size, domain=domain)
    assert case.sample("initial_h", case.mesh.whole).sum() * size**2 == pytest.approx(256, rel=2e-3)


def test_covers_and_parameters(solve):
    assert volume(case_of(erodible_h="cover_cm.tif", **ERODING), "erodible_h") == pytest.approx(
        volume(case_of(erodible_h="cover_m.tif", **ERODING), "erodible_h")
    )
    for track in ("track.geojson", "track_zone33.shp"):
        facts = solve(Path("base.opts"), elevation="bare.asc", erodible_h=track, **ERODING).attributes
        assert (facts["entrained_mass"], facts["runout"]) == pytest.approx((69532, 1506), rel=1e-3)
    with rasterio.open(write_raster("c.tif", np.full((2, 2), 0.3), X0, Y0, 2000), "r+") as raster:
        raster.units = ["kPa"]
    assert case_of(cohesion="c.tif").sample("cohesion", (slice(0, 1),) * 2) == pytest.approx(300)


def test_a_forest_with_many_holes_keeps_its_area():
    case = case_of(voellmy_xi="forest.gpkg", **XI)
    shares = (2000 - case.sample("voellmy_xi", case.mesh.whole)) / 1600
    inside = case.fields["voellmy_xi"].source.shapes[0] & shapely.box(X0, Y0, X0 + 3000, Y0 + 1000)
    assert 100 * shares.sum() == pytest.approx(inside.area, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "warning", "cure"),
    [
        (dict(elevation="nearest.tif"), "nearest neighbour.*-smoothing 30", dict(smoothing=30)),
        (dict(elevation="zero_fill.tif"), "missing data; add -elevation_nodata 0", dict(elevation_nodata=0)),
        (dict(elevation="gap.tif"), "probably missing data", dict(elevation_nodata=0)),
        (
            dict(elevation="swiss_no_datum.tif", initial_h="swiss.geojson"),
            "datum shift.*-elevation_crs",
            None,
        ),
        (dict(erodible_h="cover_far.tif", **ERODING), "cover_far.tif lie outside the domain", None),
        (dict(initial_h="release_cm.shp"), "thickness of 150 m.*-initial_h_unit cm", None),
        (dict(initial_h="depth_255.tif"), "255 .* add -initial_h_nodata 255", dict(initial_h_nodata=255)),
    ],
)
def test_what_is_implausible_is_named(options, warning, cure):
    (found,) = case_of(**options).warnings
    assert re.search(warning, found)
    assert not cure or not case_of(**options, **cure).warnings


def test_smoothing_cures_nearest_neighbour(solve):
    result = solve(Path("base.opts"), elevation="nearest.tif", smoothing=30)
    assert result.attributes["runout"] == pytest.approx(1386, rel=0.02)


def test_a_real_cliff_lake_or_coast_is_no_alarm():
    z, x = heights(case_of()), np.arange(300)
    coast = np.maximum(z - 1000, 0) + 150 * (z > 1000) * np.clip(np.arange(100)[:, None] / 25 - 2, 0, 1)
    for terrain in (
        z + 300 * (x < 80),
        np.maximum(z, 950),
        coast,
        np.round(z, 1),
        np.where(x < 99, z, 500.0),
    ):
        assert not case_of(elevation=write_raster("real.tif", terrain, X0, Y0, 10, UTM)).warnings


def test_a_marker_in_single_precision_is_missing_data():
    assert np.isnan(heights(case_of(elevation="marker32.tif"))).sum() == 120


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            dict(initial_h="periods.shp", initial_h_attribute="thickness_300"),
            "thickness_, thicknes_1, thicknes_2",
        ),
        (dict(initial_h="periods.gpkg", initial_h_attribute="thickness_100"), "has no column"),
        (dict(voellmy_xi="xi_text.shp", **XI), "xi of feature 1: '1,000' could hold a thousands separator"),
        (dict(elevation="masl.tif", elevation_unit="kg"), "cannot be converted to m"),
        (dict(elevation="dem.tif,zero_fill.tif"), "overlap and disagree"),
        (dict(elevation="tile_west.tif,tile_north.tif"), "tile_north.tif: no such file"),
        (dict(elevation="empty.tif"), "empty.tif is empty"),
        (dict(initial_h="empty.shp"), "empty.shp is empty"),
        (dict(initial_h="bomb.zip"), "unpacks to more than the limit of 256 MB"),
    ],
)
def test_refusals(options, message):
    for name in ("empty.tif", "empty.shp"):
        Path(name).touch()
    if "bomb.zip" in options.values():
        with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("release.shp", bytes(257 * 2**20))
    with pytest.raises(InputError, match=message):
        case_of(**options)


def vrt(*names):
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" xSize="{size}" ySize="100"/>'
        f'<DstRect xOff="{start}" yOff="0" xSize="{size}" ySize="100"/></SimpleSource>'
        for name, start, size in zip(names, (0, 110), (110, 190), strict=True)
    )
    Path("all.vrt").write_text(
        f'<VRTDataset rasterXSize="300" rasterYSize="100"><GeoTransform>{X0},10,0,{Y0 + 1000},0,-10'
        f'</GeoTransform><VRTRasterBand dataType="Float64" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )
    return "all.vrt"


def test_folders_vrts_kmz_and_comments():
    Path("tiles").mkdir()
    for name in ("tile_west.tif", "tile_east.tif"):
        shutil.move(name, "tiles")
    for terrain in ("tiles", vrt("tiles/tile_west.tif", "tiles/tile_east.tif")):
        case = case_of(elevation=terrain, initial_h="release.geojson")
        np.testing.assert_array_equal(heights(case), heights(case_of()))
    with zipfile.ZipFile("release.kmz", "w") as archive:
        archive.write("release.kml", "doc.kml")
    Path("noted.geojson").write_text("// The release\n" + Path("release.geojson").read_text())
    for release in ("release.kmz", "noted.geojson"):
        assert volume(case_of(initial_h=release)) == pytest.approx(73912, rel=1e-4)


def test_no_file_makes_us_call_a_server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/z.tif"
        overviews = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
        Path("masl.tif.aux.xml").write_text(f"<PAMDataset>{overviews}</PAMDataset>")
        for name in (url, f"/vsicurl/{url}", "masl.tif"):
            with pytest.raises(InputError, match=r"no local file|another file"):
                case_of(elevation=vrt(name, "tile_east.tif"))
        linked = json.loads(Path("release.geojson").read_text()) | dict(
            crs=dict(type="link", properties=dict(href=url))
        )
        Path("linked.geojson").write_text(json.dumps(linked))
        with pytest.raises(InputError, match="named coordinate system"):
            case_of(initial_h="linked.geojson")
        link = f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink></Document>"
        Path("linked.kml").write_text(Path("release.kml").read_text().replace("</Document>", link))
        assert not case_of(initial_h="linked.kml").warnings
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_restart_compares_what_was_read(solve):
    job = dict(elevation="gap.tif", output="gap.h5", restart=True, overwrite=None)
    solve(Path("base.opts"), **job, end_time=20)
    write_raster("gap.tif", heights(case_of(elevation="gap.tif")), X0, Y0, 10, UTM, compress="deflate")
    solve(Path("base.opts"), **job, end_time=30)
    shutil.copy("gap.xml", "gap.tif.aux.xml")
    with pytest.raises(InputError, match="holds another case: -elevation was"):
        solve(Path("base.opts"), **job)


def test_a_balance_that_is_off_is_an_error(solve):
    import h5py

    solve(Path("base.opts"), end_time=2, output="a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["checkpoint/state"][..., 0] *= 0.5
    with pytest.raises(RunError, match=r"mass balance is off by -0\.5"):
        solve(Path("base.opts"), end_time=3, output="a.h5", restart=True)
    assert load("a.h5").time[-1] == 2


@pytest.mark.parametrize(
    ("crs", "west", "south"), [("EPSG:3052", 500000, 500000), ("EPSG:5516", -5700000, -6100000)]
)
def test_unusual_systems_run_and_export(solve, crs, west, south):
    terrain = write_raster("odd.tif", heights(case_of()), west, south, 10, crs)
    solve(
        Path("base.opts"), elevation=terrain, initial_h=f"1.0 * (x < {west + 99})", end_time=1, output="a.h5"
    )
    for name in ("a.asc.ovr", "a.asc.aux.xml"):
        Path(name).touch()
    assert main(["export", "a.h5", "-output", "a.asc"]) == 0
    assert pyproj.CRS(Path("a.prj").read_text()).is_projected and not list(Path().glob("a.asc.*"))


def test_a_path_that_is_not_utf_8():
    folder = Path(os.fsdecode(b"H\xf6he"))
    folder.mkdir()
    for path in [*Path().glob("release.*"), Path("dem.tif"), Path("base.opts")]:
        shutil.copy(path, folder)
    cli("-options_file", folder / "base.opts", "-end_time", 1, "-output", folder / "_a.h5")
    assert load(folder / "_a.h5").attributes["initial_mass"] == pytest.approx(73912, abs=1)
    cli("export", folder / "_a.h5", "-output", folder / "a.tif")


def test_a_grid_that_is_too_large_is_named():
    done = cli(
        "-options_file", "base.opts", "-cell_size", 0.055, "-moments", 30, "-slip_ratio", 0.5, status=2
    )
    assert "-cell_size: " in the_error(done) and "GB of memory" in the_error(done)


def test_names_in_legends_and_a_runout_that_is_nan(solve, capsys):
    from swme_petsc.analysis.plots.line_plots import profiles_figure
    from swme_petsc.analysis.plots.plot_basics import as_label

    result = solve(Path("base.opts"), end_time=1, bc_left="inflow", left_discharge=9, output="_a.h5")
    picture = profiles_figure([result] * 2, [as_label("_a"), "b"], [1], [X0 + 300, Y0 + 500])
    assert "_a" in picture.axes[0].get_legend().texts[0].get_text()
    assert main(["compare", "_a.h5", "release.shp"]) == 0
    assert "a boundary feeds the flow; so the runouts are nan" in capsys.readouterr().err
