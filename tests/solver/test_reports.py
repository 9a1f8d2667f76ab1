"""What a run says of itself: runout, rest, and the reasons to doubt them."""

import numpy as np
import pytest
from helpers import ALL_SIDES, INPUTS, laws, write_raster

from swme_petsc import InputError, make_case

PATH, RELEASE = INPUTS / "path.opts", "where(50 <= s <= 200, 1.2, 0)"


@pytest.mark.parametrize(
    ("change", "tolerance"),
    [
        ({}, 1),
        (dict(initial_h=f"{RELEASE} + where(1300 <= s <= 1350, 0.3, 0)"), 1),
        (dict(initial_h=f"{RELEASE} + where(700 <= s <= 1350, 0.005, 0)"), 10),
        (dict(terrain=INPUTS / "valley.csv"), 25),  # Its far side tips the plane, which stretches the model.
    ],
)
def test_the_runout_follows_what_moved(solve, change, tolerance):
    assert solve(PATH, **change).attributes["horizontal_runout"] == pytest.approx(563, abs=tolerance)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (dict(terrain=INPUTS / "short.csv"), "left through the right end, so the runout is a lower bound"),
        (dict(terrain=INPUTS / "dam.csv", da_grid_x=101), "the grid misses relief"),
        (dict(terrain=INPUTS / "zero.csv"), "probably missing data"),
        (dict(h_min=1), "-h_min 1 is 83% of the largest initial depth"),
    ],
)
def test_doubtful_runs_warn(solve, change, warning):
    assert warning in solve(PATH, **change).attributes["warnings"]


def test_terraces_are_named_and_the_cure_works(solve):
    s = np.arange(1401.0)
    np.savetxt("stairs.txt", np.column_stack([s, np.interp(s // 10 * 10, [0, 600, 1400], [1400, 1000, 950])]))
    assert "add -smoothing 10" in make_case(PATH, terrain="stairs.txt").warnings[0]
    facts = solve(PATH, terrain="stairs.txt", smoothing=10).attributes
    assert facts["horizontal_runout"] == pytest.approx(563, rel=0.02)
    assert "terraces" not in facts["warnings"]


@pytest.mark.parametrize("cure", [dict(slope=0), dict(smoothing=2)])
def test_the_cures_for_an_overhang_work(cure):
    with pytest.raises(InputError, match=r"give -slope 0, or .* -smoothing"):
        make_case(PATH, terrain=INPUTS / "pixels.csv")
    assert make_case(PATH, terrain=INPUTS / "pixels.csv", **cure).terrain


def test_films_do_not_prolong_a_run(solve):
    """Films drain off ground steeper than the friction angle for ever."""
    slide = dict(bed_friction="coulomb", bed_angle=25, voellmy_xi=None)
    endless = solve(PATH, **slide, stop_at_rest=False, output_interval=1, end_time=150)
    moving = (endless.h * (abs(endless.u_mean) > 0.01)).sum(axis=1) / endless.h[0].sum()
    stopped = endless.time[np.flatnonzero(moving > 1e-3)[-1] + 1]
    result = solve(PATH, **slide)
    assert result.time[-1] < 1.5 * stopped
    assert result.attributes["runout"] == pytest.approx(endless.attributes["runout"], rel=2e-3)


def test_pressure_arrival_and_flow_speed_of_a_dam_break(solve):
    result = solve("dam_break", front_depth=0.1)
    x, wave = result.x, np.sqrt(9.81)
    front = 2 * wave - 3 * np.sqrt(9.81 * 0.1)  # The speed at which the depth 0.1 travels.
    reached = (x > 1) & (x < 1.9 * front)
    np.testing.assert_allclose(result.read("arrival_time")[reached], x[reached] / front, atol=0.01)
    assert np.isnan(result.read("arrival_time")[x > 2.1 * front]).all()
    assert result.attributes["flow_speed"] == pytest.approx(2 * (wave - np.sqrt(0.981)), rel=0.03)
    np.testing.assert_allclose(result.read("max_pressure"), 1000 * result.read("max_speed") ** 2)


@pytest.mark.parametrize("width", [None, 30])
def test_a_front_that_advances_at_rest_is_warned_of_and_the_cure_works(solve, width):
    """The bulk stops on a bench, and a tongue goes on down the slope beyond it."""
    ground = "where(x < 400, 0.7 * (400 - x), 0) - 0.6 * clip(x - 510, 0, 300)"
    slide = dict(elevation=ground, domain=(0, 1200, 0, width)[: 4 if width else 2], cell_size=5)
    slide |= laws(0, "voellmy") | dict.fromkeys(ALL_SIDES[: 4 if width else 2], "wall")
    slide |= dict(
        bed_angle=17, voellmy_xi=2000, initial_h="1.5 * (50 < x < 150)", front_depth=0.05, density=200
    )
    early, late = (
        solve(**slide, end_time=400, stop_at_rest=True, rest_fraction=fraction).attributes
        for fraction in (0.03, 0.0003)
    )
    assert late["runout"] > early["runout"] + 100
    assert "front still advances" in early["warnings"] and "-rest_fraction 0.0003" in early["warnings"]
    assert not late["warnings"]


def test_a_cover_that_drains_uphill_of_the_release_is_no_runout(solve):
    slide = dict(elevation="0.7 * max(900 - x, 0)", domain=(0, 1200, 0, 30), cell_size=5, end_time=10)
    slide |= laws(0, "voellmy") | dict.fromkeys(ALL_SIDES, "wall") | dict(front_depth=0.1)
    facts = solve(**slide, initial_h="0.2 + 3 * (700 < x < 800)").attributes
    assert facts["front_position"] > 850


def test_a_release_that_covers_a_terrain_is_warned_of(solve):
    terrain = write_raster("z.tif", 100.1 - 7.3 * np.mgrid[:9, :9][1], size=10)
    facts = solve(**laws(0, "voellmy"), elevation=terrain, initial_h=0.3, end_time=1).attributes
    assert "give a snow cover as -erodible_h" in facts["warnings"]


HEAP = "max(0, 3 - (x^2 + y^2) / 1200)"
HILLSIDE = laws(0, "voellmy") | dict(elevation="0.7 * max(300 - x, 0)", domain=(-100, 900, -300, 300))
HILLSIDE |= dict(density=200, cell_size=10, end_time=40, front_depth=0.1)


@pytest.mark.parametrize("cover", [0.05, 0.3])
def test_a_cover_that_never_moves_leaves_the_runout_on_a_map(solve, cover):
    bare, covered = (
        solve(**HILLSIDE, initial_h=f"{HEAP} + {h} * (600 < x < 800)").attributes for h in (0, cover)
    )
    assert covered["runout"] == pytest.approx(bare["runout"], rel=1e-12) and bare["runout"] > 300
    (warning,) = covered["warnings"].splitlines()  # The heap still slides at the end.
    assert warning == bare["warnings"] and "has not come to rest" in warning


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (dict(initial_h=HEAP.replace("y^2", "(abs(y) - 180)^2")), "run separate releases one at a time"),
        (
            dict(
                initial_h=HEAP,
                initial_v=40,
                domain=(-100, 900, -100, 100),
                bc_south="periodic",
                bc_north="periodic",
            ),
            "crossed a periodic",
        ),
        (dict(bc_left="depth", left_depth=1), "give -bc_left inflow"),
    ],
)
def test_doubtful_maps_warn(solve, change, warning):
    assert warning in solve(**HILLSIDE | change).attributes["warnings"]


def test_a_fed_flow_has_no_runout_on_a_map(solve):
    facts = solve(**HILLSIDE, initial_h=HEAP, bc_left="inflow", left_discharge=1).attributes
    assert np.isnan(facts["runout"])


def test_a_restart_with_another_front_depth_is_warned_of(solve):
    job = dict(output="a.h5", restart=True, max_steps=5)
    solve("dam_break", **job, front_depth=0.1)
    assert not solve("dam_break", **job, front_depth=0.1).attributes["warnings"]
    assert "-front_depth was 0.1 up to" in solve("dam_break", **job, front_depth=0.2).attributes["warnings"]
