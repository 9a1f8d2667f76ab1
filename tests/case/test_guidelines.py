"""The presets give the values of their guidelines, and the track classes follow from the shape of
the ground.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import OPTIONS, assert_same_result, cli, write_features

from swme_petsc import InputError, calibrate, ensemble, load, make_case
from swme_petsc.case.guideline.friction_table import SWISS_TABLE
from swme_petsc.cli import main
from swme_petsc.reading import landforms

MOUNTAIN = dict(elevation=OPTIONS / "mountain.tif", initial_h=OPTIONS / "mountain_release.geojson")
SWISS = dict(preset="swiss", return_period=300)
X, Y = np.meshgrid(*[5.0 * np.arange(-40, 41)] * 2)


def on_a_plane(area=10_000, altitude=2000, degrees=35, **options):
    """Return a case with a square release on a plane that falls along x, centred at this altitude."""
    half = math.sqrt(area) / 2
    release = write_features("slab.geojson", [shapely.box(-half, -half, half, half)], name=["slab"])
    ground = dict(
        elevation=f"{altitude} - x * tan(radians({degrees}))", domain=(-200, 1000, -200, 200), cell_size=5
    )
    return make_case(**ground | dict(initial_h=release) | options)


def at(case, name, x, y=0):
    return case.sample(name, case.mesh.covering((x, x + 1, y, y + 1))).item()


# These values are read off the guideline's table by hand, for an open slope from high to low ground.
@pytest.mark.parametrize(
    ("area", "years", "mu", "xi"),
    [
        (3600, 10, (0.29, 0.305, 0.33), (1500, 1400, 1250)),
        (10_000, 300, (0.235, 0.25, 0.265), (2000, 1750, 1500)),
        (40_000, 30, (0.215, 0.23, 0.25), (2500, 2100, 1750)),
        (62_500, 300, (0.155, 0.17, 0.19), (3000, 2500, 2000)),
        (62_500, 150, (0.155, 0.17, 0.19), (3000, 2500, 2000)),
    ],
)
def test_the_swiss_table(area, years, mu, xi):
    case = on_a_plane(area, 1600, initial_h_inside=1, preset="swiss", return_period=years)
    assert [at(case, "bed_mu", x) for x in (0, 500, 950)] == pytest.approx(mu)
    assert [at(case, "voellmy_xi", x) for x in (0, 500, 950)] == pytest.approx(xi)
    assert (case.options.density, case.options.moments, case.options.hydrostatic) == (300, 0, "vertical")
    assert any("next in the table above 150" in choice.source for choice in case.choices) == (years == 150)
    assert not case.warnings


def test_the_forest_the_limits_and_any_option_change_the_preset():
    case = on_a_plane(initial_h_inside=1, **SWISS, map_forest="x > 300", altitude_limits=(1700, 1900))
    assert [at(case, "bed_mu", x) for x in (0, 200, 400, 900)] == pytest.approx([0.235, 0.25, 0.27, 0.285])
    assert [at(case, "voellmy_xi", x) for x in (200, 400)] == pytest.approx([1750, 400])
    case = on_a_plane(
        initial_h_inside=1, **SWISS, volume_class="large", voellmy_xi=999, density=250, slip_ratio=0.5
    )
    assert (at(case, "bed_mu", 0), case.law_parameters["voellmy_xi"], case.options.density) == (
        0.155,
        999,
        250,
    )
    assert case.options.moments == 2 and not {"-density", "-voellmy_xi"} & {
        choice.option for choice in case.choices
    }
    assert (
        "whole terrain lies below 1000 m" in on_a_plane(altitude=700, initial_h_inside=1, **SWISS).warnings[0]
    )


@pytest.mark.parametrize(("volume", "mu"), [(24_900, 0.22), (25_100, 0.17), (59_900, 0.17), (60_100, 0.155)])
def test_samosat_follows_the_volume(volume, mu):
    case = on_a_plane(initial_h_inside=volume / 10_000 * math.cos(math.radians(35)), preset="samosat")
    assert (case.bed_law.name, case.options.density, case.law_parameters["bed_mu"]) == ("samos_at", 200, mu)


# By hand, the last factor of the formula is 0.7131 at 35 degrees and 0.5157 at 45, and cos(28 degrees) is
# 0.8829.
@pytest.mark.parametrize(
    ("altitude", "degrees", "drift", "depth"),
    [
        (2000, 35, None, 1.5 * 0.8829 * 0.7131),
        (2600, 45, 0.3, (1.8 * 0.8829 + 0.3) * 0.5157),
        (1400, 20, None, 1.2 * 0.8829),
    ],
)
def test_the_depth_of_new_snow(altitude, degrees, drift, depth):
    case = on_a_plane(altitude=altitude, degrees=degrees, new_snow=1.5, wind_drift=drift, **SWISS)
    assert at(case, "initial_h", 0) == pytest.approx(depth, rel=6e-4)
    assert any("meant for slopes from 28 degrees" in warning for warning in case.warnings) == (degrees < 28)


def test_each_release_has_its_own_depth_and_class():
    slabs = [shapely.box(-100, -150, 100, 150), shapely.box(780, -20, 820, 20)]
    write_features("two.geojson", slabs, name=["high", "low"])
    case = on_a_plane(initial_h="two.geojson", new_snow=1.5, **SWISS)
    drop = 800 * math.tan(math.radians(35))
    assert at(case, "initial_h", 800) / at(case, "initial_h", 0) == pytest.approx(1 - 0.0005 * drop / 1.5)
    Path("snow.csv").write_text("name,return_period,new_snow\nfrequent,30,1\nrare,300,2\n")
    ground = dict(elevation=case.given["elevation"].text, domain=case.mesh.domain, cell_size=10, end_time=2)
    study = ensemble(
        **ground,
        initial_h="two.geojson",
        preset="swiss",
        scenarios="snow.csv",
        each_release=True,
        output="s.h5",
    )
    assert np.isnan(study.map(1, "bed_mu")[0, 0]) and np.nanmin(study.quantile("bed_mu", 0.5)) > 0.1
    found = [study.map(k, "bed_mu")[study.map(k, "release") > 0].min() for k in (1, 2, 3, 4)]
    assert found == pytest.approx([0.215, 0.3, 0.155, 0.29])
    assert main(["report", "s.h5"]) == 0
    page = Path("s_report.html").read_text()
    assert all(
        text in page for text in ("the table of the SLF for a large release of 300 years", "Salm and others")
    )


def classes(z):
    return landforms.track_classes(z, (5.0, 5.0))[20:-20, 20:-20]


def test_track_classes_of_planes_valleys_and_cones():
    assert (classes(0.08 * X) == 1).all() and (classes(0.09 * X) == 2).all()
    assert (classes(-0.7 * np.hypot(X - 300, Y)) == 2).all()
    # Smoothing gives the floor of a V with the side slope s the Laplacian 2 s / (15 sqrt(2 pi)).
    for side_slope, floor in ((0.2, 2), (0.3, 3), (0.6, 3), (0.85, 4)):
        found = classes(side_slope * abs(Y) - math.tan(math.radians(30)) * X)
        assert (found[20] == floor).all() and (found[:8] == 2).all()


def test_turned_and_mirrored_ground_has_the_same_classes():
    z = make_case(**MOUNTAIN, **SWISS).ground_height((slice(150, 330), slice(60, 240)))
    found = classes(z)
    assert len(np.unique(found)) > 1
    for turn in (np.rot90, np.flipud, np.transpose):
        assert (classes(turn(z)) == turn(found)).all()
    along = X * math.cos(0.5) + Y * math.sin(0.5), Y * math.cos(0.5) - X * math.sin(0.5)
    straight, turned = (classes(0.85 * abs(y) - 0.58 * x) for x, y in ((X, Y), along))
    assert turned[20, 20] == 4 and (turned > 2).sum() * math.cos(0.5) == pytest.approx(
        (straight > 2).sum(), rel=0.15
    )


def test_a_preset_run_is_the_same_on_any_ranks_and_from_its_own_options(solve):
    case = (
        MOUNTAIN
        | SWISS
        | dict(new_snow=1.5, map_forest=OPTIONS / "mountain_forest.geojson", cell_size=10, end_time=60)
    )
    result = solve(**case)
    assert 0.155 <= result.read("bed_mu").min() < result.read("bed_mu").max() and result.read(
        "voellmy_xi"
    ).min() == pytest.approx(400)
    assert {1, 2, 3} <= set(np.unique(result.read("track_class")))
    assert ["-density", "300", "Swiss practice"] in json.loads(result.attributes["choices"])
    printed = cli(
        *(word for name, value in case.items() for word in (f"-{name}", value)),
        "-output",
        "three.h5",
        ranks=3,
    ).stdout
    assert "preset    -bed_mu flat" in printed and "Salm and others (1990)" in printed
    assert_same_result(result.path, "three.h5")
    Path("again.opts").write_text(result.attributes["options"])
    assert (solve(Path("again.opts")).read("max_h") == result.read("max_h")).all()


@pytest.mark.filterwarnings("ignore:the search has not converged")
def test_a_preset_on_a_profile_in_a_calibration_and_for_a_dam(solve):
    profile = dict(
        elevation=OPTIONS / "avalanche_path.csv",
        initial_h="1.2 * (20 < x < 220)",
        **SWISS,
        volume_class="medium",
    )
    runout = solve(**profile).attributes["runout"]
    assert runout > solve(**profile | dict(return_period=10)).attributes["runout"] > 300
    fit = calibrate(
        **profile, observed=runout, vary_initial_h_factor="uniform(0.3,2)", members=20, output="fit.h5"
    )
    assert fit.best.figures["misfit"] < 0.01
    Path("snow.csv").write_text("name,return_period,new_snow\nrare,300,2.5\n")
    words = [word for name, value in MOUNTAIN.items() for word in (f"-{name}", value)]
    cli(
        "dam",
        *words,
        "-preset",
        "swiss",
        "-scenarios",
        "snow.csv",
        "-dams",
        OPTIONS / "mountain_dams.geojson",
        "-dam",
        "catching dam",
        "-heights",
        "2,30",
        "-height_step",
        14,
        "-cell_size",
        20,
        "-end_time",
        150,
        "-output",
        "dam.h5",
    )
    (scenario,) = load("dam.h5").heights
    assert scenario.lowest_height in (2, 16, 30) and "a large release of 300 years" in str(
        scenario.chosen.choices
    )


def test_a_users_own_table():
    text = SWISS_TABLE.read_text()
    row = "small,300,unchannelled,above_1500,0.235,2000\n"
    Path("own.csv").write_text(text.replace(row, row.replace("0.235", "0.2")).replace(",", ";"))
    assert at(on_a_plane(initial_h_inside=1, **SWISS, preset_table="own.csv"), "bed_mu", 0) == 0.2
    Path("own.csv").write_text(text.replace(row, ""))
    with pytest.raises(
        InputError, match="no row for a small release of 300 years with the track unchannelled at high"
    ):
        on_a_plane(initial_h_inside=1, **SWISS, preset_table="own.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            dict(preset="swiss", new_snow=1),
            "give -return_period in years, of which the table has 10, 30, 100, 300",
        ),
        (SWISS | dict(new_snow=150), "-new_snow: 150 m is too deep; if that is in cm, give 1.5"),
        (SWISS | dict(new_snow=1, initial_h_inside=1), "both give the depth"),
        (SWISS | dict(new_snow=1, altitude_limits=(1500, 1000)), "give the lower and the upper limit"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        on_a_plane(**options)


def test_a_forest_in_per_cent_is_refused_and_the_cure_gives_its_share(capsys):
    wood = write_features("wood.geojson", [shapely.box(300, -200, 1000, 200)], map_forest=[50])
    with pytest.raises(InputError, match=r"goes up to 50; .* add -map_forest_factor 0\.01"):
        on_a_plane(initial_h_inside=1, **SWISS, map_forest=wood)
    case = on_a_plane(initial_h_inside=1, **SWISS, map_forest=wood, map_forest_factor=0.01)
    assert at(case, "bed_mu", 400) == pytest.approx(0.235 + 0.01)
    terrain = str(MOUNTAIN["elevation"])
    assert main(["releases", terrain, "-map_forest", terrain]) == 2
    assert "a share of the ground from 0 to 1" in capsys.readouterr().err


def test_the_users_track_classes_count_only_where_they_are_given():
    gully = write_features("gully.geojson", [shapely.box(200, -21, 400, 21)], track_class=[4])
    with pytest.raises(InputError, match=r"would count as flat.*-map_track_class_attribute"):
        on_a_plane(initial_h_inside=1, **SWISS, map_track_class=gully)
    case = on_a_plane(
        initial_h_inside=1, **SWISS, map_track_class=gully, map_track_class_attribute="track_class"
    )
    assert set(case.track_classes(case.mesh.whole).flat) == {2, 4}
    assert at(case, "bed_mu", 100) == pytest.approx(0.235) and at(case, "bed_mu", 300) > 0.3
    with pytest.raises(InputError, match="there is no track class 5"):
        on_a_plane(initial_h_inside=1, **SWISS, map_track_class=gully, map_track_class_inside=5)


def test_a_release_that_the_grid_crops_away_changes_nothing_but_a_warning():
    both = write_features("both.geojson", [shapely.box(-50, -50, 50, 50), shapely.box(-50, 300, 250, 500)])
    case, alone = (on_a_plane(new_snow=1.5, **SWISS, **more) for more in (dict(initial_h=both), {}))
    assert [at(case, name, 0) for name in ("initial_h", "bed_mu")] == [
        at(alone, name, 0) for name in ("initial_h", "bed_mu")
    ]
    assert "outside the domain" in case.warnings[0]
