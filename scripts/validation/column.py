"""Compare the force of a dam break on a square column with the measurement of Yeh and Petroff."""

import numpy as np
from benchmarks.timing import run
from matplotlib.figure import Figure

TANK = dict(
    domain=(0, 1.6, 0, 0.61),
    initial_h="where(x < 0.4, 0.3, 0.01)",
    walls="0.75 * (0.9 < x < 1.02 and 0.25 < y < 0.37)",
    moments=0,
    bed_friction="manning",
    manning_n=0.01,
    end_time=3,
) | dict.fromkeys(("bc_left", "bc_right", "bc_south", "bc_north"), "wall")


def _describe(name, times, forces):
    even = np.arange(0, 3, 0.005)
    steady = np.interp(even, times, forces)
    print(
        f"{name}: over 5 N at {times[forces > 5][0]:.2f} s; peak {forces.max():.1f} N at "
        f"{times[forces.argmax()]:.2f} s; "
        f"mean from 0.55 to 0.85 s {steady[110:170].mean():.1f} N; return {forces.min():.1f} N at "
        f"{times[forces.argmin()]:.2f} s; "
        f"impulses {0.005 * steady[steady > 0].sum():.1f} and {0.005 * steady[steady < 0].sum():.1f} N s"
    )


def compare(path):
    """Print the peaks and the impulses of the force on two grids, and return their figure."""
    times, forces = np.loadtxt(path, delimiter=",", skiprows=1).T
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(times, forces, "k.", markersize=3, label="measured")
    _describe("measured", times, forces)
    for size in (0.01, 0.005):
        result = run(TANK | dict(cell_size=size))
        times, forces = result.read("walls/time"), result.read("walls/force_x")[:, 0]
        _describe(f"cells of {size} m", times, forces)
        axes.plot(times, forces, linewidth=1, label=f"cells of {size} m")
    axes.set(xlabel="time (s)", ylabel="force along the tank (N)", xlim=(0, 3))
    axes.legend()
    return figure
