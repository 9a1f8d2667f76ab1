"""What must hold in any case in two dimensions: on any ranks, across restarts, and with bounds checked."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ALL_SIDES, assert_same_result, cli, laws, mass_error, python, write_raster
from physical_cases import energies, free_fall, slide_on_a_map, violations
from rough_cases import rough_ground

from swme_petsc import load
from swme_petsc.compiled.code_digest import code_digest

GRAINS, SLIDING = laws(2, "coulomb", "mu_i"), laws(0, "coulomb")
ON_SUBSETS_OF_RANKS = """
import json, sys, warnings
from mpi4py import MPI
import swme_petsc
from swme_petsc.solver.ranks.collective import wait_for_all
warnings.simplefilter("ignore")
for ranks, columns, output, steps in json.loads(sys.argv[1]):
    comm = MPI.COMM_WORLD.Split(0 if MPI.COMM_WORLD.rank < ranks else MPI.UNDEFINED)
    for number, options in enumerate(json.load(open("cases.json")) if comm else []):
        job = dict(output=f"{number}_{output}.h5", da_processors_x=columns, max_steps=steps, restart=True)
        swme_petsc.run(swme_petsc.make_case(**options, **job), comm)
    wait_for_all(MPI.COMM_WORLD)
"""


def patches(seed):
    """Wet patches that run into every kind of end, on a grid of several strips."""
    random = np.random.default_rng(seed)

    def waves(size):
        return (
            f"{size} * sin({random.uniform(3, 15)} * x + {random.uniform(-15, 15)} * y + {random.random()})"
        )

    ends = [
        ("periodic", "periodic", "wall", "inflow"),
        ("outflow", "depth", "periodic", "periodic"),
        ("wall", "transmissive", "outflow", "wall"),
    ]
    fields = dict(
        initial_h=f"max(0, {waves(0.1)} + {waves(0.1)} - 0.05)",
        initial_u=waves(1),
        initial_v=waves(1),
        initial_beta1=waves(0.2),
    )
    grid = dict(da_grid_x=[251, 37, 121][seed % 3], da_grid_y=[23, 41, 19][seed % 3], domain=(0, 2, 0, 1))
    sides = dict(zip(ALL_SIDES, ends[seed % 3], strict=True)) | dict(north_discharge=0.01, right_depth=0.02)
    return (
        fields
        | grid
        | sides
        | dict(slope=random.uniform(0, 40), bed=waves(0.03), end_time=0.05, output_times=0.02)
    )


def on_rough_ground(seed):
    z = rough_ground(seed, 47) - 1.2 * np.arange(47)
    terrain = write_raster(f"rough{seed}.tif", z, size=2)
    return dict(
        elevation=terrain,
        initial_h="2 * (5 < x < 30) * (y > 20)",
        cell_size=[2, 1.3][seed % 2],
        end_time=4,
        output_interval=0.5,
    )


def run_on(jobs, cases, ranks, **variables):
    Path("cases.json").write_text(json.dumps(cases))
    python(ON_SUBSETS_OF_RANKS, json.dumps(jobs), ranks=ranks, timeout=900, **variables)


def test_ranks_and_restarts_change_no_bit():
    entraining = dict(voellmy_xi="500 + 10 * x", erodible_h="0.2 * (y < 60)", entrainment_rate=0.02)
    cases = [
        GRAINS | patches(0),
        SLIDING | patches(1),
        laws(1, "slip", "newtonian") | patches(2) | dict(scheme="price_c"),
    ]
    cases += [
        laws(2, "voellmy") | dict(slip_ratio=0.5) | on_rough_ground(0),
        laws(0, "voellmy") | on_rough_ground(1) | entraining,
    ]
    whole = [(1, None, "1", None), (2, 2, "2", None), (4, 2, "4", None), (6, None, "6", None)]
    run_on([*whole, (6, 3, "parts", 4), (1, None, "parts", 3), (4, None, "parts", None)], cases, 6)
    for number in range(len(cases)):
        result = load(f"{number}_1.h5")
        assert result.complete and result.steps > 8 and result.h.min() >= 0 and mass_error(result) < 1e-12
        for other in ("2", "4", "6", "parts"):
            assert_same_result(result.path, f"{number}_{other}.h5")


def test_ranks_follow_the_wet_cells_in_two_dimensions():
    case = ["-moments", 0, "-domain", "0,10,0,10", "-cell_size", 0.03, "-end_time", 0.5]
    case += ["-initial_h", "(x - 2)^2 + (y - 1)^2 < 1"]
    cli(*case, "-output", "one.h5")
    shown = cli(*case, "-output", "four.h5", "-dm_view", ranks=4).stdout
    starts = [int(line.split(":")[2].split()[0]) for line in shown.splitlines() if line.startswith("X range")]
    assert max(starts[:4]) > 160 > 120 > max(starts[-4:])
    assert_same_result("one.h5", "four.h5")


def test_no_kernel_leaves_its_arrays():
    ground = dict(bed=None, slope=None, elevation="0.05 * sin(9 * x) * cos(5 * y)")
    cases = [laws(1, "coulomb", "coulomb") | patches(seed) | ground for seed in range(3)]
    cases.append(laws(1, "coulomb", "coulomb") | on_rough_ground(0))
    cases[0] |= dict(
        tracer_fines="zeta", segregation_speed=0.1, layers=3, erodible_h=0.01, entrainment_rate=0.1
    )
    # A wall along two edges of the domain, a house, a dam that leaves the domain, and a tracer among them.
    structures = dict(walls="1.5 * (x < 3 or y > 90 or (40 < x < 52 and 30 < y < 44))", walls_height=1.5)
    structures |= dict(dams=(60, -5, 75, 99), dams_height=3, tracer_fines="x / 100", hydrostatic="vertical")
    cases.append(laws(1, "coulomb", "coulomb") | on_rough_ground(1) | structures | dict(layers=3))
    for cells in (6, 497, 503):
        line = dict(da_grid_x=cells, initial_h="1 + x", bc_left="wall", bc_right="inflow", right_discharge=1)
        cases.append(SLIDING | line | dict(end_time=0.01))
    run_on([(1, None, "1", None), (2, 2, "2", None)], cases, 2, SWME_CHECK_BOUNDS="1")
    for number in range(len(cases)):
        assert_same_result(f"{number}_1.h5", f"{number}_2.h5")


def test_the_checked_mode_sees_a_stray_index():
    source = """
import numpy as np
from swme_petsc.compiled.cache import compile_kernel
from swme_petsc.compiled.lanes import WIDTH
from swme_petsc.compiled.specialise import Spec, inlined
from swme_petsc.compiled.storage import store
@inlined
def stray(spec, array, start):
    store(array, start, 1.0)
array = np.zeros(WIDTH + 1)
kernel = compile_kernel(stray, Spec(), array, 0)
kernel(array, 1)
print("within", flush=True)
kernel(array, 2)
"""
    done = python(source, status=1, SWME_CHECK_BOUNDS="1", SWME_CACHE_DIR="cache")
    assert "within" in done.stdout and "IndexError" in done.stderr


def test_a_function_that_returns_its_stack_does_not_compile():
    source = """
from swme_petsc.compiled.cache import compile_kernel
from swme_petsc.compiled.specialise import Spec, inlined
from swme_petsc.compiled.storage import slots
@inlined
def made(spec):
    return 1.0, slots(2)
@inlined
def uses(spec):
    made(spec)[1][0] = 1.0
compile_kernel(uses, Spec())
"""
    assert "made returns slots" in python(source, status=1, SWME_CACHE_DIR="cache").stderr


@pytest.mark.parametrize("on_ground", [False, True])
def test_seeded_slides_on_a_map_obey_physics(solve, on_ground):
    for seed in range(2):
        options = slide_on_a_map(seed, SLIDING, on_ground)
        assert violations(solve, options | dict(front_depth=3e4 * options["h_min"])) == {}, seed


@pytest.mark.parametrize("seed", range(4))
def test_rough_ground_creates_no_energy(solve, seed):
    smooth, rough = (solve(**SLIDING | dict(bed_angle=angle), **on_rough_ground(seed)) for angle in (0, 20))
    for result in (smooth, rough):
        assert np.diff(energies(result)).max() < 0
        assert result.attributes["flow_speed"] < free_fall(result)
    assert rough.attributes["runout"] <= smooth.attributes["runout"]


def test_a_mended_comment_recompiles_nothing_and_a_mended_line_does():
    def digest(source):
        Path("kernel.py").write_text(source)
        return code_digest([Path("kernel.py")], Path())

    first = digest('"""Add."""\ndef f(x):\n    """Add one."""\n    return x + 1\n')
    assert digest('"""Sum."""\n\n\ndef f(x):  # Why.\n    """Add 1."""\n    return (x + 1)\n') == first
    assert digest('"""Add."""\ndef f(x):\n    """Add one."""\n    return x + 2\n') != first
