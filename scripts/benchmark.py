"""Measure speed, memory and scaling, side by side with PyClaw. docs/performance.md explains the method."""

import argparse
import contextlib
import logging
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np

import swme_petsc

OPTIONS = Path(__file__).resolve().parent.parent / "options"
# Taken before MPI starts here and adds to it. A warm start includes Python's own cache.
ENVIRONMENT = dict(os.environ, PYTHONDONTWRITEBYTECODE="")
REPEATS, TURNS = 5, 21

DAM = dict(domain=(-1, 1), initial_h="where(x < 0, 2, 1)", gravity=1, end_time=0.5)
SLIP = DAM | dict(bed_friction="slip", bulk_friction="newtonian", viscosity=0.01, slip_length=0.1, density=1)
SLIP |= dict(initial_u=0.25, initial_alpha1=-0.1)
GRAINS = dict(
    options_file=OPTIONS / "example4.opts", initial_h="where(x < 0.5, 0.08, 0.04)", output_times=None
)
GRAINS |= dict(initial_u=0.2, initial_alpha1=-0.05)
DEFAULTS = dict.fromkeys(("scheme", "order", "source", "cfl", "velocity_cutoff"))
EXAMPLE_1 = dict(options_file=OPTIONS / "example1.opts", **DEFAULTS)
PRICE_C, EXPLICIT = dict(scheme="price_c"), dict(scheme="price_c", source="explicit")

STEP_CASES = [  # name, target in P, options
    ("Price-C, N = 0, no friction", 0.15, DAM | PRICE_C | dict(moments=0)),
    ("Price-C, N = 2, explicit Newtonian slip", 0.3, SLIP | EXPLICIT),
    ("Price-C, N = 2, implicit Newtonian slip", 1, SLIP | PRICE_C),
    ("Price-C, N = 5, explicit Newtonian slip", 0.6, SLIP | EXPLICIT | dict(moments=5)),
    ("Price-C, N = 5, implicit Newtonian slip", 2.5, SLIP | PRICE_C | dict(moments=5)),
    ("Price-C, N = 3, explicit mu(I)", 1, GRAINS),
    ("Default scheme, N = 0, no friction", None, DAM | dict(moments=0)),
    ("Default scheme, N = 2, implicit Newtonian slip", None, SLIP),
    ("Default scheme, N = 3, implicit mu(I)", 12, GRAINS | DEFAULTS),
]


def run(options):
    with warnings.catch_warnings(action="ignore"):
        return swme_petsc.run(swme_petsc.make_case(**options, output="run.h5", overwrite=True))


def best_seconds(options, repeats=REPEATS):
    return min(run(options).attributes["solve_seconds"] for _ in range(repeats))


def nanoseconds(options, cells, steps, repeats=REPEATS):
    """For one cell and one whole step."""
    seconds = best_seconds(options | dict(da_grid_x=cells, max_steps=steps), repeats)
    return 1e9 * seconds / (cells * swme_petsc.load("run.h5").steps)


def launch(options, ranks=1, **variables):
    """Run the command line. Return wall seconds, solve seconds and the largest rank's peak bytes."""
    case = swme_petsc.make_case(**options)
    words = [
        word
        for name, entry in case.given.items()
        if name != "options_file"
        for word in (f"-{name}", entry.text)
    ]
    peak = "import atexit, resource; "
    peak += "atexit.register(lambda: print('peak %d.' % resource.getrusage(0).ru_maxrss))"
    program = ["-c", f"{peak}; import swme_petsc.__main__", *words, "-output", "run.h5", "-overwrite"]
    began = time.perf_counter()
    done = subprocess.run(
        ["mpiexec", "-n", str(ranks), sys.executable, *program],
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
    )
    wall = time.perf_counter() - began
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    peaks = [1024 * int(kilobytes) for kilobytes in re.findall(r"peak (\d+)", done.stdout)]
    return wall, swme_petsc.load("run.h5").attributes["solve_seconds"], max(peaks)


def pyclaw(cells, order, end_time):
    """The wet dam break by PyClaw's classic solver: seconds, steps and the depths."""
    from clawpack import pyclaw, riemann

    logging.disable(logging.CRITICAL)
    solver = pyclaw.ClawSolver1D(riemann.shallow_hlle_1D)
    solver.order, solver.limiters, solver.max_steps = order, pyclaw.limiters.tvd.MC, 10**7
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    solver.num_eqn = solver.num_waves = 2
    solver.dt_initial = 1 / cells
    domain = pyclaw.Domain(pyclaw.Dimension(-1, 1, cells))
    state = pyclaw.State(domain, 2)
    state.problem_data.update(grav=1.0, dry_tolerance=1e-3, sea_level=0.0)
    state.q[0], state.q[1] = np.where(state.grid.p_centers[0] < 0, 2, 1), 0
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    began = time.perf_counter()
    solver.evolve_to_time(solution, end_time)
    return time.perf_counter() - began, solver.status["numsteps"], solution.state.q[0]


def stoker_error(h):
    """The L1 distance of depths on (-1, 1) at t = 0.5 from the exact cell means."""
    low, high = 1.0, 2.0
    for _ in range(60):
        middle = (low + high) / 2
        u = 2 * (2**0.5 - middle**0.5)
        low, high = (
            (middle, high) if u > (middle - 1) * math.sqrt((middle + 1) / (2 * middle)) else (low, middle)
        )
    speed = np.linspace(-2, 2, 128 * len(h) + 1)[1::2]
    fan = np.clip((2 * 2**0.5 - speed) / 3, middle**0.5, 2**0.5) ** 2
    exact = np.where(speed < middle * u / (middle - 1), fan, 1).reshape(len(h), -1).mean(axis=1)
    return 2 * abs(h - exact).mean()


def coarsest(error_at, cells, goal):
    """Refine from `cells`, by steps that shrink as the goal nears, until the error is below it."""
    while (error := error_at(cells)) > goal:
        cells = 20 * math.ceil(cells * min(max((error / goal) ** 0.9, 1.03), 3) / 20)
    return cells, error


def quartiles(values):
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def steps():
    """Time per cell and step on 10000 wet cells."""
    print("| Case | Best ns | PyClaw's best ns | Ratio of the best | Ratio in each turn | Target |")
    for name, target, options in STEP_CASES:
        turns = []
        for _ in range(TURNS):  # A busy spell of the machine then hits both alike.
            seconds, count, _ = pyclaw(10000, 1, 0.04)
            turns.append((nanoseconds(options, 10000, 500, 1), 1e5 * seconds / count))
        ours, theirs = np.transpose(turns)
        best = f"{ours.min():.1f} | {theirs.min():.1f} | {ours.min() / theirs.min():.3g}"
        print(f"| {name} | {best} | {quartiles(ours / theirs)} | {target or ''} |", flush=True)


def accuracy():
    """Time to a given error."""
    seconds, _, h = min((pyclaw(10000, 2, 0.5) for _ in range(3)), key=lambda outcome: outcome[0])
    dam, goal = DAM | dict(moments=0), stoker_error(h)
    cells, error = coarsest(lambda cells: stoker_error(run(dam | dict(da_grid_x=cells)).h[-1]), 2000, goal)
    ours = best_seconds(dam | dict(da_grid_x=cells))
    print(f"dam break: PyClaw at order 2 has error {goal:.2e} on 10000 cells in {seconds:.2f} s")
    print(f"  ours has {error:.2e} on {cells} cells in {ours:.2f} s: {ours / seconds:.2f} of the time")

    mass = np.concatenate([[0], np.cumsum(run(EXAMPLE_1 | dict(da_grid_x=16000)).h[-1]) / 16000])

    def depth_error(options):
        h = run(options).h[-1]
        converged = np.diff(
            np.interp(np.linspace(0, 1, len(h) + 1), np.linspace(0, 1, len(mass)), mass)
        ) * len(h)
        return abs(h - converged).sum() / converged.sum()

    for name, scheme in (("default", {}), ("Price-C at CFL 1", PRICE_C | dict(cfl=1))):
        case = EXAMPLE_1 | scheme
        cells, error = coarsest(
            lambda cells, case=case: depth_error(case | dict(da_grid_x=cells)), 500, 0.002
        )
        seconds = swme_petsc.load("run.h5").attributes["solve_seconds"]
        print(f"Example 1, {name}: error {error:.3%} on {cells} cells in {seconds:.2f} s")


def size():
    """Large grids, many moments and dry stretches."""
    for name, _, options in (STEP_CASES[k] for k in (0, 1, 2, 6)):
        small, large = nanoseconds(options, 10**5, 300), nanoseconds(options, 10**7, 100, 1)
        state = np.ones((2, 10**7, options.get("moments", 2) + 2))
        copy = 100 * min(timeit.repeat(lambda state=state: np.copyto(*state), number=1))
        print(f"{name}: {small:.1f} ns at 1e5 cells, {large:.1f} at 1e7; a copy of the state {copy:.1f}")
    costs = {
        n: round(nanoseconds(DAM | PRICE_C | dict(moments=n), 10000, 500), 1) for n in (4, 8, 16, 24, 32)
    }
    print(f"Price-C transport, ns by N: {costs}")
    dry = nanoseconds(SLIP | dict(initial_h="abs(x) < 1e-5"), 10**6, 50)
    print(f"a dry cell: {dry:.2f} ns")


def memory():
    """Peak memory of the largest rank on 10^7 cells, beyond that on 1000, in copies of the state."""
    for name, _, options in (STEP_CASES[k] for k in (6, 2, 7)):
        case = options | dict(max_steps=2)
        state = 8e7 * (swme_petsc.make_case(**case).options.moments + 2)
        base = min(launch(case)[2] for _ in range(2))
        large = case | dict(da_grid_x=10**7)
        peaks = [launch(large)[2], launch(large | dict(restart=True))[2], launch(large, 2)[2]]
        copies = [f"{(peak - base) / state:.1f}" for peak in peaks]
        print(f"{name}: {base / 1e6:.0f} MB plus, on one rank, restarted and on two: {copies}")


def _compare_ranks():
    """On two ranks, time in turns: one rank alone, both together, and both apart on half the cells."""
    from mpi4py import MPI

    from swme_petsc.solver.ranks.collective import wait_for_all

    world = MPI.COMM_WORLD

    def seconds(options, comm, active=True):
        case = swme_petsc.make_case(**options, output=f"run{world.rank - comm.rank}.h5", overwrite=True)
        own = swme_petsc.run(case, comm).attributes["solve_seconds"] if active else 0
        wait_for_all(world)  # An idle rank must sleep, or it would slow the other.
        return world.allreduce(own, MPI.MAX)

    for name, options, cells in (
        (STEP_CASES[1][0], STEP_CASES[1][2] | dict(max_steps=60), 10**6),
        (STEP_CASES[7][0], STEP_CASES[7][2] | dict(max_steps=20), 10**6),
        ("Example 1, default scheme", EXAMPLE_1 | dict(max_steps=1000), 10**5),
    ):
        whole, half = (options | dict(da_grid_x=count) for count in (cells, cells // 2))
        turns = [
            (
                seconds(whole, MPI.COMM_SELF, world.rank == 0),
                seconds(whole, world),
                seconds(half, MPI.COMM_SELF),
            )
            for _ in range(9)
        ]
        alone, together, apart = np.transpose(turns)
        if world.rank == 0:
            print(
                f"| {name}, {cells:.0e} cells | {quartiles(alone / together)} | {quartiles(alone / apart)} |"
            )


def ranks():
    """Two ranks against one."""
    print("| Case | Speed-up on two ranks | Of two independent runs of half the cells |", flush=True)
    program = [sys.executable, "-c", "import benchmark; benchmark._compare_ranks()"]
    path = os.pathsep.join([str(Path(__file__).resolve().parent), *sys.path])
    subprocess.run(["mpiexec", "-n", "2", *program], env=ENVIRONMENT | {"PYTHONPATH": path}, check=True)


def model():
    """A scaling model from the measured costs of a step."""
    tiny = SLIP | dict(da_grid_x=16, end_time=1e4, max_steps=5000)
    serial, paired = np.min(
        [[launch(tiny | EXPLICIT, count)[1] for count in (1, 2)] for _ in range(2)], axis=0
    )
    latency, alone = max(paired - serial, 0) / 5000, best_seconds(tiny, 3) / 5000
    cell = 1e-9 * nanoseconds(SLIP, 10**6, 10, 2)
    print(
        f"a step on P ranks: {1e6 * alone:.0f} us + {1e6 * latency:.0f} us log2 P + {1e9 * cell:.0f} ns J / P"
    )
    for cells in (10**5, 10**6, 10**7):
        cost = {
            count: alone + latency * math.log2(count) + cell * cells / count
            for count in (1, 8, 64, 256, 1024)
        }
        print(
            f"  modelled speed-up on {cells:.0e} cells:",
            {count: round(cost[1] / cost[count]) for count in cost},
        )


def startup():
    """The whole command, from mpiexec to exit."""
    for number in (1, 4):
        case = dict(options_file=OPTIONS / f"example{number}.opts")
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (
                launch(case | dict(end_time=0), SWME_CACHE_DIR=cache)[0] for _ in range(REPEATS + 1)
            )
            whole = min(launch(case, SWME_CACHE_DIR=cache)[0] for _ in range(3))
        print(f"Example {number}: start-up {cold:.1f} s cold, {min(warm):.2f} s warm; in all {whole:.2f} s")


def main():
    parts = {part.__name__: part for part in (steps, accuracy, size, memory, ranks, model, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in chosen:
            print(f"\n== {name}: {parts[name].__doc__}", flush=True)
            parts[name]()


if __name__ == "__main__":
    main()
