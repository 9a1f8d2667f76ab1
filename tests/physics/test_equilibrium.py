import numpy as np
import pytest
from helpers import OPTIONS, cli, laws, the_error

from swme_petsc import equilibrium, make_case

SCALED = dict(scale_length=10, scale_height=0.1, density=1550)


def steady(options, tangent, depth=0.05):
    return equilibrium(make_case(**options, slope=np.degrees(np.arctan(tangent))), depth)


@pytest.mark.parametrize("moments", [1, 2, 5, 16])
def test_mu_i_shears_only_between_its_two_coefficients(moments):
    for tangent in (0.3, 0.479, 0.481, 0.6, 0.729, 0.731, 1):
        state = steady(laws(moments, "slip", "mu_i") | SCALED, tangent)
        assert state.exists == (tangent < 0.73)
        assert (state.exists and state.velocities[1] < 0) == (0.48 < tangent < 0.73)
        assert not state.exists or state.stability.stable


def test_the_relation_for_one_moment():
    alpha = steady(laws(1, "slip", "mu_i") | SCALED | dict(bulk_quadrature=128), 0.6).velocities[1]
    c_i = 0.279 * 0.1 / 7e-4 * np.sqrt(0.62 * 0.01 * np.cos(np.arctan(0.6)))
    c = c_i * 0.05**1.5 / (2 * abs(alpha))
    assert 4 * (1 / (3 * c) - 1 / (2 * c**2) + 1 / c**3 - np.log(1 + c) / c**4) == pytest.approx(
        0.12 / 0.25, rel=1e-8
    )


def test_a_mu_i_bed_balances_only_as_the_shear_vanishes():
    options = laws(1, "mu_i", "mu_i") | SCALED
    assert not any(steady(options, tangent).exists for tangent in (0.4, 0.481, 0.6, 0.8))
    limit = steady(options, 0.48)
    assert limit.exists and limit.velocities[1] == 0
    assert "sliding speed can be chosen freely" in limit.description
    shears = [
        steady(laws(1, "slip", "mu_i") | SCALED, 0.48 + gap).velocities[1] for gap in (1e-2, 1e-4, 1e-6)
    ]
    assert shears[0] < 50 * shears[1] < 2500 * shears[2] < 0


def test_newtonian_film_with_surface_stress():
    state = steady(laws(4, "slip", "newtonian") | dict(surface_stress=3), 0.75, depth=0.01)
    z, weight = np.linspace(0, 0.01, 7), 1000 * 9.81 * 0.6
    exact = ((weight * 0.01 + 3) * (0.01 + z) - weight * z**2 / 2) / 0.5
    np.testing.assert_allclose(state.velocity(z / 0.01), exact, rtol=1e-12)


@pytest.mark.parametrize(("froude", "unstable"), [(1.45, False), (1.55, True)])
def test_manning_flow_has_roll_waves_above_froude_one_and_a_half(froude, unstable):
    state = steady(laws(0, "manning"), froude**2 * 9.81 * 0.03**2, depth=1)
    assert state.stability.stable
    assert state.stability.roll_waves == unstable


def test_coulomb_rests_or_accelerates():
    assert steady(laws(3, "coulomb", "coulomb"), 0.4).description == "rest"
    assert "ever faster" in steady(laws(3, "coulomb", "coulomb"), 0.5).description
    assert "Savage-Hutter" in steady(laws(2, "voellmy", "savage_hutter"), 0.6).description


def test_the_command():
    example = ["equilibrium", "-options_file", OPTIONS / "example4.opts"]
    assert "no steady uniform flow" in cli(*example, "-depth", 0.05).stdout
    assert "linearly stable as a uniform state" in cli(*example, "-depth", 0.05, "-slope", 30).stdout
    assert "-depth is missing" in the_error(cli(*example, status=2))


def test_a_bounded_bulk_cannot_carry_voellmys_drag_but_bagnold_can():
    steep = dict(slope=40)
    assert (
        "never exceeds 0.73" in equilibrium(make_case(**laws(2, "voellmy", "mu_i"), **steep), 1).description
    )
    state = equilibrium(make_case(**laws(8, "no_slip", "bagnold"), **steep), 1)
    excess = 9.81 * (np.sin(np.radians(40)) - 0.4 * np.cos(np.radians(40)))
    assert state.velocities[0] == pytest.approx(0.4 * np.sqrt(excess) / 0.004, rel=1e-3)
    assert state.velocity(0) == pytest.approx(0, abs=1e-9)
