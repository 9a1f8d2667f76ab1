"""Sheared fronts, drops and viscous waves: flows that were finite but wrong on some grid."""

import numpy as np
import pytest
from helpers import INPUTS, OPTIONS, WALLS, cli, figure, laws, relative_l1
from physical_cases import free_fall, slide, violations

from swme_petsc import RunError

G = 9.81


@pytest.mark.parametrize("cells", [1000, 3000])
def test_a_sheared_front_does_not_run_away(solve, cells):
    facts = solve("chute_runout", da_grid_x=cells, output_interval=None).attributes
    assert figure("chute", [facts["top_speed"], facts["runout"]]) == pytest.approx([2.35, 2.29], abs=0.01)


@pytest.mark.parametrize(
    ("bed", "runout"),
    [(dict(bed_angle=32), 0.409), (dict(bed_angle=45), 0.374), (dict(bed_angle=65), 0.374)],
)
def test_the_bed_grips_no_harder_than_the_bulk_can_bear(solve, bed, runout):
    assert solve("column_collapse", **bed, in_plane_stress=False).attributes["runout"] == pytest.approx(
        runout, abs=0.0015
    )


def test_the_header_names_the_limit():
    arguments = ["-options_file", OPTIONS / "column_collapse.opts", "-end_time", 0, "-overwrite"]
    assert "limited to the 0.73 p" in cli(*arguments, "-bed_angle", 45).stdout
    assert "limited" not in cli(*arguments).stdout


@pytest.mark.parametrize("height", [0.5, 5, 500])
@pytest.mark.parametrize(("cells", "order"), [(400, 2), (3200, 2), (3200, 1)])
def test_a_drop_spills_ritters_discharge(solve, height, cells, order):
    setting = dict(da_grid_x=cells, order=order, end_time=10)
    result = solve(INPUTS / "drop.opts", bed=f"{height} * (x < 0)", **setting)
    spilled = 50 - result.h[-1][result.x < 0].sum() * 200 / cells
    assert figure("spilled", spilled) == pytest.approx(8 / 27 * np.sqrt(G) * 10, rel=10 / cells + 0.002)
    # The film at the tip is up to 1.4 % too fast.
    assert result.attributes["flow_speed"] < 1.015 * np.sqrt(2 * G * (height + 2))
    mirrored = solve(moments=0, domain=(-150, 50), bed=f"{height} * (x > 0)", initial_h="x > 0", **setting)
    np.testing.assert_allclose(mirrored.h[-1][::-1], result.h[-1], atol=1e-9)


def test_an_inflow_is_critical_above_a_drop(solve):
    channel = dict(moments=0, domain=(0, 40), da_grid_x=200, bc_left="inflow", left_discharge=1)
    result = solve(bed="10 * (x < 20)", end_time=1000, **channel)
    critical = G ** (-1 / 3)
    assert result.h[-1][:95] == pytest.approx(critical, rel=0.01)
    assert result.u_mean[-1][-1] == pytest.approx(np.sqrt(2 * G * (10 + 1.5 * critical)), rel=0.02)


@pytest.mark.parametrize("cells", [1000, 4000])
def test_underflow_ahead_of_a_wave_fails_no_solve(solve, cells):
    result = solve(INPUTS / "viscous_dam_break.opts", da_grid_x=cells)
    assert result.complete
    assert result.h[-1].min() >= 1 - 1e-12


def test_swme_converges_to_the_resolved_flow(solve):
    _, h, _, alpha1, _ = np.loadtxt(INPUTS / "resolved_dam_break.csv", delimiter=",", skiprows=1).T
    errors = []
    for moments in (2, 4, 8):
        setting = dict(model="swme", moments=moments, viscosity=0.1, end_time=0.2, da_grid_x=1600)
        result = solve(INPUTS / "viscous_dam_break.opts", **setting)
        means = (values.reshape(200, -1).mean(axis=1) for values in (result.h[-1], result.alpha[-1][:, 0]))
        errors.append([relative_l1(*pair) for pair in zip(means, (h, alpha1), strict=True)])
    assert (np.diff(figure("errors against the resolved flow", errors), axis=0) < 0).all()
    assert errors[-1][0] < 2e-4 and errors[-1][1] < 0.03


SETTINGS = [
    laws(0, "coulomb"),
    laws(0, "voellmy"),
    laws(1, "no_slip", "bagnold"),
    laws(2, "manning", "newtonian") | dict(model="swme"),
    laws(3, "voellmy", "mu_i"),
    laws(6, "coulomb", "coulomb") | dict(model="swlme"),
]


@pytest.mark.parametrize("number", range(len(SETTINGS)))
def test_seeded_slides_obey_physics(solve, number):
    for seed in range(3 * number, 3 * number + 3):
        assert violations(solve, slide(seed, SETTINGS[number]) | dict(da_grid_x=1200)) == {}, seed


def test_moments_do_not_grow_below_a_cliff(solve):
    slope = dict(slope=36, domain=(0, 400), da_grid_x=800, end_time=14, output_interval=1, **WALLS)
    heap = dict(
        bed="287 * max(0, x / 393 - 0.35) - 93 * (x > 177)", initial_h="14 * max(0, 1 - (x / 30 - 1.6)^2)"
    )
    result = solve(
        **laws(3, "voellmy", "mu_i") | dict(voellmy_xi=1900, grain_diameter=0.085), **slope, **heap
    )
    assert abs(result.alpha).max() < result.attributes["flow_speed"] < free_fall(result)


def test_a_speed_beyond_free_fall_is_warned_of(solve):
    """Savage-Hutter's bulk stress creates energy where the flow reverses within a column."""
    setting = laws(2, "coulomb", "savage_hutter") | dict(bed_angle=2, internal_angle=60)
    setting |= dict(initial_h="0.05 * (x < 0.3)", da_grid_x=40, end_time=2, **WALLS)
    result = solve(**setting, max_steps=3000)
    assert result.attributes["flow_speed"] > 1.1 * free_fall(result)
    assert "can give only" in result.attributes["warnings"]
    with pytest.raises(RunError, match="give -bulk_friction coulomb"):
        solve(**setting | dict(end_time=100))
    assert solve(**setting | dict(bulk_friction="coulomb", bulk_mu=0.55)).complete


@pytest.mark.parametrize("cells", [40, 640])
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_depth_end_feeds_a_dry_slope_on_any_grid(solve, cells, side):
    end = {f"bc_{side}": "depth", f"{side}_depth": 1, "slope": 35 if side == "left" else -35}
    result = solve(**laws(0, "voellmy"), **end, domain=(0, 400), da_grid_x=cells, end_time=120)
    uniform = np.sqrt(500 * np.cos(np.radians(35)) * (np.tan(np.radians(35)) - np.tan(np.radians(25))))
    np.testing.assert_allclose(abs(result.u_mean[-1]), uniform, rtol=0.01)
