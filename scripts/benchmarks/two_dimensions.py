"""The parts of the benchmark in two dimensions and on terrain."""

import tempfile
from pathlib import Path

import numpy as np
from benchmarks import peers
from benchmarks.timing import (
    OPTIONS,
    best_seconds,
    coarsest,
    compare_ranks,
    launch,
    nanoseconds,
    quartiles,
    run,
)
from collapses import COLLAPSES, collapse
from scipy.interpolate import RegularGridInterpolator

import swme_petsc
from swme_petsc.solver.ranks.partition import WorkMap

AVALANCHE = dict(options_file=OPTIONS / "mountain.opts", output_interval=None)
SHEARED = dict(moments=2, slip_ratio=0.5)
ROUND = dict(domain=(-1, 1, -1, 1), initial_h="1 + (x^2 + y^2 < 0.25)", gravity=1, end_time=0.25, moments=0)
SLIP = ROUND | dict(
    moments=2, bed_friction="slip", bulk_friction="newtonian", viscosity=0.01, slip_length=0.1
)
SLIP |= dict(density=1, initial_u=0.25, initial_alpha1=-0.1)


def avalanche():
    """The avalanche, in turns with MoT-Voellmy."""
    result, turns = run(AVALANCHE), []
    for _ in range(5):
        theirs = peers.mot_voellmy(swme_petsc.load("run.h5"), 0.2, 2000)
        whole, solve, _ = launch(AVALANCHE)
        turns.append((solve, whole, *theirs))
    ours, theirs = np.split(np.transpose(turns), 2)
    build = peers.OTHER_BUILDS.get("mot_voellmy", "the build that AvaFrame ships")
    print(f"{result.steps} steps to t = {result.time[-1]:.1f} s; MoT-Voellmy is {build}")
    for name, mine, other in zip(("solve", "whole command"), ours, theirs, strict=True):
        print(f"{name}: {quartiles(mine)} s against {quartiles(other)} s; ratio {quartiles(mine / other)}")


def _coarsened(values, shape):
    """Return the means of a map over the cells of a grid that is coarser by a whole factor."""
    factor = len(values) // shape[0]
    return np.nan_to_num(values).reshape(shape[0], factor, shape[1], factor).mean(axis=(1, 3))


def _distance(values, finest, shape):
    """Return the relative L1 distance of two maps, after both are averaged over the cells of `shape`."""
    values, finest = _coarsened(values, shape), _coarsened(finest, shape)
    return abs(values - finest).sum() / finest.sum()


def equal_accuracy():
    """The time and the error of both codes on a smooth valley, each against its own finest grid."""
    valley = dict(
        domain=(0, 1280, -240, 240),
        elevation="500 * exp(-x / 550) + 0.0012 * (y - 50 * sin(x / 200))^2 * exp(-x / 900)",
        initial_h="3 * max(0, 1 - ((x - 160) / 100)^2 - ((y - 30) / 80)^2)^2",
        moments=0,
        bed_friction="voellmy",
        bed_mu=0.2,
        voellmy_xi=2000,
        end_time=40,
    )
    runs = {"ours": [], "MoT-Voellmy": []}
    for size in (16, 8, 4, 2, 1, 0.5):
        if size >= 1:
            seconds = best_seconds(valley | dict(cell_size=size), 3 if size > 2 else 1)
            result = swme_petsc.load("run.h5")
            runs["ours"].append((size, seconds, result.read("max_h"), result.read("max_speed")))
        else:
            run(valley | dict(cell_size=size, end_time=0))
        seconds, _ = peers.mot_voellmy(swme_petsc.load("run.h5"), 0.2, 2000, valley["end_time"])
        runs["MoT-Voellmy"].append((size, seconds, *peers.mot_voellmy_peaks()))
    for name, (*coarser, finest) in runs.items():
        print(f"{name} on {finest[0]} m: {finest[1]:.3g} s")
        for size, seconds, *peaks in coarser:
            depth, speed = (_distance(*pair, (30, 80)) for pair in zip(peaks, finest[2:], strict=True))
            print(
                f"  on {size} m: {seconds:.3g} s; peak depth {depth:.2%}, peak speed {speed:.2%}", flush=True
            )


def _peaks(options):
    """Return functions that interpolate the peak depth and the peak speed of a run."""
    result = run(options | dict(stop_at_rest=False, output_interval=None))
    maps = [np.nan_to_num(result.read(field)) for field in ("max_h", "max_speed")]
    return [RegularGridInterpolator((result.y, result.x), values, bounds_error=False) for values in maps]


def time_step():
    """The errors on terrain with the defaults over those with a smaller step and an exact friction solve."""
    cases = {"the avalanche": AVALANCHE, "the avalanche with N = 2": AVALANCHE | SHEARED}
    for name in ("", "_moments", "_forest", "_protected", "_debris_flow"):
        cases[f"mountain{name}.opts"] = dict(options_file=OPTIONS / f"mountain{name}.opts")
    for name, case in cases.items():
        case = case | dict(end_time=200 if "debris" in name else 80)
        careful = case | dict(cfl=0.8, friction_snes_stol=0)
        finest = _peaks(careful | dict(cell_size=2.5))
        for size in (10, 5):
            pairs = zip(*(_peaks(one | dict(cell_size=size)) for one in (careful, case)), strict=True)
            for field, fine, pair in zip(("peak depth", "peak speed"), finest, pairs, strict=True):
                points = tuple(np.meshgrid(*fine.grid, indexing="ij"))
                errors = [np.nansum(abs(coarse(points) - fine.values)) / fine.values.sum() for coarse in pair]
                ratio = errors[1] / errors[0]
                print(f"{name} on {size} m: {field} {errors[0]:.2%} and {errors[1]:.2%}, ratio {ratio:.3f}")


def particles():
    """The avalanche with N = 0 and N = 2, before and after com1DFA."""

    def turn():
        return best_seconds(AVALANCHE | SHEARED, 1), [best_seconds(AVALANCHE, 1) for _ in range(8)]

    before, release = turn(), swme_petsc.make_case(**AVALANCHE).fields["initial_h"].source
    friction = dict(frictModel="Voellmy", muvoellmy=0.2, xsivoellmy=2000)
    theirs, _ = peers.com1dfa(swme_petsc.load("run.h5"), release, **friction)
    print(f"com1DFA {theirs:.0f} s")
    for name, *seconds in zip(("N = 2", "N = 0"), before, turn(), strict=True):
        mean = np.mean(seconds)
        print(f"{name}: {mean:.3g} s ({np.min(seconds):.3g} to {np.max(seconds):.3g}), 1/{theirs / mean:.3g}")


def _cost_of(changes):
    run(AVALANCHE | changes | dict(max_steps=1))
    return quartiles([best_seconds(AVALANCHE | changes, 1) / best_seconds(AVALANCHE, 1) for _ in range(7)])


def extras():
    """The avalanche with a user's copy of its law, and with 100 gauges, over the plain one."""
    Path("law.py").write_text(
        "def mine(speed, pressure, depth, density, gravity, mu=0.2, xi=2000):\n"
        "    return mu * pressure + density * gravity * speed**2 / xi\n"
    )
    print("a user's Voellmy:", _cost_of(dict(friction_module="law.py", bed_friction="mine")))
    result = run(AVALANCHE)
    cells = np.random.default_rng(0).choice(np.argwhere(result.read("max_h") > 0.1), 100, replace=False)
    rows = [f"g{k},{result.x[column]},{result.y[row]}" for k, (row, column) in enumerate(cells)]
    Path("gauges.csv").write_text("\n".join(["name,x,y", *rows]))
    print("100 gauges:", _cost_of(dict(gauges="gauges.csv")))


def tracers():
    """The avalanche with tracers over that without, and the time and memory that layers and tracers add."""
    sheared = AVALANCHE | SHEARED
    fines = dict(tracer_fines=0.5, small_diameter=0.05, large_diameter=0.1, bed_mu="0.15 + 0.1 * (1 - fines)")
    turns = [best_seconds(sheared | fines, 1) / best_seconds(sheared, 1) for _ in range(3)]
    print("one segregating tracer of 8 layers with feedback:", quartiles(turns), flush=True)
    wet = SLIP | dict(da_grid_x=400, da_grid_y=400, max_steps=30)
    cases = [{}] + [
        {f"tracer_c{k}": "(x + 1) * zeta / 2" for k in range(count)} | dict(layers=layers)
        for count, layers in ((1, 8), (1, 16), (1, 32), (2, 8), (4, 8))
    ]
    for case in cases:
        time, peak = nanoseconds(wet | case, 400, 30, 3), launch(wet | case)[2]
        count, layers = max(len(case) - 1, 0), case.get("layers", 0)
        print(f"{count} tracers of {layers} layers: {time:.0f} ns a cell and step, {peak / 1e6:.0f} MB")


def _radial_solution(cells=24000):
    """The round dam break as a function of the radius, by Rusanov's scheme on a very fine grid."""
    edges, time = np.linspace(0, 1.5, cells + 1), 0.0
    r = (edges[1:] + edges[:-1]) / 2
    q = np.array([1.0 + (r < 0.5), 0 * r])
    while time < ROUND["end_time"]:
        speed, flux = abs(q[1] / q[0]) + np.sqrt(q[0]), np.array([q[1], q[1] ** 2 / q[0] + q[0] ** 2 / 2])
        dt = min(0.9 * edges[1] / speed.max(), ROUND["end_time"] - time)
        faces = (flux[:, 1:] + flux[:, :-1] - np.maximum(speed[1:], speed[:-1]) * np.diff(q)) / 2
        q[:, 1:-1] -= dt * (np.diff(faces) / edges[1] + (q * q[1] / q[0] / r)[:, 1:-1])
        time += dt
    return r, q[0]


def radial():
    """Time to PyClaw's error on a wet round dam break, and a wet step with N = 2, in turns with it."""
    radii, depths = _radial_solution()

    def error(h):
        points = np.linspace(-1, 1, 8 * len(h) + 1)[1::2]
        exact = np.interp(np.hypot(points, points[:, None]), radii, depths)
        return 4 * abs(h - exact.reshape(len(h), 4, len(h), 4).mean(axis=(1, 3))).mean()

    goal = error(peers.pyclaw(400, 2, ROUND["end_time"], 2)[2])
    cells, found = coarsest(lambda cells: error(run(ROUND | dict(da_grid_x=cells)).h[-1]), 240, goal)
    turns = []
    for _ in range(5):
        seconds, steps, _ = peers.pyclaw(400, 2, ROUND["end_time"], 2)
        ours = best_seconds(ROUND | dict(da_grid_x=cells), 1), nanoseconds(SLIP, 400, 60, 1)
        turns.append((ours, (seconds, 1e9 * seconds / steps / 400**2)))
    ours, theirs = np.transpose(turns, (1, 2, 0))
    print(f"PyClaw's error is {goal:.2e} on 400^2 cells, and ours {found:.2e} on {cells}^2")
    for name, mine, other in zip(("seconds to that error", "ns of a step"), ours, theirs, strict=True):
        print(f"{name}: {quartiles(mine)} against {quartiles(other)}; ratio {quartiles(mine / other)}")


def _finer():
    return AVALANCHE | dict(cell_size=swme_petsc.make_case(**AVALANCHE).mesh.spacing[0] / 2)


def ranks_2d():
    """Two ranks against one."""
    compare_ranks("the avalanche on cells of half the size", _finer(), {}, 3)
    wet = ROUND | dict(da_grid_x=2000, da_grid_y=2000, max_steps=20)
    compare_ranks("2000 x 2000 wet cells", wet, dict(da_grid_y=1000), 5)


def area():
    """The same avalanche in a terrain of ten times the area."""
    import h5py
    import rasterio

    result = run(AVALANCHE)
    (rows, columns), (dx, dy), (west, _, _, north) = (
        result.mesh.shape,
        result.mesh.spacing,
        result.mesh.domain,
    )
    z = np.pad(
        result.read("elevation")[::-1], [(0, int(count * (10**0.5 - 1))) for count in (rows, columns)], "edge"
    )
    place = dict(
        crs=result.mesh.crs or None, transform=rasterio.Affine(dx, 0, west, 0, -dy, north), tiled=True
    )
    with rasterio.open("large.tif", "w", "GTiff", *z.shape[::-1], 1, dtype=z.dtype, **place) as raster:
        raster.write(z, 1)
    cases, turns = (AVALANCHE, AVALANCHE | dict(elevation="large.tif")), []
    for case in cases * 5:
        whole, solve, peak = launch(case)
        with h5py.File("run.h5") as file:
            stored = sum(file[name].id.get_storage_size() for name in ("h", "u_mean", "v_mean"))
        turns.append((solve, stored / 1e6, whole - solve, peak / 1e6))
    small, large = np.median(np.reshape(turns, (5, 2, -1)), axis=0)
    for name, a, b in zip(
        ("solve, s", "snapshots, MB", "set-up and output, s", "memory, MB"), small, large, strict=True
    ):
        print(f"{name}: {a:.3g}, and {b:.3g} in ten times the area; ratio {b / a:.2f}")


def snapshots():
    """What 100 snapshots and their checkpoints add to the avalanche, in turns with a run that has two."""
    many, shares = AVALANCHE | dict(output_interval=run(AVALANCHE).time[-1] / 100), []
    for _ in range(5):
        (plain, plain_solve, _), (whole, solve, _) = launch(AVALANCHE), launch(many)
        shares.append(100 * (whole - solve - (plain - plain_solve)) / whole)
    print(f"{quartiles(shares)} % of the whole command")


def size_2d():
    """A wet cell on 10^5 and 10^7 cells of curved ground, and the peak memory there."""
    hills = dict(elevation="0.01 * sin(3 * x) * cos(2 * y)")
    for name, options in (
        ("N = 0", ROUND | hills | dict(bed_friction="coulomb", bed_mu=0.01)),
        ("N = 2", SLIP | hills),
    ):
        small, state = nanoseconds(options, 316, 50, 3), 8 * (2 * options["moments"] + 3)
        base = launch(options | dict(da_grid_x=30, max_steps=2))[2]
        (_, solve, alone), (_, _, shared) = (
            launch(options | dict(da_grid_x=3162, max_steps=8), ranks) for ranks in (1, 2)
        )
        copies = [
            ((peak - base) / 3162**2 - 8 * 16 / ranks) / state for ranks, peak in ((1, alone), (2, shared))
        ]
        print(
            f"{name}: {small:.0f} ns and {1e9 * solve / 8 / 3162**2:.0f} ns; memory {base / 1e6:.0f} MB, 16 "
            "numbers a cell",
            end="",
        )
        print(f" and {copies[0]:.1f} copies of the state; on two ranks 8 numbers and {copies[1]:.1f} copies")


def imbalance():
    """A model: the busiest rank's wet cells over the mean, with fresh ownership ranges at each snapshot."""
    result, maps = run(_finer() | dict(output_interval=10)), []
    for snapshot in range(len(result.time)):
        rows, columns = np.nonzero(result.read("h", snapshot) > 1e-6)
        around = rows.min(), rows.max() + 1, columns.min(), columns.max() + 1
        maps.append(WorkMap.of(result.mesh.shape, around, np.column_stack([rows, columns, columns + 1])))
    total = sum(work.before[-1, -1] for work in maps)
    print(f"{total / len(maps):.0f} wet cells on average")
    for ranks in (8, 64, 512):
        chosen = [(work, work.best(ranks, (None, None))) for work in maps]
        busiest = sum(work.loads(partition).max() for work, partition in chosen)
        with_rims = sum(work.cost(partition) for work, partition in chosen)
        print(
            f"{ranks} ranks: {busiest * ranks / total:.2f}; with the work on its rim "
            f"{with_rims * ranks / total:.2f}"
        )


def in_plane():
    """The cost of the in-plane stress over the same run without it, for each preconditioner."""
    height, length, law = COLLAPSES["bui2008_deposit.txt"][1:]
    table = dict(
        options_file=OPTIONS / "round_column.opts", model="swme", output_interval=None, end_time=0.25
    )
    cases = {f"rods, H/{cells}": collapse(height, length, law, cells) for cells in (25, 50, 100)}
    cases |= {f"round column, H/{n // 10}": table | dict(da_grid_x=n, da_grid_y=n) for n in (80, 160, 320)}
    cases["the avalanche, N = 2, 10 m"] = AVALANCHE | SHEARED | dict(cell_size=10)
    for name, options in cases.items():
        without = best_seconds(options | dict(in_plane_stress=False), 2)
        for kind in ("icc",) if "rods" in name else ("sor", "jacobi", "icc", "gamg"):
            facts = run(options | dict(in_plane_stress=True, in_plane_pc_type=kind)).attributes
            ratio = facts["solve_seconds"] / without
            print(f"{name}, {kind}: {ratio:.1f} times {without:.2f} s; {facts['events']}", flush=True)


def startup_2d():
    """The example mountain, from mpiexec to exit with no step."""
    with tempfile.TemporaryDirectory() as cache:
        case = dict(options_file=OPTIONS / "mountain.opts", end_time=0)
        cold, *warm = (launch(case, SWME_CACHE_DIR=cache)[0] for _ in range(6))
    print(f"{cold:.1f} s cold, {min(warm):.2f} s warm")


PARTS = (
    avalanche,
    equal_accuracy,
    time_step,
    particles,
    extras,
    tracers,
    radial,
    ranks_2d,
    area,
    snapshots,
    size_2d,
    imbalance,
    in_plane,
    startup_2d,
)
