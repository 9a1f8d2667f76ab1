"""The bulk that resists stretching: exact solutions, invariants, symmetry and ranks."""

from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ALL_SIDES,
    OPTIONS,
    PERIODIC,
    assert_same_result,
    cli,
    figure,
    last_state,
    laws,
    mass_error,
    relative_l1,
    the_error,
    volumes,
)
from scipy.interpolate import RegularGridInterpolator

from swme_petsc import InputError, load, make_case, run

G, H, MU = 9.81, 0.1, np.tan(np.radians(30))
SAND = dict(moments=2, bed_friction="no_slip", bulk_friction="coulomb", bulk_mu=MU, in_plane_stress=True)
SYRUP = dict(moments=1, bulk_friction="newtonian", in_plane_stress=True)


def column(distance, radius, size):
    """H deep within the radius, with the share of each cell that the edge cuts."""
    return f"{H} * max(0, min(1, ({radius} - {distance}) / {size} + 0.5))"


def in_a_channel(solve, cells, radius=H, **options):
    size = H / cells
    setting = dict(
        domain=(0, 8 * H), cell_size=size, bc_left="wall", initial_h=column("x", radius, size), end_time=1
    )
    return solve(**SAND | setting | options)


def test_a_coulomb_bulk_follows_ritter_with_less_gravity(solve):
    errors, wave = [], np.sqrt(G * H * (1 - 0.36) / (1 + 0.36))
    for cells in (25, 50, 100):
        result = in_a_channel(solve, cells, 3 * H, bed_friction="none", bulk_mu=0.36, end_time=0.3)
        exact = H * np.clip((2 - (result.x - 3 * H) / (0.3 * wave)) / 3, 0, 1) ** 2
        errors.append(relative_l1(result.h[-1], exact))
    assert figure("errors", errors)[-1] < 0.005 and (np.diff(np.log2(errors)) < -0.7).all()


@pytest.mark.parametrize("scales", [{}, dict(scale_length=1, scale_height=0.1)], ids=["SI", "scaled"])
def test_a_newtonian_bulk_damps_a_wave(solve, scales):
    k, nu, errors = 2 * np.pi, 0.01, []
    depth, per_second = (1.0, np.sqrt(G)) if scales else (H, 1.0)
    rate = 2 * k**2 * nu
    period = 2 * np.pi / np.sqrt(G * H * k**2 - rate**2)
    for cells in (100, 200, 400):
        wave = dict(initial_h=f"{depth} * (1 + 1e-5 * cos(2 * pi * x))", end_time=period * per_second)
        h = solve(**SYRUP | PERIODIC | scales | wave, viscosity=1000 * nu, da_grid_x=cells).h
        errors.append(abs(np.log(np.ptp(h[0]) / np.ptp(h[-1])) / (rate * period) - 1))
    assert figure("errors of the rate", errors)[-1] < 0.01 and (np.diff(np.log2(errors)) < -0.7).all()


@pytest.mark.parametrize("ground", ["0", "0.5 * x - 0.9 * y"])
@pytest.mark.parametrize("motion", ["translation", "rotation", "stretching"])
def test_rigid_motion_along_the_ground_feels_no_stress(solve, ground, motion):
    slope = np.array([0.5, -0.9]) * (ground != "0")
    to_ground = np.eye(2) + np.outer(slope, slope) / (1 + np.sqrt(1 + slope @ slope))  # Tipped level.
    s, t = (f"({a} * x + {b} * y)" for a, b in to_ground)
    u, v = dict(translation=(1, -2), rotation=(f"-{t}", s), stretching=(s, 0))[motion]
    disc = dict(elevation=ground, domain=(-1, 1, -1, 1), cell_size=0.1, initial_h="0.1 * (x^2 + y^2 < 0.7)")
    setting = SYRUP | disc | dict(initial_u=u, initial_v=v, viscosity=1e9, h_min=1e-4, end_time=1e-8)
    result = solve(**setting)
    change = max(abs(np.diff(result.read(name), axis=0)).max() for name in ("u_mean", "v_mean"))
    assert change > 0.05 if motion == "stretching" else change < 1e-5


@pytest.mark.parametrize("dimensions", [1, 2])
def test_momentum_is_kept_and_energy_falls_without_bed_friction(solve, dimensions):
    random, shape = np.random.default_rng(1), (24,) * dimensions
    names = ("u", "alpha1", "alpha2", "v", "beta1")[: 1 + 2 * dimensions]
    state = {f"initial_{name}": random.normal(0.1, 0.3, shape) for name in names}
    sides = dict.fromkeys(ALL_SIDES[: 2 * dimensions], "periodic")
    setting = (
        SAND | state | sides | dict(bed_friction="none", domain=(0, 1) * dimensions, in_plane_ksp_rtol=1e-12)
    )
    if dimensions == 2:  # These laws, with an angle of 0, share their kernels with the round column.
        setting |= laws(2, "coulomb", "mu_i") | dict(bed_angle=0, bulk_mu=None)
    result = solve(**setting, initial_h=random.uniform(0.1, 0.2, shape), end_time=0.2, output_interval=0.004)
    mass = volumes(result).reshape(len(result.time), -1)
    squares = G * result.h.reshape(mass.shape)
    for mean, moments in (("u_mean", "alpha"), ("v_mean", "beta"))[:dimensions]:
        u = result.read(mean).reshape(mass.shape)
        assert np.ptp((mass * u).sum(axis=1)) < 1e-9 * mass[0].sum()
        squares = squares + u**2 + (result.read(moments) ** 2 @ [1 / 3, 1 / 5]).reshape(mass.shape)
    assert (np.diff((mass * squares).sum(axis=1)) < 0).all()


def test_a_column_spreads_comes_to_rest_and_stays(solve):
    result = in_a_channel(solve, 20, end_time=5, output_times=1)
    assert figure("spread", result.x[result.h[-1] > 0.015 * H].max() / H - 1) == pytest.approx(1.24, abs=0.06)
    assert (result.h[1] == result.h[2]).all() and not result.u_mean[1:].any() and mass_error(result) < 1e-13
    both_ways = in_a_channel(solve, 20, domain=(-8 * H, 8 * H), initial_h=column("abs(x)", H, H / 20))
    for half in (both_ways.h[-1, 160:], both_ways.h[-1, 159::-1]):
        assert relative_l1(half, result.h[-1]) < 1e-4


def along(result, angle, distances):
    points = np.outer(distances, [np.sin(angle), np.cos(angle)])
    return RegularGridInterpolator((result.y, result.x), result.h[-1])(points)


@pytest.mark.parametrize("degrees", [0, 30])
def test_a_ridge_gives_the_deposit_of_one_dimension(solve, degrees):
    line, angle = in_a_channel(solve, 10), np.radians(degrees)
    across = f"abs({np.cos(angle)} * x + {np.sin(angle)} * y)"
    ridge = dict(domain=(-0.5, 0.5, -0.6, 0.6) if degrees else (-0.5, 0.5, -0.03, 0.03), cell_size=H / 10)
    result = solve(**SAND | ridge, initial_h=column(across, H, H / 10), end_time=0.6)
    error = relative_l1(along(result, angle, line.x[:40]), line.h[-1, :40])
    assert figure("error", error) < 0.03
    assert (
        degrees or abs(result.read("max_h") - result.read("max_h")[0]).max() < 1e-3 * H
    )  # Up to the open sides.


def test_a_round_column_stays_round_and_smooth(solve):
    quarter = dict(domain=(0, 0.3, 0, 0.3), cell_size=H / 16, bc_left="wall", bc_south="wall", end_time=0.6)
    result = solve(**SAND | quarter, initial_h=column("sqrt(x^2 + y^2)", H, H / 16))
    distances = np.linspace(0.05, 0.29, 500)
    radii = np.array(
        [distances[along(result, angle, distances) > 0.015 * H].max() for angle in (0.07, 0.4, np.pi / 4)]
    )
    assert np.ptp(radii) < 0.03 * radii.mean() and figure("spreads", radii / H - 1).mean() == pytest.approx(
        1.275, abs=0.03
    )
    h = result.h[-1]
    assert (
        abs(h[1:, 1:] - h[1:, :-1] - h[:-1, 1:] + h[:-1, :-1]).max() < 0.01 * H
        and not result.u_mean[-1].any()
    )
    assert relative_l1(h, h.T) < 1e-3


def test_ranks_agree_to_the_tolerance_and_a_restart_to_the_bit():
    words = [
        "-options_file",
        OPTIONS / "round_column.opts",
        "-da_grid_x",
        90,
        "-da_grid_y",
        90,
        "-end_time",
        0.3,
    ]
    words += [
        "-initial_h",
        "0.1 * ((x - 0.2)^2 + (y - 0.1)^2 < 0.04)",
        "-bc_left",
        "periodic",
        "-bc_right",
        "periodic",
    ]
    cli(*words, "-output", "one.h5")
    cli(*words, "-output", "two.h5", ranks=2)
    cli(*words, "-output", "parts.h5", "-max_steps", 23, ranks=2, status=3)
    cli(*words, "-output", "parts.h5", "-restart", ranks=2)
    assert_same_result("two.h5", "parts.h5")
    assert load("two.h5").steps > 50
    assert figure("difference", relative_l1(last_state(load("two.h5")), last_state(load("one.h5")))) < 1e-3


def test_a_users_law_is_as_the_built_in_one(solve):
    Path("law.py").write_text("def dry(rate, pressure, depth, bulk_mu):\n    return bulk_mu * pressure\n")
    own = in_a_channel(solve, 10, friction_module="law.py", bulk_friction="dry")
    assert relative_l1(own.h[-1], in_a_channel(solve, 10).h[-1]) < 1e-6


def test_the_slip_ratio_keeps_its_uniform_flow(solve):
    layer = (
        laws(2, "voellmy")
        | PERIODIC
        | dict(slip_ratio=0.5, slope=27, initial_h=0.1, domain=(0, 10), da_grid_x=8)
    )
    result = solve(**layer, in_plane_stress=True, in_plane_ksp_rtol=1e-12, end_time=100)
    speed = np.sqrt(50 * (np.sin(np.radians(27)) - np.tan(np.radians(25)) * np.cos(np.radians(27))))
    np.testing.assert_allclose([result.u_mean[-1], 2 * result.u_bed[-1]], speed, rtol=1e-6)


def test_petscs_options_steer_the_solve(solve):
    default, other = (
        in_a_channel(solve, 10),
        in_a_channel(solve, 10, in_plane_pc_type="jacobi", in_plane_ksp_rtol=1e-8),
    )
    assert (
        "with 1.0 linear" in default.attributes["events"]
        and "with 1.0 linear" not in other.attributes["events"]
    )
    assert relative_l1(other.h[-1], default.h[-1]) < 1e-4
    assert relative_l1(in_a_channel(solve, 10, in_plane_pc_type="gamg").h[-1], default.h[-1]) < 1e-3
    with pytest.raises(InputError, match="-in_plane_pc_type: PETSc says"):
        in_a_channel(solve, 10, in_plane_pc_type="magic")
    with pytest.raises(
        InputError, match="-in_plane_snes_atoll: unknown option; did you mean -in_plane_snes_atol"
    ):
        in_a_channel(solve, 10, in_plane_snes_atoll=1)


def test_a_failed_solve_keeps_a_checkpoint_and_names_a_cure():
    words = ["-options_file", OPTIONS / "column_collapse.opts", "-da_grid_x", 100]
    message = the_error(cli(*words, "-in_plane_snes_max_it", 1, ranks=2, status=1))
    assert "did not converge" in message and "x = " in message and "raise -in_plane_snes_max_it" in message
    cli(*words, "-restart")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (laws(0, "coulomb"), "needs the vertical shear"),
        (laws(2, "coulomb", "savage_hutter"), "needs a bulk law that follows the shear"),
        (dict(scheme="price_c"), "works with the default scheme"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=f"-in_plane_stress {message}"):
        make_case(**SAND | options)


def test_a_heap_across_a_periodic_end_is_solved_as_any_other(solve):
    case = SAND | PERIODIC | dict(domain=(0, 2), da_grid_x=200, end_time=0.3)
    middle, split = (solve(**case, initial_h=f"0.1 * (abs(x - 1) {part})") for part in ("< 0.2", "> 0.8"))
    np.testing.assert_allclose(np.roll(split.h[-1], 100), middle.h[-1], atol=1e-5)
    assert "each with 1.0 linear" in split.attributes["events"]


def test_tolerances_that_the_solve_does_not_use_are_named():
    with pytest.warns(UserWarning, match="-in_plane_snes_rtol is ignored"):
        run(make_case(OPTIONS / "column_collapse.opts", da_grid_x=20, max_steps=0, in_plane_snes_rtol=1e-6))
