"""Waves on steady flows grow as theory says, every equilibrium is found, and an inflow has its profile."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import GRAINS, OPTIONS, PERIODIC, assert_same_result, cli, figure, last_state, laws

from swme_petsc import InputError, equilibria, equilibrium, make_case
from swme_petsc.cli import main

FILM = dict(
    bed_friction="no_slip", bulk_friction="newtonian", viscosity=0.05, slope=30, model="swme", moments=2
)
BAGNOLD = dict(bed_friction="no_slip", bulk_friction="mu_i", **GRAINS, model="swme")
SAMOS = dict(moments=0, slope=12, bed_friction="samos_at", density=200)


@pytest.mark.parametrize(
    ("options", "depth", "critical", "digits"),
    [
        (dict(moments=0, slope=10, bed_friction="voellmy", bed_mu=0, voellmy_xi=500), 1, 2, 6),
        (laws(0, "manning") | dict(slope=3), 1, 1.5, 6),
        (FILM | dict(moments=1), 0.004, 0.5774, 4),
        *((FILM | dict(moments=moments), 0.002, math.sqrt(5 / 18), 6) for moments in (2, 3, 6)),
        *((FILM | dict(moments=moments, model="hswme"), 0.004, 0.5266, 4) for moments in (2, 5)),
        *(
            (BAGNOLD | dict(moments=moments, slope=slope), 0.01, critical, 3)
            for moments, critical in ((1, 0.926), (2, 0.797), (4, 0.8), (7, 0.8))
            for slope in (27, 33)
        ),
        (laws(0, "pouliquen") | dict(slope=30), 0.01, 2 / 3, 6),
        (laws(0, "slip") | dict(slope=30), 0.01, 1, 6),
    ],
)
def test_critical_froude_numbers(options, depth, critical, digits):
    stability = equilibrium(make_case(**options), depth).stability
    assert stability.critical_froude == pytest.approx(critical, abs=10**-digits)


@pytest.mark.parametrize("share", [0.98, 1.02])
def test_long_waves_grow_just_above_the_threshold(share):
    case = make_case(**FILM)
    stability = equilibrium(case, 0.004).stability
    depth = 0.004 * (share * stability.critical_froude / stability.froude) ** (2 / 3)
    state = equilibrium(case, depth)
    assert (state.growth_rates(0.5) > 0) == (share > 1)
    assert state.wave_speeds(0.01) == pytest.approx(3 * state.velocities[0], rel=1e-5)


def test_chezy_waves_have_the_exact_dispersion():
    state = equilibrium(make_case(moments=0, slope=20, bed_friction="voellmy", bed_mu=0, voellmy_xi=500), 1)
    u, drag = state.velocities[0], 9.81 / 500 * state.velocities[0]
    for k in (0.001, 0.05, 3):
        # With s' = s + i k u, the equations give s'^2 + 2 r s' + g cos(theta) h k^2 + i r u k = 0.
        roots = np.roots([1, 2 * drag, 9.81 * math.cos(math.radians(20)) * k**2 + 1j * drag * u * k])
        leading = roots[roots.real.argmax()]
        assert (state.growth_rates(k), state.wave_speeds(k)) == pytest.approx(
            (leading.real, u - leading.imag / k)
        )
    assert state.stability.fastest_wavelength == 0 and state.growth_rates([[1, 2]]).shape == (1, 2)


@pytest.mark.parametrize(
    ("options", "depth", "length", "end"),
    [(FILM, 0.004, 0.5, 1), (BAGNOLD | dict(moments=2, slope=29), 0.03, 2, 10)],
)
def test_a_small_wave_grows_at_the_predicted_rate(solve, options, depth, length, end):
    state, k = equilibrium(make_case(**options), depth), 2 * math.pi / length
    velocities = dict(zip(("initial_u", "initial_alpha1", "initial_alpha2"), state.velocities, strict=True))
    wave = f"{depth} * (1 + 1e-6 * sin({k} * x))"
    result = solve(
        **options,
        **PERIODIC,
        **velocities,
        initial_h=wave,
        domain=(0, length),
        da_grid_x=400,
        end_time=end,
        output_interval=end / 100,
    )
    amplitudes = (result.h @ np.exp(-1j * k * result.x))[50:]
    rate = np.polyfit(result.time[50:], np.log(abs(amplitudes)), 1)[0]
    speed = -np.polyfit(result.time[50:], np.unwrap(np.angle(amplitudes)), 1)[0] / k
    assert rate * end > 1 and figure("growth", rate / state.growth_rates(k)) == pytest.approx(1, abs=0.02)
    assert speed == pytest.approx(state.wave_speeds(k), rel=0.002)


def test_the_example_grows_roll_waves_from_noise(solve):
    h = solve("roll_waves").h
    assert np.ptp(h[0]) < 0.011 * 0.004 and np.ptp(h[-1]) > 0.3 * 0.004


def test_samos_has_three_states_which_a_quadratic_gives():
    flow, rest, between = equilibria(make_case(**SAMOS), 1)
    weight, drag = 9.81 * math.cos(math.radians(12)), (math.log(1 / 0.05) / 0.43 + 4.13) ** -2
    excess = (math.tan(math.radians(12)) - 0.155) * weight
    # The balance is 0.155 r0 w^2 / (r0 w + u^2) + drag u^2 = excess, with r0 = 0.222.
    squares = np.roots([drag, drag * 0.222 * weight - excess, 0.222 * weight * (0.155 * weight - excess)])
    assert [flow.velocities[0], between.velocities[0]] == pytest.approx(
        np.sqrt(sorted(squares)[::-1]), rel=1e-9
    )
    assert [state.stability.stable for state in (flow, rest, between)] == [True, True, False]
    assert rest.description == "rest" and equilibrium(make_case(**SAMOS), 1).velocities == flow.velocities
    assert [state.description for state in equilibria(make_case(**SAMOS | dict(slope=9)), 1)] == ["rest"]
    assert len(equilibria(make_case(**SAMOS | dict(slope=20)), 1)) == 1


def test_a_slip_ratio_keeps_the_mean_speeds_of_all_branches():
    plugs = [state.velocities[0] for state in equilibria(make_case(**SAMOS), 1)]
    sheared = equilibria(make_case(**SAMOS | dict(moments=2, slip_ratio=0.5)), 1)
    assert all(any(state.velocities[0] == pytest.approx(u, rel=2e-3) for state in sheared) for u in plugs)


def test_a_users_law_with_hysteresis():
    Path("law.py").write_text(
        "def wavy(rate, pressure, depth):\n    return pressure * (0.5 + 0.01 * (1 - rate) * (2 - rate) * "
        "(3 - rate) * (4 - rate))\n"
        "def sticky(rate, pressure, depth):\n    return pressure * (0.6 if rate < 0.1 else 0.3 + 0.1 * "
        "rate)\n"
    )
    case = dict(moments=0, slope=math.degrees(math.atan(0.5)), friction_module="law.py")
    found = [
        (state.velocities[0], state.stability.stable)
        for state in equilibria(make_case(**case, bed_friction="wavy"), 1)
    ]
    assert found == [
        (pytest.approx(u), is_stable)
        for u, is_stable in ((4, True), (2, True), (0, True), (3, False), (1, False))
    ]
    assert [
        state.velocities[0] for state in equilibria(make_case(**case, bed_friction="sticky"), 1)
    ] == pytest.approx([2, 0])


def test_the_command_gives_tables_and_diagrams(capsys):
    film = ["equilibrium", "-options_file", str(OPTIONS / "roll_waves.opts"), "-model", "swme"]
    assert main([*film, "-depth", "0.004", "-wavenumbers", "5,50", "-output", "waves.csv"]) == 0
    assert "critical Froude number 0.527046" in capsys.readouterr().out
    rows = list(csv.DictReader(Path("waves.csv").read_text().splitlines()))
    assert [float(row["growth_rate"]) for row in rows] == pytest.approx(
        equilibrium(make_case(**FILM), 0.004).growth_rates([5, 50])
    )
    assert main([*film, "-depth", "0.004", "-output", "waves.png"]) == 0
    assert main([*film, "-vary_depth", "loguniform(0.0005,0.005)"]) == 0 and Path("equilibrium.png").exists()
    samos = [
        "equilibrium",
        *(word for name, value in SAMOS.items() for word in (f"-{name}", str(value))),
        "-depth",
        "1",
    ]
    assert main([*samos, "-vary_slope", "values(9,12,20)", "-output", "branches.csv"]) == 0
    rows = list(csv.DictReader(Path("branches.csv").read_text().splitlines()))
    assert [float(row["slope"]) for row in rows] == [9, 12, 12, 12, 20] and rows[3]["stability"] == "unstable"
    for words, message in (
        (["-bed_friction", "coulomb", "-bed_mu", "0.1", "-output", "no.png"], "there is no steady flow"),
        (["-bed_friction", "coulomb", "-vary_bed_mu", "uniform(0.05,0.1)"], "no value has a steady flow"),
        (["-vary_slope", "uniform(5,9)", "-vary_depth", "uniform(1,2)"], "a diagram varies one option"),
    ):
        assert main([*samos, *words]) == 2 and message in capsys.readouterr().err


def chute(options, depth, **more):
    """Return a chute that is filled with its steady flow, and the state of that."""
    state = equilibrium(make_case(**options), depth)
    velocities = dict(zip(("initial_u", "initial_alpha1", "initial_alpha2"), state.velocities, strict=True))
    inflow = dict(bc_left="inflow", left_discharge=depth * state.velocities[0], left_profile="steady")
    return options | velocities | inflow | dict(
        initial_h=depth, domain=(0, 0.2), da_grid_x=50, end_time=0.5
    ) | more, state


@pytest.mark.parametrize(
    ("options", "depth", "more"),
    [
        (FILM, 0.004, dict(left_depth=0.004)),
        (FILM, 0.004, {}),
        (FILM, 0.001, {}),
        (FILM, 0.004, dict(left_depth=0.004, left_profile="7 * zeta * (2 - zeta)")),
        (BAGNOLD | dict(moments=2, slope=29), 0.008, {}),
    ],
)
def test_a_steady_inflow_keeps_a_uniform_flow_uniform(solve, options, depth, more):
    case, state = chute(options, depth, **more)
    error = abs(last_state(solve(**case)) / [depth, *state.velocities] - 1).max()
    assert figure("steady inflow", error) < 1e-6


def test_a_plug_disturbs_that_flow_and_stays_the_default(solve):
    case, state = chute(FILM, 0.004, left_depth=0.004)
    plug, default = (solve(**case | dict(left_profile=profile)) for profile in ("plug", None))
    assert abs(plug.read("alpha", -1)[0, 0]) < 0.5 * abs(state.velocities[1])
    assert_same_result(plug.path, default.path)


def test_each_side_and_an_elevation_give_the_same_inflow(solve):
    case, state = chute(
        FILM,
        0.004,
        initial_h=0,
        end_time=0.2,
        slope=None,
        domain=(0, 0.2, 0, 0.2),
        da_grid_x=20,
        da_grid_y=20,
    )
    discharge, found = case["left_discharge"], []
    case = {name: value for name, value in case.items() if not name.startswith(("initial_", "left_", "bc_"))}
    for side, ground, turn in (
        ("left", "-x", lambda a: a),
        ("right", "x", lambda a: a[:, ::-1]),
        ("south", "-y", lambda a: a.T),
        ("north", "y", lambda a: a[::-1].T),
    ):
        own = {f"bc_{side}": "inflow", f"{side}_discharge": discharge, f"{side}_profile": "steady"}
        result = solve(**case, **own, elevation=f"{ground} * tan(pi / 6)", density=1000)
        found.append(turn(result.h[-1]))
        assert abs(result.read("alpha" if "x" in ground else "beta", -1)).max() > 0.9 * abs(
            state.velocities[1]
        )
    assert found[0][10, 0] == pytest.approx(0.004, rel=0.01)
    np.testing.assert_allclose(found[1:], [found[0]] * 3, atol=1e-9)


def test_a_disturbed_inflow_forces_waves_of_its_frequency_on_any_ranks(solve):
    case, _ = chute(FILM, 0.004, domain=(0, 0.6), da_grid_x=300, end_time=3, gauges="0.05,0.5")
    case["left_discharge"] = f"{case['left_discharge']} * (1 + 0.001 * sin(2 * pi * 4 * t))"
    result = solve(**case)
    times = np.linspace(2, 3, 200, endpoint=False)
    near, far = (
        abs(np.fft.rfft(np.interp(times, result.read("gauges/time"), h) - 0.004))
        for h in result.read("gauges/h").T
    )
    assert near.argmax() == far.argmax() == 4 and far[4] > 1.3 * near[4]
    Path("forced.opts").write_text(result.attributes["options"])
    cli("-options_file", "forced.opts", "-output", "ranks.h5", ranks=2)
    assert_same_result(result.path, "ranks.h5")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(moments=1, left_profile="zeta * (2 - zeta)"), "N = 1 cannot show this profile.* -moments 2"),
        (dict(left_profile="zeta - 0.5"), "with a positive mean"),
        (dict(left_profile="stady"), "-left_profile"),
        (dict(slope=0), "no single steady flow: the layer rests"),
        (BAGNOLD | dict(slope=40, viscosity=None), "no single steady flow: .* ever faster"),
        (dict(viscosity="0.05 + x"), "with -viscosity, the flow has no one steady profile"),
    ],
)
def test_an_inflow_that_cannot_be_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        make_case(**chute(FILM, 0.004)[0] | change)
