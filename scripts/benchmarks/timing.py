"""Ways to time a case, shared by the parts of the benchmark. Run as a program, it is one of two ranks."""

import json
import math
import os
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import swme_petsc

OPTIONS = Path(__file__).resolve().parents[2] / "options"
# Taken before MPI starts here and adds to it. A warm start includes Python's own cache.
ENVIRONMENT = dict(os.environ, PYTHONDONTWRITEBYTECODE="")
REPEATS = 5


def run(options):
    with warnings.catch_warnings(action="ignore"):
        return swme_petsc.run(swme_petsc.make_case(**options, output="run.h5", overwrite=True))


def best_seconds(options, repeats=REPEATS):
    return min(run(options).attributes["solve_seconds"] for _ in range(repeats))


def nanoseconds(options, cells, steps, repeats=REPEATS):
    """For one cell and one whole step."""
    seconds = best_seconds(options | dict(da_grid_x=cells, max_steps=steps), repeats)
    return 1e9 * seconds / (swme_petsc.load("run.h5").cells * swme_petsc.load("run.h5").steps)


def words_of(options):
    given = swme_petsc.make_case(**options).given
    return [
        word
        for name, entry in given.items()
        if name != "options_file"
        for word in (f"-{name}", str(entry.path) if entry.names_a_file else entry.text)
    ]


def command(words, ranks=1, **variables):
    """Run the command line. Return wall seconds and the largest rank's peak bytes."""
    # `getrusage` would count the memory of the process that started this one.
    peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    program = [sys.executable, "-c", f"{peak}; import swme_petsc.__main__", *map(str, words)]
    began = time.perf_counter()
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run([*launcher, *program], env=ENVIRONMENT | variables, capture_output=True, text=True)
    wall = time.perf_counter() - began
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return wall, max(1024 * int(kilobytes) for kilobytes in re.findall(r"VmHWM:\s+(\d+)", done.stdout))


def launch(options, ranks=1, **variables):
    """Run a case from the command line. Return wall seconds, solve seconds and peak bytes."""
    wall, peak = command([*words_of(options), "-output", "run.h5", "-overwrite"], ranks, **variables)
    return wall, swme_petsc.load("run.h5").attributes["solve_seconds"], peak


def coarsest(error_at, cells, goal):
    """Refine from `cells`, by steps that shrink as the goal nears, until the error is below it."""
    while (error := error_at(cells)) > goal:
        cells = 20 * math.ceil(cells * min(max((error / goal) ** 0.9, 1.03), 3) / 20)
    return cells, error


def quartiles(values):
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def compare_ranks(name, options, halved, turns):
    """Time in turns: one rank alone, two together, and as a control two apart on the `halved` case.

    Without one, the control is half the time of two whole runs.
    """
    words = [sys.executable, __file__, json.dumps([name, options, halved, turns], default=str)]
    subprocess.run(["mpiexec", "-n", "2", *words], env=ENVIRONMENT, check=True)


def _on_two_ranks(name, options, halved, turns):
    from mpi4py import MPI

    from swme_petsc.solver.ranks.collective import wait_for_all

    world = MPI.COMM_WORLD

    def seconds(options, comm, active=True):
        case = swme_petsc.make_case(**options, output=f"run{world.rank - comm.rank}.h5", overwrite=True)
        own = swme_petsc.run(case, comm).attributes["solve_seconds"] if active else 0
        wait_for_all(world)  # An idle rank must sleep, or it would slow the other.
        return world.allreduce(own, MPI.MAX)

    def turn():
        alone, together = seconds(options, MPI.COMM_SELF, world.rank == 0), seconds(options, world)
        return alone / together, alone / seconds(options | halved, MPI.COMM_SELF) * (1 if halved else 2)

    together, apart = np.transpose([turn() for _ in range(turns)])
    if world.rank == 0:
        print(f"{name}: speed-up {quartiles(together)}; of the control {quartiles(apart)}", end="; ")
        print(f"ratio {quartiles(together / apart)}")


if __name__ == "__main__":
    _on_two_ranks(*json.loads(sys.argv[1]))
