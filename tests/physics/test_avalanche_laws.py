"""Parameters that vary in space, entrainment, cohesion, and the laws of avalanche and granular studies."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ALL_SIDES, GRAINS, PERIODIC, centre_of_mass, figure, last_state, laws, mass_error

from swme_petsc import InputError, equilibrium, make_case

G = 9.81
SLIDING, LAYER = laws(0, "coulomb"), dict(da_grid_x=8, **PERIODIC)


@pytest.mark.parametrize("across", [None, 3])
def test_exact_entrainment(solve, across):
    layer = (
        SLIDING
        | dict.fromkeys(ALL_SIDES, "periodic")
        | dict(bed_angle=0, da_grid_x=8, da_grid_y=across, initial_h=0.1)
    )
    velocity = dict(initial_u=-1.2, initial_v=1.6) if across else dict(initial_u=2)
    result = solve(**layer, **velocity, erodible_h=0.2, entrainment_rate=0.05, end_time=6, output_interval=1)
    exact = np.minimum(np.sqrt(0.01 + 2 * 0.05 * 0.1 * 2 * result.time), 0.3)
    assert figure("error of the depth", abs(result.h.reshape(7, -1).T - exact).max()) < 1e-13
    np.testing.assert_allclose(result.read("eroded_h"), 0.2, rtol=1e-15)
    np.testing.assert_allclose(result.h * result.u_mean, 0.1 * velocity["initial_u"], rtol=1e-12)
    assert mass_error(result) < 1e-12


def test_films_do_not_set_the_entrained_volume(solve):
    slide = dict(elevation="0.7 * max(400 - x, 0)", domain=(0, 700, -200, 200), end_time=50)
    slide |= laws(0, "voellmy") | dict(initial_h="1.5 * (50 < x < 150) * (abs(y) < 40)")
    slide |= dict(erodible_h=0.4, entrainment_rate=0.005)
    default, *others, unlimited = (
        solve(**slide, **change).attributes["entrained_mass"]
        for change in (
            dict(cell_size=5),
            dict(cell_size=2.5),
            dict(cell_size=5, h_min=1e-3),
            dict(cell_size=5, entrainment_depth=0),
        )
    )
    assert others == pytest.approx([default] * 2, rel=0.05) and unlimited > 1.2 * default


def test_stopping_distance_across_a_jump_in_friction(solve):
    start = dict(
        domain=(0, 40), da_grid_x=8000, initial_h="0.001 * max(0, 1 - (x - 2)^2)", initial_u=12, h_min=1e-9
    )
    result = solve(**SLIDING, **start, bed_mu="where(x < 12, 0.2, 0.5)", end_time=10, stop_at_rest=True)
    exact = 10 + (12**2 - 2 * G * 0.2 * 10) / (2 * G * 0.5)
    assert figure(
        "distance over the exact", np.ptp(centre_of_mass(result, result.x)) / exact
    ) == pytest.approx(1, abs=2e-3)


def test_a_constant_field_is_the_number(solve):
    Path("flat.csv").write_text("-1,0.73\n2,0.73\n")
    short = dict(da_grid_x=100, end_time=0.1)
    number = solve("column_collapse", **short)
    field = solve("column_collapse", **short, bed_angle="32 + 0 * x", mu_2="flat.csv")
    np.testing.assert_allclose(last_state(field), last_state(number), rtol=0, atol=1e-12)


def test_a_users_law_takes_a_field(solve):
    short = dict(end_time=0.05, da_grid_x=40)
    number, field = (solve("mudflow", **short, yield_stress=value) for value in (60, "60 + 1000 * (x > 5)"))
    np.testing.assert_allclose(last_state(field), last_state(number), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(bed_mu="0.5 - x"), r"-bed_mu: the value is -0.125 at x = 0.625; give a number >= 0"),
        (dict(bed_angle="200 * x"), r"-bed_angle: the value is 125 at x = 0.625"),
        (dict(bed_mu="0,3"), "has a comma"),
        (dict(bed_mu="high"), "not a number"),
        (laws(2, "coulomb", "mu_i") | dict(mu_2="1 - x"), "below -mu_s at x = 0.625"),
        (laws(2, "pouliquen", "mu_i"), "give -moments 0"),
    ],
)
def test_a_bad_value_is_named_with_its_place(solve, options, message):
    with pytest.raises(InputError, match=message):
        solve(**SLIDING | options, da_grid_x=4, end_time=0)


@pytest.mark.parametrize("bed", ["coulomb", "voellmy"])
def test_a_cohesive_layer_rests_up_to_its_exact_depth(solve, bed):
    setting = laws(0, bed) | LAYER | dict(slope=35, cohesion=200, end_time=1)
    depth = 200 / (1000 * G * (np.sin(np.radians(35)) - np.cos(np.radians(35)) * np.tan(np.radians(25))))
    thinner, deeper = (solve(**setting, initial_h=depth * factor) for factor in (1 - 1e-6, 1 + 1e-6))
    assert thinner.attributes["top_speed"] == 0 < deeper.attributes["top_speed"]
    assert equilibrium(make_case(**setting), depth * 0.999).description == "rest"


def test_pouliquen_flows_at_the_mean_speed_of_bagnolds_profile(solve):
    setting, h, angle = laws(0, "pouliquen") | LAYER | dict(slope=30), 0.02, np.radians(30)
    inertial = GRAINS["inertial_i0"] * (np.tan(angle) - 0.48) / (0.73 - np.tan(angle))
    exact = 0.4 * inertial / 7e-4 * np.sqrt(1000 / 2500 * G * np.cos(angle)) * h**1.5
    assert equilibrium(make_case(**setting), h).velocities[0] == pytest.approx(exact, rel=1e-10)
    assert (
        figure(
            "error of the speed", abs(solve(**setting, initial_h=h, end_time=40).u_mean[-1] / exact - 1).max()
        )
        < 1e-9
    )


def test_samos_at(solve):
    setting, h = dict(moments=0, bed_friction="samos_at", density=200, **LAYER), 0.5

    def excess(slope, u):
        p, pull = 200 * G * h * np.cos(np.radians(slope)), 200 * G * h * np.sin(np.radians(slope))
        return (
            pull
            - 0.155 * p * (1 + 0.222 / (0.222 + 200 * u * u / p))
            - 200 * u * u / (np.log(h / 0.05) / 0.43 + 4.13) ** 2
        )

    for slope, start in ((30, 0), (14, 5)):  # On the gentle slope, the layer may also rest.
        steady = equilibrium(make_case(**setting, slope=slope), h)
        assert steady.stability.stable and abs(excess(slope, steady.velocities[0])) < 1e-8
        reached = solve(**setting, slope=slope, initial_h=h, initial_u=start, end_time=150).u_mean[-1]
        np.testing.assert_allclose(reached, steady.velocities[0], rtol=1e-7)
    assert solve(**setting, slope=14, initial_h=h, end_time=1).attributes["top_speed"] == 0
    film = solve(
        **setting, slope=30, initial_h=0.05 * np.exp(-0.43 * 4.13), end_time=5
    )  # The pole of the logarithm.
    assert 0.1 < film.u_mean[-1].min() < 1
