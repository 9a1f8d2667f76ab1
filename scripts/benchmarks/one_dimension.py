"""The parts of the benchmark in one dimension."""

import math
import tempfile
import timeit

import numpy as np
from benchmarks.peers import pyclaw
from benchmarks.timing import (
    OPTIONS,
    REPEATS,
    best_seconds,
    coarsest,
    compare_ranks,
    launch,
    nanoseconds,
    quartiles,
    run,
)

import swme_petsc

TURNS = 21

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

STEP_CASES = [  # name, options
    ("Price-C, N = 0, no friction", DAM | PRICE_C | dict(moments=0)),
    ("Price-C, N = 2, explicit Newtonian slip", SLIP | EXPLICIT),
    ("Price-C, N = 2, implicit Newtonian slip", SLIP | PRICE_C),
    ("Price-C, N = 5, explicit Newtonian slip", SLIP | EXPLICIT | dict(moments=5)),
    ("Price-C, N = 5, implicit Newtonian slip", SLIP | PRICE_C | dict(moments=5)),
    ("Price-C, N = 3, explicit mu(I)", GRAINS),
    ("Default scheme, N = 0, no friction", DAM | dict(moments=0)),
    ("Default scheme, N = 2, implicit Newtonian slip", SLIP),
    ("Default scheme, N = 3, implicit mu(I)", GRAINS | DEFAULTS),
]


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


def steps():
    """Time per cell and step on 10000 wet cells."""
    print("| Case | Best ns | PyClaw's best ns | Ratio of the best | Ratio in each turn |")
    for name, options in STEP_CASES:
        turns = []
        for _ in range(TURNS):  # A busy spell of the machine then hits both alike.
            seconds, count, _ = pyclaw(10000, 1, 0.04)
            turns.append((nanoseconds(options, 10000, 500, 1), 1e5 * seconds / count))
        ours, theirs = np.transpose(turns)
        best = f"{ours.min():.1f} | {theirs.min():.1f} | {ours.min() / theirs.min():.3g}"
        print(f"| {name} | {best} | {quartiles(ours / theirs)} |", flush=True)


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
    for name, options in (STEP_CASES[k] for k in (0, 1, 2, 6)):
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
    for name, options in (STEP_CASES[k] for k in (6, 2, 7)):
        case = options | dict(max_steps=2)
        state = 8e7 * (swme_petsc.make_case(**case).options.moments + 2)
        base = min(launch(case)[2] for _ in range(2))
        large = case | dict(da_grid_x=10**7)
        peaks = [launch(large)[2], launch(large | dict(restart=True))[2], launch(large, 2)[2]]
        copies = [f"{(peak - base) / state:.1f}" for peak in peaks]
        print(f"{name}: {base / 1e6:.0f} MB plus, on one rank, restarted and on two: {copies}")


def ranks():
    """Two ranks against one."""
    cases = [
        (STEP_CASES[1][0], STEP_CASES[1][1] | dict(max_steps=60), 10**6),
        (STEP_CASES[7][0], STEP_CASES[7][1] | dict(max_steps=20), 10**6),
        ("Example 1, default scheme", EXAMPLE_1 | dict(max_steps=1000), 10**5),
    ]
    for name, options, cells in cases:
        compare_ranks(
            f"{name}, {cells:.0e} cells", options | dict(da_grid_x=cells), dict(da_grid_x=cells // 2), 9
        )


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
    """The whole command, from its start to its exit."""
    for number in (1, 4):
        case = dict(options_file=OPTIONS / f"example{number}.opts")
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (
                launch(case | dict(end_time=0), SWME_CACHE_DIR=cache)[0] for _ in range(REPEATS + 1)
            )
            whole = min(launch(case, SWME_CACHE_DIR=cache)[0] for _ in range(3))
        print(f"Example {number}: start-up {cold:.1f} s cold, {min(warm):.2f} s warm; in all {whole:.2f} s")


PARTS = steps, accuracy, size, memory, ranks, model, startup
