"""Named maps, erosion, detrainment, several sources, and calibrations against a deposit or against gauges."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import ALL_SIDES, OPTIONS, PERIODIC, mass_error, volumes, write_features

import swme_petsc
from swme_petsc import InputError, make_case
from swme_petsc.analysis.of_studies.predictions import prediction_lines
from swme_petsc.cli import main

G = 9.81
UNIFORM = dict(moments=0, domain=(0, 10), da_grid_x=10, initial_h=1, initial_u=5, density=2000, **PERIODIC)
TANK = dict(moments=0, domain=(0, 100, 0, 100), cell_size=5, **dict.fromkeys(ALL_SIDES, "wall"))
EROSION = dict(erosion_critical_stress=1000, erosion_per_stress=5e-5)


def test_a_formula_follows_altitude_and_forest_at_once():
    forest = write_features("forest.geojson", [shapely.box(0, 0, 52.5, 100)])
    snow = dict(
        elevation="1450 + y",
        bed_friction="voellmy",
        voellmy_xi=900,
        density=300,
        map_forest=forest,
        map_old_road=1,
    )
    case = make_case(**TANK, **snow, bed_mu="where(z > 1500, 0.155, 0.17) + 0.02 * forest", end_time=1)
    mu = case.sample("bed_mu", case.mesh.whole)
    assert mu[[0, 0, 0, -1], [0, 10, 11, 0]] == pytest.approx([0.19, 0.18, 0.17, 0.175])
    assert case.warnings == ("-map_old_road is ignored: no formula uses old_road",)
    for name, message in (("map_z", "already use that name"), ("map_wood_inside", "needs -map_wood")):
        with pytest.raises(InputError, match=message):
            make_case(**TANK, **{name: 1})


def test_erosion_goes_at_its_speed_to_the_depth_of_its_law(solve):
    per_depth = 5e-5 * 2000 * G * np.sin(np.radians(20))
    limit = (per_depth - 0.05) / (
        1 - per_depth
    )  # This solves e = per_stress (rho g (1 + e) sin(theta) - 1000).
    for more, wanted in (
        (dict(end_time=8), 0.2),
        (dict(end_time=40), limit),
        (dict(end_time=40, erodible_h=0.3), 0.3),
    ):
        result = solve(**UNIFORM, **EROSION, slope=20, **more)
        assert result.read("eroded_h") == pytest.approx(wanted, rel=1e-12) and mass_error(result) < 1e-14
    assert not solve(**UNIFORM, **EROSION, slope=2, end_time=8).read("eroded_h").any()


def test_erosion_on_terrain_and_in_scaled_variables_is_the_same(solve):
    plane = solve(**UNIFORM, **EROSION, slope=20, end_time=17.3).read("eroded_h")
    terrain = solve(**UNIFORM, **EROSION, elevation=f"-{np.tan(np.radians(20))} * x", end_time=17.3)
    assert terrain.read("eroded_h") == pytest.approx(plane, rel=1e-4)
    scaled = solve(
        **UNIFORM | dict(initial_h=0.5), **EROSION, slope=20, scale_length=G, scale_height=2, end_time=8
    )
    assert 2 * scaled.read("eroded_h") == pytest.approx(0.2)


def test_a_forest_takes_mass_at_k_over_the_speed_and_leaves_the_velocities(solve):
    result = solve(
        **UNIFORM | dict(moments=2),
        initial_alpha1=-2,
        detrainment=400,
        tracer_red=0.3,
        end_time=30,
        output_times=10,
    )
    assert result.h[1] == pytest.approx(1 - 400 / 2000 / 5 * 10, rel=1e-12) and not result.h[2].any()
    assert result.u_mean[1] == pytest.approx(5, rel=1e-12) and result.alpha[1, :, 0] == pytest.approx(
        -2, rel=1e-12
    )
    assert result.read("detrained_h") == pytest.approx(1) and result.attributes[
        "detrained_mass"
    ] == pytest.approx(10)


def test_erosion_and_a_forest_on_the_mountain_keep_the_balance(solve):
    more = dict(map_forest=OPTIONS / "mountain_forest.geojson", detrainment="50 * forest", cell_size=20)
    result = solve("mountain", **more, erosion_critical_stress=500, erosion_per_stress=2e-4, erodible_h=0.5)
    facts, y = result.attributes, result.y[result.read("detrained_h").any(axis=1)]
    assert facts["entrained_mass"] > 1e4 and facts["detrained_mass"] > 1e4 and mass_error(result) < 1e-14
    assert y.min() > 5000500 and y.max() < 5000950 and result.read("eroded_h").max() <= 0.5


@pytest.mark.parametrize("end_time", [20, 200])
def test_a_forest_that_stops_more_than_the_flow_is_deep_is_warned_of(solve, end_time):
    """The forest stops K / (rho u) = 0.04 m each second, of a stream that stays 1 m deep at its edge."""
    stream = dict(bc_left="inflow", bc_right="outflow", left_discharge=5, left_depth=1)
    result = solve(**UNIFORM | stream, detrainment=400, end_time=end_time)
    assert result.read("detrained_h")[0] == pytest.approx(0.04 * end_time, rel=0.02)
    assert ("A real forest would fill up" in result.attributes["warnings"]) == (end_time > 25)


def test_a_density_in_tonnes_is_warned_of():
    assert "multiply it by 1000" in make_case(OPTIONS / "mountain.opts", density=0.3).warnings[-1]


def test_each_source_has_its_own_hydrograph(solve):
    shapes = [shapely.box(5, 5, 20, 20), shapely.Point(81, 82), shapely.LineString([(70, 10), (90, 25)])]
    area = write_features("sources.geojson", shapes, name=["North creek", "culvert", "weir"])
    Path("q.csv").write_text(
        "time (min);Q_culvert (l/s);weir;north_creek [m3/s]\n0;0;1;3\n0,1;1000;1;3\n0,2;0;1;0\n"
    )
    result = solve(**TANK, inflow_area=area, inflow_discharge="q.csv", end_time=13)
    added = 25 * result.read("inflow_h")
    assert [added[:10, :10].sum(), added[10:, 10:].sum(), added[:10, 10:].sum()] == pytest.approx([27, 6, 12])
    assert volumes(result)[-1].sum() == pytest.approx(45, rel=1e-12)
    assert "the runout is measured from the" in result.attributes["warnings"]
    Path("q.csv").write_text("time,culvert,weir\n0,1,1\n5,1,1\n")
    with pytest.raises(InputError, match="none for 'North creek'"):
        make_case(**TANK, inflow_area=area, inflow_discharge="q.csv")


def calibrate(members=20, **options):
    with warnings.catch_warnings(action="ignore"):
        return swme_petsc.calibrate(
            **options, vary_bed_mu="uniform(0.15,0.4)", members=members, output="fit.h5", overwrite=True
        )


def test_a_calibration_against_a_mapped_deposit_finds_the_friction(solve):
    case = dict(cell_size=25, output_interval=None)
    truth = solve("mountain", **case, bed_mu=0.26)
    x, y = (along[truth.h[-1] > 0.3] for along in np.meshgrid(truth.x, truth.y))
    deposit = write_features(
        "deposit.geojson", [shapely.union_all(shapely.box(x - 12.5, y - 12.5, x + 12.5, y + 12.5))]
    )
    study = calibrate(
        options_file=OPTIONS / "mountain.opts", **case, observed=deposit, observed_as="deposit", depth=0.3
    )
    assert (
        study.best.number_of("bed_mu") == pytest.approx(0.26, abs=0.005)
        and study.best.figures["misfit"] < 0.1
    )
    assert main(["report", "fit.h5"]) == 0 and "deposit outline" in Path("fit_report.html").read_text()


def test_a_calibration_fits_only_the_gauges_that_have_a_column(solve):
    Path("gauges.csv").write_text("name,x\nlower,60\nupper,30\n")
    case = dict(
        moments=0,
        domain=(0, 100),
        da_grid_x=100,
        slope=25,
        initial_h="1 * (5 < x < 15)",
        end_time=20,
        gauges="gauges.csv",
    )
    case |= dict(bed_friction="voellmy", voellmy_xi=800)
    truth = solve(**case, bed_mu=0.26, gauge_interval=0.25)
    rows = "".join(
        f"{t},{100 * h - 0.01}\n"
        for t, h in zip(truth.read("gauges/time"), truth.read("gauges/h")[:, 1], strict=True)
    )
    Path("seen.csv").write_text(f"t (s),upper (cm)\n{rows}")
    study = calibrate(**case, observed="seen.csv", members=40)
    assert study.settings["observed"] == "gauges" and study.best.number_of("bed_mu") == pytest.approx(
        0.26, abs=0.003
    )
    assert main(["report", "fit.h5"]) == 0
    # The gauge that was not fitted is predicted as a range, which holds the truth.
    *_, line = prediction_lines(study)
    low, high = map(float, re.search(r"predicted at 'lower': depth \S+ m \((\S+) to (\S+)\)", line).groups())
    assert (
        low < truth.table("gauges")["max_h"][0] < high
        and "predicted runout" in Path("fit_report.html").read_text()
    )
    for heading, more, message in (
        ("time,h", {}, "none for a gauge"),
        ("time,upper", dict(end_time=5), "raise -end_time"),
    ):
        Path("seen.csv").write_text(f"{heading}\n{rows}")
        with pytest.raises(InputError, match=message):
            calibrate(**case | more, observed="seen.csv")


def test_a_forest_that_has_filled_up_lets_the_flow_pass(solve):
    result = solve(**UNIFORM, detrainment=400, detrainment_max_h=0.3, end_time=30)
    assert result.read("detrained_h") == pytest.approx(0.3, rel=1e-12)
    assert result.h[-1] == pytest.approx(0.7, rel=1e-12) and result.u_mean[-1] == pytest.approx(5)
