"""Compare the runout of collapsing columns of sand with the laws of Lube and others (2004, 2005)."""

import numpy as np
from benchmarks.timing import run
from matplotlib.figure import Figure

#: These are usual values for sand, and are not fitted.
SAND = dict(
    model="swme",
    moments=2,
    bed_friction="no_slip",
    bulk_friction="mu_i",
    mu_s=0.58,
    mu_2=0.86,
    inertial_i0=0.279,
    grain_diameter=3e-4,
    density=1500,
    grain_density=2600,
)
LENGTH = 0.05
ASPECT_RATIOS = (0.5, 1, 2, 3, 5, 10)


def law(ratio, is_round):
    """Return the measured runout over the initial length or radius, for a height of `ratio` times that."""
    if is_round:
        return np.where(ratio < 1.7, 1.24 * ratio, 1.6 * np.sqrt(ratio))
    return np.where(ratio < 2.3, 1.2 * ratio, 1.9 * ratio ** (2 / 3))


def runout(ratio, is_round, has_stress):
    """Return how far beyond the column the deposit is 0.01 times as deep as the column was long."""
    height = ratio * LENGTH
    size = LENGTH / (10 if is_round else 40)
    reach = size * np.ceil((2 + (1.5 if is_round else 3) * ratio) * LENGTH / size)
    distance = "sqrt(x^2 + y^2)" if is_round else "x"
    options = SAND | dict(
        domain=(0, reach) * (2 if is_round else 1),
        cell_size=size,
        bc_left="wall",
        bc_south="wall" if is_round else None,
        initial_h=f"{height} * max(0, min(1, ({LENGTH} - {distance}) / {size} + 0.5))",
        in_plane_stress=has_stress,
        end_time=12 * np.sqrt(height / 9.81),
    )
    result = run(options)
    deposit = result.h[-1][0] if is_round else result.h[-1]
    front = result.x[deposit > 0.01 * LENGTH].max() + size / 2
    assert front < reach - size, "the flow has reached the end of the domain"
    return front / LENGTH - 1


def compare():
    """Print the runouts in a channel and of round columns, and return their figure."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, is_round in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
        title, ratios = "Round column" if is_round else "Column in a channel", np.array(ASPECT_RATIOS)
        print(f"{title}, a = {ASPECT_RATIOS}; the law:", law(ratios, is_round).round(2))
        fine = np.geomspace(0.4, 12)
        axes.loglog(fine, law(fine, is_round), "k", label="Lube's law")
        for has_stress, label in ((False, "vertical shear alone"), (True, "with the in-plane stress")):
            runouts = [runout(ratio, is_round, has_stress) for ratio in ratios]
            print(f"  {label}:", np.round(runouts, 2), flush=True)
            axes.plot(ratios, runouts, "o", label=label)
        axes.set(title=title, xlabel="height / length")
    figure.axes[0].set_ylabel("runout / length")
    figure.axes[0].legend()
    return figure
