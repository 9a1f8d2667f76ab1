"""The implicit friction solve on its own, and how options steer it."""

import contextlib

import numpy as np
import pytest
import reference
from helpers import OPTIONS, cli, figure, laws, the_error

from swme_petsc import InputError, RunError, load, make_case
from swme_petsc.compiled.lanes import WIDTH
from swme_petsc.implicit.batch import Implicit
from swme_petsc.implicit.gather import Problem
from swme_petsc.layout.active_cells import ActiveCells
from swme_petsc.layout.patch import Patch
from swme_petsc.physics.ground import Ground

DT = 0.01
SHORT = dict(da_grid_x=101, end_time=0.2, output_times=None, cfl=0.5)


@contextlib.contextmanager
def solver_for(options, cells):
    from swme_petsc.solver.snes.friction import FrictionSnes, Subdomain

    case, (one, two) = make_case(**options), (np.zeros(0), np.zeros((0, 0)))
    patch = Patch.of((1, cells)[-case.mesh.dimensions :])
    place = Subdomain(
        Ground(two, two, one, two, one, two, one), patch, ActiveCells.everywhere(case.space, patch)
    )
    snes = FrictionSnes(
        Implicit(case.friction.part(dissipative=True), case.space), case.coefficients, place, False
    )
    snes.place = place
    snes.set_from_options()
    yield snes
    snes.destroy()


def problem_of(patch, guess, target):
    state, result = (patch.zeros(target.shape[1]) for _ in range(2))
    state[patch.first :][: len(target)], result[patch.first :][: len(target)] = guess, target
    return Problem(state, result, result, np.zeros(0), DT)


def backward_euler(snes, guess, target):
    problem = problem_of(snes.place.patch, guess, target)
    snes.solve(snes._c, snes.place, problem)
    return problem.target[snes.place.patch.first :][: len(target)]


def random_states(random, cells, moments):
    h = 10 ** random.uniform(-5.9, 1, (cells, 1))
    sizes = 10 ** random.uniform(-4, 1, (2, cells, 1)) * (random.random((2, cells, 1)) > 0.2)
    return [
        h * np.column_stack([np.ones(cells), v]) for v in sizes * random.normal(size=(2, cells, moments + 1))
    ]


# Each law that is solved implicitly, with a smooth and with a yielding partner.
PAIRS = [
    ("none", "coulomb"),
    ("slip", "newtonian"),
    ("slip", "mu_i"),
    ("manning", "newtonian"),
    ("manning", "coulomb"),
    ("coulomb", "none"),
    ("coulomb", "newtonian"),
    ("voellmy", "mu_i"),
    ("voellmy", "bagnold"),
    ("no_slip", "mu_i"),
    ("no_slip", "bagnold"),
]


@pytest.mark.parametrize(
    ("moments", "bed", "bulk"), [*((2, *pair) for pair in PAIRS), (16, "coulomb", "mu_i")]
)
def test_every_pair_converges_to_the_minimum(moments, bed, bulk):
    random, options = np.random.default_rng(0), laws(moments, bed, bulk)
    guess, target = random_states(random, 4000, moments)
    with solver_for(options, len(target)) as snes:
        solved = backward_euler(snes, guess, target)
    setup, norms = reference.Setup(options), 1 / (2 * np.arange(moments + 1) + 1)
    # At the minimum of a convex function, its slope away from there is >= 0 in every direction.
    for state, before in zip(solved[:12], target, strict=False):
        h, v, v_before = state[0], state[1:] / state[0], before[1:] / state[0]
        scale = max(abs(v_before).max(), DT)
        for offset in 1e-5 * scale * random.normal(size=(3, moments + 1)):
            gradient = v + offset - v_before - DT / h * setup.friction(h, v + offset)
            assert (norms * gradient) @ offset > 0


@pytest.mark.parametrize("viscosity", [1e-9, 1, 1e12])
def test_one_step_solves_linear_laws_of_any_stiffness(viscosity):
    options = laws(2, "slip", "newtonian") | dict(viscosity=viscosity)
    guess, target = random_states(np.random.default_rng(2), 4000, 2)
    with solver_for(options, len(target)) as snes:
        solved = backward_euler(snes, guess, target)
    setup = reference.Setup(options)
    for state, before in zip(solved[:12], target, strict=False):
        h = state[0]
        matrix = np.eye(3) - DT / h * np.column_stack([setup.friction(h, unit) for unit in np.eye(3)])
        exact = np.linalg.solve(matrix, before[1:])
        np.testing.assert_allclose(state[1:], exact, atol=1e-9 * abs(before[1:]).max())


def test_a_monitor_changes_no_digit(solve):
    """Without options, linear laws get a leaner SNES type."""
    lean, watched = solve("example1", **SHORT), solve("example1", **SHORT, friction_snes_monitor=True)
    assert lean.alpha.tobytes() == watched.alpha.tobytes()
    assert abs(lean.alpha).max() > 0.01


def test_batches_follow_the_wet_cells_and_change_no_digit():
    guess, target = random_states(np.random.default_rng(3), 30000, 2)
    with solver_for(laws(2, "voellmy", "mu_i"), len(target)) as snes:
        expected, capacities = backward_euler(snes, guess, target), []
        for wet in (300, 0, 5000, 30000):
            mask = np.arange(len(target))[:, None] < wet
            for _ in range(2):
                np.testing.assert_array_equal(
                    backward_euler(snes, guess * mask, target * mask), expected * mask
                )
            capacities.append(WIDTH * len(snes._batch.origins))
    assert capacities[0] == capacities[1] < 1000 < 5000 < capacities[2] < 6000


@pytest.mark.parametrize(("moments", "bed", "bulk"), [(2, "coulomb", "mu_i"), (0, "coulomb", "none")])
def test_friction_in_two_dimensions_converges_and_knows_no_axes(moments, bed, bulk):
    count, random = moments + 1, np.random.default_rng(0)
    guess, target = random_states(random, 4000, 2 * count - 1)
    turn = np.kron([[0.6, 0.8], [-0.8, 0.6]], np.eye(count))

    def turned(states):
        return np.column_stack([states[:, 0], states[:, 1:] @ turn])

    with solver_for(laws(moments, bed, bulk) | dict(da_grid_y=3), len(target)) as snes:
        solved, again = (
            backward_euler(snes, guess, target),
            backward_euler(snes, turned(guess), turned(target)),
        )
    scale = abs(np.hstack([guess[:, 1:], target[:, 1:]])).max(axis=1, keepdims=True) + 10 * DT * target[:, :1]
    assert (abs(turned(solved) - again) <= 1e-6 * scale).all()
    assert 0.05 < (solved[:, 1:] == 0).all(axis=1).mean() < 0.95


@pytest.mark.parametrize("across", [None, 3])
def test_jacobian_blocks_match_finite_differences(across):
    size = 6 if across else 3
    with solver_for(laws(2, "coulomb" if across else "voellmy", "mu_i") | dict(da_grid_y=across), 8) as snes:
        state = np.column_stack([np.full(8, 0.01), 0.01 * np.random.default_rng(1).normal(size=(8, size))])
        problem = problem_of(snes.place.patch, state, state)
        snes._packs, _ = snes._gather(snes._c, *snes.place, problem, snes._batch, snes._x, 0)

        def residual(x):
            values = np.zeros_like(x)
            snes._evaluate(x, values)
            return values.reshape(-1, size)[:8]

        x = snes._x.copy()
        steps = [np.tile(1e-6 * unit, len(x) // size) for unit in np.eye(size)]
        differences = np.stack([(residual(x + step) - residual(x - step)) / 2e-6 for step in steps], axis=-1)
        residual(x)
        snes._jacobian.packs = snes._packs
        np.testing.assert_allclose(snes._jacobian.dense_blocks()[:8], differences, atol=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        dict(friction_mat_type="baij"),
        dict(friction_mat_type="baij", friction_pc_type="lu"),
        dict(
            friction_mat_type="baij",
            friction_ksp_type="gmres",
            friction_pc_type="jacobi",
            friction_ksp_rtol=1e-12,
        ),
        dict(friction_ksp_type="cg"),
        dict(friction_snes_linesearch_type="bt"),
    ],
)
def test_petsc_solvers_give_the_same_answer(solve, options):
    ours, theirs = solve("example2", **SHORT), solve("example2", **SHORT, **options)
    np.testing.assert_allclose(theirs.alpha, ours.alpha, atol=1e-8)
    assert abs(ours.alpha).max() > 0.01


def test_snes_tolerances_are_used_and_do_not_outlive_their_run(solve):
    tight, loose, again = (
        solve("example2", **SHORT, friction_snes_rtol=rtol).alpha for rtol in (None, 0.1, None)
    )
    assert 1e-7 < abs(loose - tight).max() < 0.1
    np.testing.assert_array_equal(again, tight)


def test_small_steps_leave_far_less_error_than_the_grid(solve):
    """Newton's last step is not checked. A tolerance asks for the check, and a monitor does not."""
    flow = dict(domain=(0, 2), da_grid_x=200, slope=30, initial_h="0.1 * (0.2 < x < 0.6)", end_time=0.5)
    flow |= laws(3, "voellmy", "mu_i")
    default, checked = solve(**flow).h[-1], solve(**flow, friction_snes_rtol=1e-10).h[-1]
    finer = solve(**flow | dict(da_grid_x=400)).h[-1].reshape(-1, 2).mean(axis=1)
    share = abs(default - checked).sum() / abs(finer - checked).sum()
    assert 0 < figure("error of the solve over that of the grid", share) < 1e-3
    np.testing.assert_array_equal(solve(**flow, friction_snes_stol=0).h[-1], checked)
    np.testing.assert_array_equal(solve(**flow, friction_snes_monitor=True).h[-1], default)


def test_a_failed_solve_says_where_and_when(solve):
    with pytest.raises(RunError, match=r"not converge at t = 0 \(step 0\), x = 0\.\d+: DIVERGED_MAX_IT"):
        solve("example2", **SHORT, friction_snes_max_it=1, output="failed.h5")
    assert not load("failed.h5").complete


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(friction_snes_max_itt=3), "did you mean -friction_snes_max_it"),
        (dict(friction_pc_type="jacobi"), "add -friction_mat_type baij"),
        (dict(friction_snes_type="newtons"), "-friction_snes_type: PETSc says: .*newtons"),
        (dict(da_overlap=2), "-da_overlap: unknown option"),
    ],
)
def test_bad_petsc_options_stop_the_run(solve, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve("example2", **SHORT, **options)
    assert not list(tmp_path.iterdir())


def test_petsc_views_and_monitors():
    arguments = ["-options_file", OPTIONS / "example2.opts", "-end_time", 0.005, "-overwrite"]
    views = ["-friction_snes_monitor", "-friction_snes_view", "-friction_snes_converged_reason", "-dm_view"]
    shown = cli(*arguments, *views, "-log_view", "-options_left", ranks=2).stdout
    for text in (
        "SNES Function norm",
        "type: newtonls",
        "CONVERGED",
        "type: da",
        "Transport",
        "Friction",
        "SNESSolve",
    ):
        assert text in shown
    assert "no unused options" in shown
    assert "did not converge" in the_error(cli(*arguments, "-friction_snes_max_it", 0, ranks=3, status=1))
