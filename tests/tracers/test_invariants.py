"""Tracers keep their volume and their bounds, and depend on neither the ranks nor the frame."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import OPTIONS, WALLS, assert_same_result, cli, figure, volumes, write_raster
from rough_cases import rough_ground

import swme_petsc
from swme_petsc import InputError, RunError, load, make_case

MIXTURE = dict(moments=2, slip_ratio=0.3, bed_friction="voellmy", voellmy_xi=500, density=1500)
MIXTURE |= dict(bed_mu="0.2 + 0.2 * (1 - fines_bed)", small_diameter=0.02, large_diameter=0.05)


def tracer_volumes(result, name):
    amounts = volumes(result) * result.read(f"tracer_{name}").mean(axis=-1)
    return np.nansum(amounts.reshape(len(result.time), -1), axis=1)


def balance(result, name):
    """Return the volumes at first, through the boundaries, added and now, as the summary gives them."""
    line = re.search(rf"tracer +{name}: (.*);", result.attributes["events"])[1]
    return [float(part.split()[0]) for part in line.split(",")]


def eventful_slide(ground):
    """Return the options of a slide on rough ground with a gap, which has every way of adding material."""
    y, x = np.mgrid[:40, :40]
    return MIXTURE | dict(
        elevation=write_raster("ground.tif", ground - 0.9 * y - 0.3 * x, size=2),
        initial_h="1.5 * ((abs(x - 16) < 9) * (abs(y - 14) < 6) + (abs(x - 50) < 5) * (abs(y - 12) < 4))",
        release_time="2 * (x > 40)",
        secondary_h="0.5 * (abs(x - 20) < 4) * (abs(y - 36) < 3)",
        inflow_area="(abs(x - 34) < 3) * (abs(y - 8) < 3)",
        inflow_discharge="4 * (t < 3)",
        erodible_h=0.2,
        entrainment_rate=0.01,
        bc_left="wall",
        bc_south="inflow",
        south_discharge="0.05 * t * (t < 4)",
        gauges="20,30",
        tracer_fines="0.3 + 0.4 * (zeta > 0.5)",
        tracer_fines_erodible=1,
        tracer_same=0.3,
        tracer_late="x > 40",
        tracer_late_inflow=0,
        tracer_late_erodible=0,
        tracer_taken=0,
        tracer_taken_erodible=1,
        tracer_taken_diffusivity=0.01,
        end_time=9,
        output_interval=1.5,
    )


def test_everything_at_once_on_rough_ground(solve):
    options = eventful_slide(rough_ground(1))
    result = solve(**options)
    has_material, facts = result.h > 0, result.attributes
    assert balance(result, "same")[1] and facts["entrained_mass"] > 10 and "entered at t" in facts["events"]
    assert result.checkpoint["progress"]["inflows"][-1] < 0  # Some has run onto the ground without data.
    assert abs(result.read("tracer_same")[has_material] - 0.3).max() < 1e-15
    for name in result.tracers:
        c, (first, entered, added, now) = result.read(f"tracer_{name}"), balance(result, name)
        assert c.min() >= 0 and c.max() <= 1 and not c[~has_material].any()
        np.testing.assert_allclose(tracer_volumes(result, name)[[0, -1]], [first, now], rtol=1e-9)
        assert now == pytest.approx(first + entered + added, rel=2e-3)
    errors = [float(text) for text in re.findall(r"balance error (\S+)", facts["events"])]
    assert len(errors) == 4 and figure("balances", max(map(abs, errors))) < 1e-12
    assert balance(result, "taken")[2] == pytest.approx(facts["entrained_mass"], rel=1e-5)
    late = result.read("released_h") / result.read("cos_theta")
    assert balance(result, "late")[2] == pytest.approx(4 * np.nansum(late), rel=1e-5)
    np.testing.assert_allclose(result.read("deposit_same"), 0.3 * result.h[-1], rtol=1e-14)
    assert abs(result.read("gauges/tracer_same")[result.read("gauges/h") > 0] - 0.3).max() < 1e-15

    words = [word for name, value in options.items() for word in (f"-{name}", value)]
    cli(*words, "-output", "ranks.h5", ranks=4)
    assert_same_result(result.path, "ranks.h5")
    for ranks, steps, status in ((3, 31, 3), (1, 1, 3), (2, 10**6, 0)):
        cli(*words, "-output", "parts.h5", "-restart", "-max_steps", steps, ranks=ranks, status=status)
    assert_same_result(result.path, "parts.h5")


@pytest.mark.parametrize(("stol", "limit"), [(0, 1e-8), (None, 1e-5)])
def test_mirrored_and_turned(solve, stol, limit):
    """By default the last Newton step is not checked, which leaves more asymmetry than the tracers do."""
    ground = rough_ground(2, holes=False) - 0.9 * np.arange(40)[:, None]

    def slide(heights, x, y):
        heap = f"max(0, 2 - (({x} - 30)^2 + ({y} - 16)^2) / 60)"
        terrain = write_raster(f"{len(list(Path().iterdir()))}.tif", heights, size=2)
        fields = dict(elevation=terrain, initial_h=heap, tracer_fines=f"{x} / 80")
        result = solve(**MIXTURE, **fields, friction_snes_stol=stol, end_time=3)
        return result.h[-1, ..., None] * result.read("tracer_fines", -1)

    first = slide(ground, "x", "y")
    assert abs(first[..., 0] - first[..., -1]).max() > 0.05
    np.testing.assert_allclose(slide(ground[:, ::-1], "(80 - x)", "y")[:, ::-1], first, atol=limit)
    np.testing.assert_allclose(slide(ground.T, "y", "x").swapaxes(0, 1), first, atol=limit)


@pytest.mark.parametrize("example", ["example1", "column_collapse"])
def test_the_published_scheme_and_the_in_plane_stress(solve, example):
    short = dict(da_grid_x=100, end_time=0.3, **WALLS)
    plain, result = (
        solve(example, **short),
        solve(example, **short, tracer_upper="zeta > 0.5", tracer_same=0.7),
    )
    np.testing.assert_array_equal(result.h, plain.h)
    assert np.ptp(tracer_volumes(result, "upper")) < 1e-13
    assert abs(result.read("tracer_same")[result.h > 0] - 0.7).max() < 1e-15
    upper = result.read("tracer_upper", -1).mean(axis=-1)
    centres = [np.average(result.x, weights=result.h[-1] * part) for part in (upper, 1 - upper)]
    assert centres[0] > centres[1]  # The surface is faster than the bed.


def test_a_plug_carries_a_mark_and_entrains_at_its_bed(solve):
    layer = dict(moments=0, domain=(0, 10), da_grid_x=200, initial_h=1, initial_u=1, end_time=4)
    result = solve(
        **layer, tracer_a="abs(x - 3) < 1", tracer_b=0, tracer_b_inflow=1, bc_left="inflow", left_discharge=1
    )
    assert abs(result.read("tracer_a", -1)[:, 0] - (abs(result.x - 7) < 1)).mean() < 0.02
    np.testing.assert_allclose(tracer_volumes(result, "b"), [0, 4], atol=1e-12)
    eroding = dict(erodible_h=1, entrainment_rate=0.5, tracer_a=0, tracer_a_erodible=1)
    c = solve(**layer, **eroding).read("tracer_a", -1, 100)
    assert c.mean() == pytest.approx(0.5) and c[0] > 0.95 and c[-1] < 0.01


def test_a_boundary_brings_no_more_than_its_discharge(solve):
    fed = dict(bc_left="inflow", left_discharge="0.01 * (t < 1)", tracer_a=0, tracer_a_inflow=1, end_time=2)
    result = solve("coarse_front", **fed, initial_h="0.3 * (x < 3)", initial_u=2, initial_alpha1=-1)
    assert tracer_volumes(result, "a")[-1] == pytest.approx(result.attributes["net_inflow"], rel=1e-12)


def test_a_tracer_that_is_flushed_out_keeps_its_balance(solve):
    stream = dict(moments=0, da_grid_x=20, initial_h=1, initial_u=1, end_time=6, tracer_a=0)
    pulse = dict(inflow_area="0.4 < x < 0.6", inflow_discharge="0.1 * (t < 0.1)", tracer_a_inflow=1)
    result = solve(**stream, **pulse)
    np.testing.assert_allclose(balance(result, "a")[:3], [0, -0.01, 0.01], rtol=1e-3)


def test_ground_that_is_wetted_again_changes_no_bit(solve):
    bowl = dict(slope=0, bed="(x - 20)^2 / 40", initial_h="2 * (abs(x - 10) < 3)", da_grid_x=120, h_min=1e-3)
    marks = dict(
        bed_mu="0.01 + 0 * fines", tracer_a=0.3, tracer_w="x / 40", end_time=25, output_interval=None
    )
    whole = solve("coarse_front", **bowl, **marks)
    assert abs(whole.read("tracer_a")[whole.h > 0] - 0.3).max() < 1e-15
    while not solve("coarse_front", **bowl, **marks, output="parts.h5", restart=True, max_steps=47).complete:
        pass
    assert_same_result(whole.path, "parts.h5")


def test_any_parameter_may_follow_a_tracer(solve):
    film = dict(domain=(0, 10), da_grid_x=8, slope=30, initial_h=0.2, end_time=30, tracer_wet="zeta < 0.25")
    chosen = dict(moments=2, bed_friction="voellmy", **film)
    found = solve(
        **chosen, slip_ratio="2 * wet", bed_angle="10 + 10 * wet_bed + 0 * x", voellmy_xi="2000 * wet"
    )
    uniform = np.sqrt(500 * 0.2 * (0.5 - 0.75**0.5 * np.tan(np.radians(20))))
    np.testing.assert_allclose(found.u_mean[-1], uniform, rtol=1e-6)
    np.testing.assert_allclose(found.u_bed[-1], 0.5 * uniform, rtol=1e-6)
    Path("law.py").write_text("def drag(rate, pressure, depth, k):\n    return k * rate\n")
    own = solve(**film, moments=0, friction_module="law.py", bed_friction="drag", k="1000 * wet")
    np.testing.assert_allclose(own.u_mean[-1], 1000 * 9.81 * 0.2 * 0.5 / 250, rtol=1e-6)


def test_a_parameter_that_leaves_its_range_is_placed_and_timed(solve):
    with pytest.raises(RunError, match=r"bed_mu became -.* at t = 0\.\d+ .*x = .*with fines = 0\.\d+"):
        solve("coarse_front", bed_mu="0.35 + 4 * (fines - 0.5)")
    # The dry ground, where the tracer is 0, does not count.
    assert solve("coarse_front", voellmy_xi="1000 * a", tracer_a="x < 6", end_time=3).complete


def test_a_user_process_brings_and_removes_tracers(solve):
    class Weather(swme_petsc.Process):
        def __init__(self, flow):
            super().__init__(flow)
            self.net = self.cell_array(swme_petsc.Dataset("net_h", "m", "net depth", mass="net_mass"))

        def advance(self, dt, new_time):
            change = dt if new_time <= 1 else -dt
            self.flow.h[...] += change
            self.net.cells[...] += change

    lake = dict(moments=0, da_grid_x=4, initial_h=1, end_time=2.5, output_times=[1], **WALLS)
    result = solve(**lake, tracer_a=0, tracer_a_inflow=1, processes=[Weather])
    np.testing.assert_allclose(result.read("tracer_a")[1:], 0.5)
    np.testing.assert_allclose(balance(result, "a"), [0, 0, 0.25, 0.25])


def test_studies_and_converge():
    Path("t.csv").write_text("tracer_fines,large_diameter\n0.2,0.01\n0.8,0.015\n")
    short = dict(end_time=1, da_grid_x=100, output_interval=None, erodible_h=0.1, entrainment_rate=0.1)
    study = swme_petsc.ensemble(OPTIONS / "coarse_front.opts", scenarios="t.csv", **short)
    shares = [study.map(k, "deposit_fines").sum() / study.map(k, "deposit").sum() for k in (1, 2)]
    np.testing.assert_allclose(shares, [0.2, 0.8])
    done = cli(
        "converge", "-options_file", OPTIONS / "coarse_front.opts", "-end_time", 1, "-levels", "100,200,400"
    )
    assert "tracer_fines" in done.stdout


def test_a_restart_keeps_its_tracers(solve):
    solve("coarse_front", max_steps=3, output="r.h5")
    assert load("r.h5").attributes["format_version"] == 5
    for change in (
        dict(layers=4),
        dict(tracer_b=1),
        dict(small_diameter=0.004),
        dict(tracer_fines_diffusivity=1),
    ):
        with pytest.raises(InputError, match=f"-{next(iter(change))} was"):
            solve("coarse_front", output="r.h5", restart=True, **change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(tracer_fines=1.2), "tracer_fines: the value is 1.2 at x"),
        (dict(tracer_a="2 * zeta"), "tracer_a: the value is 1.0"),
        (dict(tracer_sin=1), "options already use the name sin"),
        (dict(tracer_layer=1), "options already use the name layer"),
        (dict(tracer_x=1), "options already use the name x"),
        (dict(tracer_north_slab=1), "NAME of letters and digits"),
        (dict(tracer_b_inflow=1), "needs -tracer_b"),
        (dict(small_diameter=0.02), "small grains are larger"),
        (dict(large_diameter=None), "needs -large_diameter"),
        (dict(tracer_fines=None), "needs -tracer_fines"),
        (dict(layers=65), "<= 64"),
        (dict(layers=1), "cannot segregate in one layer"),
        ({f"tracer_a{k}": 0 for k in range(16)}, "at most 16 tracers"),
        (dict(moments=0, slip_ratio=None), "N = 0 has none"),
        (dict(initial_u="fines"), "unknown name 'fines'"),
        (dict(bed_mu="0.3 + fine"), "unknown name 'fine'"),
    ],
)
def test_bad_input(solve, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solve("coarse_front", **options)


def test_warnings():
    def warnings(**options):
        return " ".join(make_case(OPTIONS / "coarse_front.opts", **options).warnings)

    assert "10 times the size" in warnings(large_diameter=0.05)
    assert "-segregation_speed replaces that law" in warnings(segregation_speed=0.01)
    assert "has no tracer" in " ".join(make_case(layers=4).warnings)
