"""-slip_ratio: the moments keep the uniform flow and the rest of the depth-averaged law."""

from pathlib import Path

import numpy as np
import pytest
from helpers import GRAINS, OPTIONS, PERIODIC, assert_same_result, cli, figure, last_state, laws, mass_error

from swme_petsc import InputError, equilibrium, load, make_case
from swme_petsc.physics.slip_ratio import profile_constant

OWN = "def mine(speed, pressure, depth, k=2.0): return 0.3 * pressure + k * speed**2\n"
LAWS = {
    "voellmy": dict(bed_friction="voellmy", bed_mu=0.2, voellmy_xi=2000, cohesion=100),
    "manning": dict(bed_friction="manning", manning_n=0.03),
    "own": dict(bed_friction="mine", friction_module="law.py"),
    "samos_at": dict(bed_friction="samos_at", density=200),
    "slip": dict(bed_friction="slip", viscosity=2, slip_length=0.01),
    "pouliquen": dict(bed_friction="pouliquen", **GRAINS),
}
LAYER = dict(da_grid_x=8, domain=(0, 8), **PERIODIC)
SLIDE = LAWS["voellmy"] | dict(elevation="0.7 * max(400 - x, 0)", density=200, cohesion=0, end_time=60)
SLIDE |= dict(domain=(0, 800, -200, 200), initial_h="1.5 * (50 < x < 150) * (abs(y) < 40)", cell_size=10)


@pytest.fixture(autouse=True)
def law_file(in_empty_folder):
    Path("law.py").write_text(OWN)


def errors(law, moments, slip, slope=30, depth=0.5):
    """Of the mean speed against N = 0, and of the slip."""
    plug = equilibrium(make_case(**LAWS[law], moments=0, slope=slope), depth).velocities[0]
    v = equilibrium(make_case(**LAWS[law], moments=moments, slip_ratio=slip, slope=slope), depth).velocities
    return abs(v[0] / plug - 1), abs(v.sum() / v[0] - slip)


def test_the_profile_constant():
    found = [profile_constant(moments, max(8, moments + 2)) for moments in (1, 2, 3, 4, 32)]
    assert found == pytest.approx([8**-0.5, 0.398774, 0.399830, 0.399958, 0.4], abs=1e-6)


@pytest.mark.parametrize("law", ["voellmy", "manning", "own"])
def test_quadratic_laws_keep_their_uniform_flow(law):
    cases = [(0, 20, 5), (0.3, 50, 0.05), (0.9, 30, 0.5)]
    worst = np.max([errors(law, moments, *case) for moments in (1, 2, 3, 4) for case in cases])
    assert figure("error of the speed and the slip", worst) < 1e-7


@pytest.mark.parametrize(("law", "limit"), [("samos_at", 1e-5), ("slip", 1e-4), ("pouliquen", 2e-4)])
def test_other_laws_converge_to_their_uniform_flow(law, limit):
    found = figure("errors of the speed", [errors(law, moments, 0.5)[0] for moments in (1, 2, 3, 4)])
    assert (np.diff(found) < 0).all() and found[-1] < limit


@pytest.mark.parametrize("law", LAWS)
def test_runs_reach_that_flow_and_rest_where_a_plug_does(solve, law):
    depth = 0.02 if law == "pouliquen" else 0.3
    for slip in (0, 0.6):
        setting = LAWS[law] | LAYER | dict(moments=2, slip_ratio=slip, initial_h=depth)
        steady = equilibrium(make_case(**setting, slope=30), depth).velocities
        reached = last_state(solve(**setting, slope=30, end_time=100))[0, 1:]
        np.testing.assert_allclose(reached, steady, atol=1e-7 * steady[0])
        mu = {"voellmy": 0.2, "own": 0.3, "samos_at": 0.31, "pouliquen": 0.48}.get(law, 0.0)
        cohesion = LAWS[law].get("cohesion", 0) / (1000 * 9.81 * depth)
        limit = np.degrees(np.arctan(mu) + np.arcsin(cohesion / np.hypot(1, mu)))
        gentler, steeper = (
            solve(**setting, slope=slope, end_time=1).attributes["top_speed"]
            for slope in (limit * (1 - 1e-6), limit + 1e-4)
        )
        assert gentler == 0 < steeper


def test_a_scaled_case_has_the_same_flow():
    setting = LAWS["voellmy"] | dict(moments=2, slip_ratio=0.4, slope=30)
    scaled = equilibrium(make_case(**setting, scale_length=10, scale_height=0.1), 5).velocities
    np.testing.assert_allclose(scaled * 98.1**0.5, equilibrium(make_case(**setting), 0.5).velocities)


def test_maps_tend_to_those_of_a_plug(solve):
    plug = solve(**SLIDE, moments=0).read("max_h")
    found = [solve(**SLIDE, slip_ratio=slip).read("max_h") for slip in (0.5, 0.9, 0.99)]
    gaps = figure("L1 distances from N = 0", [abs(peak - plug).sum() / plug.sum() for peak in found])
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2] and gaps[2] < 0.005


def test_few_nodes_give_the_maps_of_many(solve):
    few, many = (solve(**SLIDE, slip_ratio=0.5, bulk_quadrature=nodes).read("max_h") for nodes in (None, 8))
    assert 0 < figure("L1 distance of 3 nodes from 8", abs(few - many).sum() / many.sum()) < 0.003


def test_a_field_with_entrainment_on_any_ranks_and_after_a_restart(solve):
    field = dict(slip_ratio="where(y > 0, 0.8, 0)", erodible_h=0.2, entrainment_rate=0.002, end_time=15)
    whole = solve(**SLIDE | field)
    assert mass_error(whole) < 1e-12 and "-model swlme" in whole.attributes["options"]
    ratio = whole.read("max_bed_speed")[:, 20] / np.maximum(whole.read("max_speed")[:, 20], 1e-9)
    assert ratio[18] < 1e-6 and 0.75 < ratio[21] < 1
    Path("again.opts").write_text(whole.attributes["options"])
    cli("-options_file", "again.opts", "-max_steps", 20, ranks=2, status=3)
    cli("-options_file", "again.opts", "-restart", ranks=3)
    assert_same_result(whole.path, "again.h5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(moments=0), "N = 0 has none; give -moments 2"),
        (dict(bulk_friction="coulomb", bulk_mu=0.3), "-bulk_friction gives another"),
        (dict(slip_ratio=1), "out of range; give a number >= 0 and < 1"),
        (dict(slip_ratio=-0.1), "out of range"),
        (dict(slip_ratio="2 * x"), "the value is 1.25 at x = 0.625"),
        (dict(bed_friction=None), "-bed_friction none does not"),
        (dict(bed_friction="coulomb", bed_mu="0.2 + x"), "-bed_friction coulomb does not"),
        (dict(bed_friction="no_slip"), "grows with the sliding speed"),
        (dict(bed_friction="mu_i", **GRAINS), "grows with the sliding speed"),
        (LAWS["own"] | dict(k=0), "-bed_friction mine does not"),
    ],
)
def test_refusals(solve, options, message):
    with pytest.raises(InputError, match=f"-slip_ratio.*{message}"):
        solve(**LAWS["voellmy"] | dict(slip_ratio=0.5, da_grid_x=4, end_time=0) | options)


def test_a_users_parameter_of_that_name_stays_theirs():
    Path("law.py").write_text(OWN.replace("k", "slip_ratio"))
    case = make_case(**LAWS["own"], moments=0, slope=45, slip_ratio=7)
    exact = np.sqrt(0.7 * 9810 * np.cos(np.pi / 4) / 7)
    assert equilibrium(case, 1).velocities[0] == pytest.approx(exact) and case.options.model == "hswme"


def test_the_traps_are_warned_of():
    def warnings(**options):
        return " ".join(make_case(**options).warnings)

    assert "-density is not given" in warnings(**SLIDE | dict(density=None, moments=0))
    assert not warnings(**SLIDE, slip_ratio=0.5) + warnings(**laws(0, "voellmy"), slope=30)
    guessed = warnings(**LAWS["samos_at"], bulk_friction="bagnold", bulk_mu=0.155, mixing_length=0.03)
    assert "creeps on slopes of 8.81 to 17.2 degrees" in guessed and "keep their calibration" in guessed
    rough = laws(2, "coulomb", "mu_i") | dict(bed_angle="32 + 0 * x")
    assert "creeps" in warnings(**rough, slope=30) and not warnings(**rough, slope=0)


def test_lost_hyperbolicity_is_reported_when_it_happens(solve):
    setting = dict(model="swme", gravity=1, initial_h=1, initial_alpha1=-1.1, initial_alpha2=1.5, **PERIODIC)
    result = solve(**setting, initial_u="3 * sin(2 * pi * x)", da_grid_x=200, end_time=0.2)
    warning = result.attributes["warnings"]
    assert "lost hyperbolicity" in warning and 0 < float(warning.split()[3].rstrip(",")) < 0.1


def test_the_plot_of_the_pressure_over_the_height(solve):
    from swme_petsc.analysis.plots.line_plots import profiles_figure

    result = solve(OPTIONS / "mountain_moments.opts", cell_size=25, end_time=10)
    row, column = np.unravel_index(result.h[-1].argmax(), result.mesh.shape)
    picture = profiles_figure([load(result.path)], ["a"], [10], [result.x[column], result.y[row]])
    pressure, height = picture.axes[1].lines[0].get_data()
    at_bed = 200 * (result.u_bed[-1, row, column] ** 2 + result.v_bed[-1, row, column] ** 2)
    assert 1000 * pressure[0] == pytest.approx(at_bed) and pressure[-1] > 2 * pressure[0]
    assert height[-1] == result.h[-1].max()
