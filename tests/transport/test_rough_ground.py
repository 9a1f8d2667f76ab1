"""The default scheme on rough ground and at cliffs, against shock relations, energy and symmetry."""

import numpy as np
import pytest
from helpers import figure, laws, mass_error, write_raster
from rough_cases import rough_slope, violations
from scipy.optimize import brentq

from swme_petsc import make_case

G = 9.81
SLIPPERY = laws(0, "coulomb") | dict(bed_angle=0)
STREAM = SLIPPERY | dict(initial_u=20, bc_left="inflow", left_discharge=20, left_depth=1)
# At first order, what lingers in a cell goes on gaining speed. Where the ground falls by a few depths from
# cell to cell, that misses the limit of 5 % of the fall. docs/verification.md reports it.
KNOWN_MISSES = {(1, 0, 1, 1): {"speed": 0.0545}}


def depth_behind_a_shock(speed):
    """Of a flow 1 m deep that a wall brings to rest."""
    return brentq(lambda h: (h - 1) * np.sqrt(G * (h + 1) / (2 * h)) - speed, 1, 100)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(("moments", "order"), [(0, 1), (0, 2), (2, 2)])
def test_flows_on_rough_ground_drain_within_their_energy(solve, moments, order, dimensions):
    for seed in range(3):
        known = KNOWN_MISSES.get((seed, moments, order, dimensions), {})
        assert violations(solve, rough_slope(seed, moments, order, dimensions)) == pytest.approx(
            known, rel=0.01
        ), seed


def test_a_thin_flow_passes_a_bend(solve):
    bend = dict(elevation="max(-1.7 * x, -0.35 * x)", domain=(-22.5, 27.5), cell_size=5)
    material = laws(0, "voellmy") | dict(bed_angle=8.5, voellmy_xi=200)
    facts = solve(**material, **bend, initial_h="0.25 * (abs(x) < 2)", end_time=600).attributes
    assert facts["final_mass"] < 0.002 * facts["initial_mass"]


def test_the_foot_of_a_cliff_has_the_depth_of_the_shock(solve):
    result = solve(
        **STREAM, domain=(0, 400), cell_size=5, elevation="25 * (x > 300)", initial_h="x < 250", end_time=20
    )
    exact = depth_behind_a_shock(20)
    # The shock has reached x = 253 m, and is spread over the cells up to 265 m.
    assert figure("over the shock's depth", result.h[-1, 53:60].mean() / exact) == pytest.approx(1, rel=0.01)
    # The two cells behind those lie up to 2.5 % low, as the shock rings, so only the last three count singly.
    assert figure("at the foot of the cliff", result.h[-1, 57:60] / exact) == pytest.approx(1, rel=0.01)
    assert figure("peak over the shock's depth", result.attributes["max_depth"] / exact) < 1.1


@pytest.mark.parametrize("size", [5, 2.5])
def test_an_oblique_cliff_that_meets_the_edge_acts_as_it_does_in_the_bed(solve, size):
    case = STREAM | dict(domain=(0, 200, 0, 100), cell_size=size, bc_south="wall", initial_h="x < 20")
    face = "15 * (y < 0.364 * (x - 60))"
    ground, bed = (solve(**case, **{name: face}, end_time=15).attributes for name in ("elevation", "bed"))
    for name in ("max_depth", "top_speed", "final_mass"):
        assert ground[name] == pytest.approx(bed[name], rel=0.02), name


@pytest.mark.parametrize("side", ["transmissive", "outflow"])
@pytest.mark.parametrize("kind", ["formula", "raster", "gap"])
@pytest.mark.parametrize("height", [15, -15])
def test_a_cliff_along_the_edge_makes_no_speed(solve, height, kind, side):
    """The last row of cells lies above or below the others. Beyond it the ground must be level."""
    z = height * (np.mgrid[:12, :30][0] == 0).astype(float)
    ground = dict(elevation=f"{height} * (y < 5)", domain=(0, 150, 0, 60), cell_size=5)
    if kind != "formula":
        z = np.vstack([np.full((2, 30), np.nan), z]) if kind == "gap" else z
        ground = dict(elevation=write_raster("cliff.tif", z, south=60 - 5 * len(z), size=5))
    release = dict(initial_h="(y < 5) * (20 < x < 60)", initial_u=15, end_time=5)
    result = solve(**SLIPPERY, **ground, **release, bc_south=side)
    assert result.attributes["top_speed"] < np.sqrt((15 + 2 * np.sqrt(G)) ** 2 + 2 * G * max(height, 0))
    assert np.nanmin(result.read("cos_theta")) > 0.999 and mass_error(result) < 1e-12


@pytest.mark.parametrize("degrees", [0, 10, 20, 45, 70])
def test_a_cliff_tilts_no_cell_of_a_plane_in_any_direction(degrees):
    across = f"{np.cos(np.radians(degrees))} * x + {np.sin(np.radians(degrees))} * y"
    case = make_case(elevation=f"0.3 * x - 0.4 * y + 40 * ({across} > 1)", domain=(-50, 50) * 2, cell_size=5)
    assert case.elevation.frames(case.mesh, case.mesh.whole)[2] == pytest.approx(np.sqrt(1.25), rel=1e-3)


def test_smooth_ground_keeps_its_central_differences():
    case = make_case(elevation="30 * sin(x / 20) * cos(y / 30) - x", domain=(0, 200) * 2, cell_size=5)
    z, _, area = case.elevation.frames(case.mesh, case.mesh.whole)
    exact = np.sqrt(1 + np.square(np.gradient(z, 5)).sum(axis=0))
    np.testing.assert_allclose(area[1:-1, 1:-1], exact[1:-1, 1:-1], rtol=1e-14)


def test_mirrored_terrain_gives_mirrored_depths(solve):
    results = [
        solve(
            **laws(0, "voellmy") | dict(bed_angle=11),
            **dict(domain=(-100, 100) * 2, cell_size=5, end_time=40),
            elevation=f"50 * exp(-({x} + 100) / 50) + 0.002 * (y - 5)^2",
            initial_h=f"1.5 * (({x} + 60)^2 + (y + 20)^2 < 150)",
        )
        for x in ("x", "(-x)")
    ]
    assert results[0].steps == results[1].steps
    np.testing.assert_allclose(results[0].h[-1], results[1].h[-1][:, ::-1], atol=1e-9)


def test_the_ridge_of_colliding_streams_converges_and_is_named_while_it_is_narrow(solve):
    """Such ridges are the largest depths on real terrain. This one is 7 m wide, and has a known depth."""
    streams = dict(initial_h=1, initial_u="-20 * sign(x)", elevation="0", end_time=1.5, da_grid_y=5)
    results = [solve(**SLIPPERY, **streams, domain=(-50, 50, 0, 50), da_grid_x=n) for n in (10, 100, 400)]
    peaks = figure("peaks", [run.h[-1].max() / depth_behind_a_shock(20) for run in results])
    assert peaks[0] < 0.5 and peaks[-1] == pytest.approx(1, abs=0.02)
    assert ["narrower than" in run.attributes["warnings"] for run in results] == [True, False, False]


def test_the_slip_ratio_with_the_in_plane_stress_is_warned_of():
    case = make_case(**laws(2, "voellmy"), slip_ratio=0.9, in_plane_stress=True)
    assert any("depends strongly on -slip_ratio" in warning for warning in case.warnings)
