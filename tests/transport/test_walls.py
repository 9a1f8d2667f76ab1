"""Walls give the exact shocks and loads, keep rest and momentum, and ignore the grid's direction."""

from pathlib import Path

import numpy as np
import pytest
import shapely
import shapely.affinity
from helpers import (
    ALL_SIDES,
    OPTIONS,
    assert_same_result,
    cli,
    figure,
    laws,
    mass_error,
    volumes,
    write_features,
)
from scipy.optimize import brentq

G = 9.81
CLOSED = dict.fromkeys(ALL_SIDES, "wall")
STREAM = dict(moments=0, initial_h=1, initial_u=20, bc_left="inflow", left_discharge=20, left_depth=1)
WEDGE = STREAM | dict(domain=(0, 300, 0, 350), cell_size=5, bc_south="wall", end_time=40)
POND = dict(moments=0, domain=(0, 100, 0, 100), cell_size=2.5, **CLOSED)
SNOW = dict(moments=0, bed_friction="voellmy", bed_mu=0.3, voellmy_xi=1000, density=300)


def house(angle, x=50, y=50, length=24, width=14):
    return shapely.affinity.rotate(
        shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2), angle
    )


def force(result, row=-1):
    return np.array([result.read(f"walls/force_{axis}")[row].sum() for axis in "xy"])


def oblique_shock(angle):
    """Return the exact depth and speed behind the shock of STREAM at a wall of this angle."""
    froude = 20 / G**0.5

    def ratio(shock):
        return np.tan(shock) / np.tan(shock - angle)

    def mismatch(shock):
        return ratio(shock) - (np.sqrt(1 + 8 * (froude * np.sin(shock)) ** 2) - 1) / 2

    shock = brentq(mismatch, max(angle, np.arcsin(1 / froude)) + 1e-6, 1.1)
    return ratio(shock), 20 * np.cos(shock) / np.cos(shock - angle)


def beside_the_wall(result, angle, offset=0):
    x, y = np.meshgrid(result.x, result.y)
    distance = y * np.cos(angle) - (x - 60) * np.sin(angle) - offset
    near = (distance > 0) & (distance < 10) & (x > 230) & (x < 280)
    return result.h[-1][near].mean(), np.hypot(result.u_mean[-1], result.v_mean[-1])[near].mean()


@pytest.mark.parametrize("degrees", [10, 20, 35])
def test_the_oblique_shock(solve, degrees):
    angle = np.radians(degrees)
    result = solve(**WEDGE, walls=f"25 * (y < {np.tan(angle)} * (x - 60))")
    exact = oblique_shock(angle)
    assert figure(f"shock at {degrees}", beside_the_wall(result, angle)) == pytest.approx(exact, rel=0.02)
    size = 1000 * G / 2 * exact[0] ** 2 * 240 / np.cos(angle)
    wanted = size * np.array([np.sin(angle), -np.cos(angle)])
    assert figure("its force", force(result) / wanted) == pytest.approx([1, 1], abs=0.07)
    # The waves behind the shock set the step, and the cut cells do not shorten it. On a plane, the
    # Courant number is 0.8.
    waves = exact[1] * (np.cos(angle) + np.sin(angle)) + 2 * np.sqrt(G * exact[0])
    assert mass_error(result) < 1e-13 and result.steps < 1.1 * 40 * waves / (0.8 * 5)


def test_a_wall_spills_only_what_piles_up_above_it(solve):
    spilled = []
    for height in (4.5, 3.5, 3):
        result = solve(**WEDGE, walls=f"{height} * (y < 0.364 * (x - 60))", sections=(60, 0, 300, 87.36))
        spilled.append(result.read("sections/discharge")[-1, 0] / (20 * 87.36))
        assert ("went over: 'wall'" in result.attributes["warnings"]) == (height < 4)
    assert abs(spilled[0]) < 1e-3 and figure("spilled", spilled[1:]) == pytest.approx([0.02, 0.11], abs=0.015)


def test_an_embankment_gives_the_oblique_shock(solve):
    angle, line = np.radians(20), "20,-14.56,300,87.36"
    start = dict(initial_h="y > 0.364 * (x - 60) + 16", dams=line, dams_height=10)
    bank = solve(**WEDGE | start)
    assert figure("embankment", beside_the_wall(bank, angle, 15)) == pytest.approx(
        oblique_shock(angle), rel=0.06
    )
    steep = solve(**WEDGE | start, dams_slope=60)
    assert steep.bed.max() == pytest.approx(10) and not steep.table("walls")
    # Its side is under two cells wide, and the steps of the grid brake the flow along it.
    depth, speed = figure(
        "steep embankment", np.divide(beside_the_wall(steep, angle, 8), oblique_shock(angle))
    )
    assert depth == pytest.approx(1, abs=0.06) and 0.85 < speed < 1


def test_the_normal_shock_in_one_dimension_and_its_overflow(solve):
    line = STREAM | dict(domain=(0, 100), da_grid_x=200, end_time=20)
    depth = brentq(lambda h: (h - 1) * np.sqrt(G * (h + 1) / (2 * h)) - 20, 1, 20)
    result = solve(**line, walls="20 * (abs(x - 90) < 0.1)")
    assert result.h[-1][(result.x > 60) & (result.x < 89)] == pytest.approx(depth, rel=0.01)
    # The first step has the exact force. It then swings while the shock leaves the first cells.
    forces = result.read("walls/force_x")[1:, 0] / (1000 * G * depth**2 / 2)
    assert (
        forces[[0, -1]] == pytest.approx(1, rel=1e-3)
        and figure("peak of the normal shock", forces.max()) < 1.2
    )
    assert result.read("walls/moment")[-1, 0] == pytest.approx(1000 * G * depth**3 / 6, rel=0.01)

    # What stands above a crest spills as in a dam break. A true weir needs 0.70 m for this discharge, and
    # docs/walls.md reports the difference.
    weir = solve(
        **line | dict(initial_h="2 * (x < 70)", initial_u=0, left_discharge=1, left_depth=None, end_time=600),
        walls="1.5 * (70 < x < 80)",
        bc_right="outflow",
    )
    h = weir.h[-1][100]
    critical_speed = (1 / h + 2 * np.sqrt(G * figure("level above the crest", h - 1.5))) / 3
    assert critical_speed**3 / G == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("height", [None, 1.2])
@pytest.mark.parametrize("ground", [{}, dict(bed="0.012 * x + 0.3 * sin(y / 9)")])
def test_a_lake_stays_at_rest_around_a_building_or_over_it(solve, height, ground):
    walls = write_features("walls.geojson", [house(33), house(70, 60, 56)])
    result = solve(
        **POND,
        **ground,
        walls=walls,
        walls_height=height,
        initial_h=f"2.5 - ({ground.get('bed', 0)})",
        end_time=30,
    )
    assert result.attributes["top_speed"] < 1e-12 and abs(result.h[-1] - result.h[0]).max() < 1e-12
    assert (result.h[0][result.read("wall_cover") == 1].max() > 0) == bool(height)
    assert ground or abs(force(result)).max() < 1


def test_the_hydrostatic_load_on_an_oblique_wall(solve):
    walls = write_features("wall.geojson", [shapely.LineString([(10, -20), (80, 120)])], name=["weir"])
    result = solve(**POND, walls=walls, walls_height=4, initial_h="3 * (y > 2 * (x - 20))", end_time=300)
    depth = result.h[-1][20, 0]
    assert not result.h[-1][:, -8:].any() and depth == pytest.approx(3, rel=0.02)
    assert force(result) == pytest.approx(1000 * G * depth**2 / 2 * np.array([100, -50]), rel=0.01)
    assert result.read("walls/moment")[-1, 0] == pytest.approx(
        1000 * G * depth**3 / 6 * np.hypot(100, 50), rel=0.01
    )
    assert "'weir' bore up to" in result.attributes["events"]


@pytest.mark.parametrize("height", [20, 0.5])
def test_a_pile_stays_at_rest_against_a_wall_on_terrain(solve, height):
    pile = dict(elevation="-0.1 * x", initial_h="max(0, 3 - 0.1 * sqrt((x - 45)^2 + (y - 50)^2))")
    result = solve(**POND | SNOW, **pile, walls=f"{height} * (0 < x - 50 + 0.4 * (y - 50) < 9)", end_time=20)
    assert result.attributes["top_speed"] == 0 and (result.h[-1] == result.h[0]).all()


@pytest.mark.parametrize("moments", [0, 2])
@pytest.mark.parametrize("height", [None, 0.8])
def test_the_walls_take_the_momentum_that_the_flow_loses(solve, moments, height):
    walls = write_features("walls.geojson", [house(25), house(0, 80, 20, 9, 9)])
    flow = dict(
        moments=moments, initial_h=1, initial_u=6, initial_v=1, **dict.fromkeys(ALL_SIDES, "periodic")
    )
    result = solve(
        **POND | flow,
        **dict(initial_alpha1=-2) if moments else {},
        walls=walls,
        walls_height=height,
        end_time=12,
    )
    steps = np.diff(result.read("walls/time"))
    for axis, velocity in (("x", result.u_mean), ("y", result.v_mean)):
        first, last = 1000 * (volumes(result) * velocity).sum(axis=(1, 2))
        assert steps @ result.read(f"walls/force_{axis}")[1:].sum(axis=1) == pytest.approx(
            first - last, rel=2e-3
        )
    squares = (
        result.u_mean**2
        + result.v_mean**2
        + (result.alpha**2 + result.beta**2) @ np.array([1 / 3, 1 / 5])[:moments]
    )
    tops = (result.read("wall_cover") == 1) * (height or 0)
    first, last = (result.h * (squares / 2 + G * (result.h / 2 + tops))).sum(axis=(1, 2))
    assert last < first and mass_error(result) < 1e-14


def test_a_sheared_flow_passes_along_an_oblique_wall_with_its_tracer_on_its_own_side(solve):
    flow = dict(moments=2, initial_h=1, initial_u=4, initial_v=2, initial_alpha1=-2, initial_beta1=-1)
    flow |= dict(domain=(0, 100, 0, 50), **dict.fromkeys(ALL_SIDES, "periodic"))
    result = solve(
        **POND | flow,
        walls="(y - x / 2) % 25 < 4.5",
        walls_height=9,
        tracer_red="(y - x / 2 - 2) % 50 < 25",
        end_time=20,
    )
    wet = result.h[0] > 0
    assert abs(result.u_mean[-1][wet] - 4).max() < 1e-3 and abs(result.beta[-1][wet, 0] + 1).max() < 1e-3
    red = result.read("tracer_red", -1)[wet]
    assert (abs(red - result.read("tracer_red", 0)[wet]).max(axis=-1) > 0.01).mean() < 0.02


def avalanche_on_a_house(solve, degrees, **more):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    down, across = f"({cos} * x + {sin} * y)", f"({cos} * y - {sin} * x)"
    walls = write_features(
        "house.geojson", [shapely.affinity.rotate(house(20, 40, 0, 20, 20), degrees, (0, 0))]
    )
    slope = dict(elevation=f"-0.5 * {down}", initial_h=f"2 * (({down} + 70)^2 + {across}^2 < 35^2)")
    return solve(**SNOW | more, **slope, domain=(-120, 120, -120, 120), cell_size=2, walls=walls, end_time=18)


def test_a_case_that_is_turned_against_the_grid_gives_the_same_loads(solve):
    results = [avalanche_on_a_house(solve, degrees) for degrees in (0, 25, 45, 90)]
    for name in ("max_force", "max_moment"):
        peaks = np.array([result.read(f"walls/{name}")[0] for result in results])
        assert figure(name, peaks / peaks[0]) == pytest.approx(1, abs=0.12) and peaks[3] == pytest.approx(
            peaks[0], rel=1e-3
        )
    bare = avalanche_on_a_house(solve, 25, walls_height=0)
    assert (
        results[1].attributes["top_speed"] < 1.03 * bare.attributes["top_speed"]
        and results[1].steps <= 1.03 * bare.steps
    )


def test_a_flow_down_a_plane_keeps_its_speed_along_an_oblique_wall(solve):
    cos, sin = np.cos(0.4), np.sin(0.4)
    theta = np.arctan(0.5)
    speed = np.sqrt(1000 * (np.sin(theta) - 0.3 * np.cos(theta)))
    uniform = dict(
        elevation=f"-0.5 * ({cos} * x + {sin} * y)", initial_h=1, initial_u=speed * cos, initial_v=speed * sin
    )
    result = solve(
        **SNOW,
        **uniform,
        domain=(0, 200, 0, 200),
        cell_size=5,
        walls=f"9 * (abs({cos} * y - {sin} * x - 50) < 6)",
        end_time=3,
    )
    inner = result.h[-1][14:26, 14:26] > 0
    assert np.hypot(result.u_mean[-1], result.v_mean[-1])[14:26, 14:26][inner] == pytest.approx(
        speed, rel=2e-3
    )


def test_a_column_collapses_against_a_wall_as_against_a_boundary(solve):
    column = dict(end_time=0.5, output_interval=None, cell_size=0.01, da_grid_x=None, stop_at_rest=False)
    boundary = solve("column_collapse", **column, domain=(0, 0.8), initial_h="0.1 * (x < 0.2)")
    wall = solve(
        "column_collapse",
        **column,
        domain=(-0.2, 0.8),
        initial_h="0.1 * (x < 0.2)",
        walls="9 * (abs(x + 0.005) < 0.007)",
    )
    assert abs(wall.h[-1][20:] - boundary.h[-1]).max() < 1e-3 and boundary.h[-1][30] > 0.005


@pytest.mark.parametrize("size", [2.5, 10])
def test_a_dam_holds_on_any_grid_and_a_low_one_does_not(solve, size):
    valley = dict(
        elevation="-0.4 * min(x, 150) - 0.05 * x + 0.003 * y^2", initial_h="1.5 * ((x - 60)^2 + y^2 < 30^2)"
    )
    valley |= SNOW | dict(
        domain=(0, 300, -100, 100), cell_size=size, end_time=40, dams="165,-95,185,95", dams_slope=25
    )
    high, low = (solve(**valley, hydrostatic="vertical", dams_height=height) for height in (8, 1))
    behind = np.subtract.outer(high.y * 20 / 190 + 175 + size, high.x) < 0
    assert high.read("max_h")[behind].max() < 1e-3 and 0 < high.read("dams/least_freeboard")[0] < 8
    assert (
        "'dam' held, with a least freeboard" in high.attributes["events"]
        and "went over" not in high.attributes["warnings"]
    )
    assert high.read("elevation")[abs(high.y).argmin()][high.x > 160].max() == pytest.approx(
        -60 - 0.05 * 175 + 8, abs=0.5
    )
    if size < 5:
        over = volumes(low)[-1][np.subtract.outer(low.y * 20 / 190 + 175, low.x) < 0].sum()
        assert abs(low.read("sections/volume")[-1, 0]) == pytest.approx(over, rel=1e-9) and over > 10
        assert over <= low.read("dams/volume_over")[0] < 1.01 * over  # A little comes back somewhere else.
        assert "went over the dam 'dam'" in low.attributes["warnings"]


def test_structures_give_the_same_bits_on_any_ranks_and_after_a_restart():
    case = ["-options_file", OPTIONS / "mountain_protected.opts", "-cell_size", 10, "-end_time", 70]
    case += [
        "-erodible_h",
        0.2,
        "-entrainment_rate",
        0.002,
        "-inflow_area",
        "(x - 500752)^2 + (y - 5001510)^2 < 400",
        "-inflow_discharge",
        50,
    ]
    done = cli(*case, "-output", "one.h5")
    assert "bore up to" in done.stdout and "kN m/m" in done.stdout
    cli(*case, "-output", "many.h5", "-max_steps", 300, ranks=3, status=3)
    cli(*case, "-output", "many.h5", "-restart", ranks=2)
    assert_same_result("one.h5", "many.h5")
    cli("export", "one.h5", "-walls")
    assert Path("one_walls.csv").read_text().startswith("name,time,force_x,force_y,moment,depth")
    cli("plot", "one.h5", "-kind", "walls")
    assert "-dams was" in cli(*case, "-output", "one.h5", "-restart", "-dams_height", 3, status=2).stderr


def test_the_moment_at_a_gauge_follows_the_profile(solve):
    uniform = dict(
        domain=(0, 10), da_grid_x=10, gauges=5, end_time=0, initial_h=2, density=300, **laws(2, "none")
    )
    # This is u = 12 zeta, so the force is 48 rho h, and the moment 36 rho h^2.
    result = solve(**uniform, initial_u=6, initial_alpha1=-6)
    assert result.read("gauges/force_per_width")[0, 0] == pytest.approx(48 * 300 * 2)
    assert result.read("gauges/max_moment_per_width")[0] == pytest.approx(36 * 300 * 4)


def test_a_steep_dam_on_a_slope_spills_at_its_crest(solve):
    slope = dict(
        elevation="-0.3 * x",
        domain=(0, 100, 0, 30),
        cell_size=5,
        dams="61,-10,61,40",
        dams_height=8,
        dams_slope=80,
    )
    for level, spills in ((7.5, False), (8.7, True)):
        lake = f"(x < 60) * max(0, {level} - 0.3 * 61 - z) * cos_theta"
        result = solve(
            **POND | SNOW | slope | dict(bed_mu=0), hydrostatic="vertical", initial_h=lake, end_time=60
        )
        assert (result.read("dams/volume_over")[0] > 1e-9) == spills


def test_what_crosses_a_ring_dam_does_not_cancel(solve):
    ring = "30,30,70,30,70,70,30,70,30,30"
    result = solve(
        **STREAM,
        domain=(0, 100, 0, 100),
        cell_size=2.5,
        dams=ring,
        dams_height=0.5,
        dams_slope=5,
        end_time=30,
    )
    assert (
        result.read("dams/volume_over")[0]
        > 0.8 * 20 * 40 * 30
        > 10 * abs(result.read("sections/volume")[-1, 0])
    )


def test_a_gauge_behind_a_thin_wall_reads_nothing_of_the_flow_in_front(solve):
    walls = write_features("wall.geojson", [shapely.LineString([(-10, -9.3), (110, 110.7)])])
    gauges = [(x, x + 0.7 + 2.7) for x in np.linspace(40, 45, 11)]
    result = solve(**POND, walls=walls, gauges=gauges, initial_h="2 * (y < x - 5)", end_time=10)
    assert not result.read("gauges/max_h").any() and result.read("walls/max_depth")[0] > 1
