"""Compare steady flows with the mu(I) law to grain simulations of a chute. Lengths are in grain diameters."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import least_squares

import swme_petsc

FITTED_FILLING = 20
#: Two slopes can fix only two of the law's three numbers, so mu_s keeps its usual value for glass beads.
MU_S = 0.38
LAYERS = 10


def steady_flow(row, moments, mu_2, i0):
    """Return the mean speeds of the layers in the steady flow with the depth and the slope of a row."""
    case = swme_petsc.make_case(
        moments=moments,
        domain=(0, 1),
        initial_h=row["depth"],
        end_time=1,
        slope=row["slope"],
        gravity=1,
        bed_friction="no_slip",
        bulk_friction="mu_i",
        mu_s=MU_S,
        mu_2=mu_2,
        inertial_i0=i0,
        grain_diameter=1,
        density=0.6,
        grain_density=1,
    )
    heights = (np.arange(100 * LAYERS) + 0.5) / (100 * LAYERS)
    return swme_petsc.equilibrium(case, row["depth"]).velocity(heights).reshape(LAYERS, -1).mean(axis=1)


def compare(path):
    """Print the errors of the profiles and of the predicted mean speeds, and return their figure."""
    rows = np.genfromtxt(path, delimiter=",", names=True)
    fitted = rows[rows["filling"] == FITTED_FILLING]

    def misfit(law):
        return [np.log(steady_flow(row, 4, *law).mean() / row["mean_speed"]) for row in fitted]

    law = least_squares(misfit, (0.64, 0.3), bounds=((0.54, 0.01), (5, 20)), diff_step=1e-4).x
    print(f"fitted on {FITTED_FILLING} grains: mu_2 {law[0]:.3f}, I_0 {law[1]:.3f}")
    print("grains, slope, roughness | rms of a plug and of N = 1 to 4 | mean speed, ours, error")
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    *panels, speeds = figure.subplots(1, 4)
    shown = dict(zip((0, 5, 9), panels, strict=True))
    heights = (np.arange(LAYERS) + 0.5) / LAYERS
    for index, row in enumerate(rows):
        measured = np.array([row[f"layer{k + 1}"] for k in range(LAYERS)])
        flows = [steady_flow(row, moments, *law) for moments in (1, 2, 3, 4)]
        shapes = [np.ones(LAYERS), *(flow / flow.mean() for flow in flows)]
        errors = ", ".join(f"{np.sqrt(np.mean((shape - measured) ** 2)):.3f}" for shape in shapes)
        ours, theirs = flows[-1].mean(), row["mean_speed"]
        name = f"{row['filling']:.0f} grains, {row['slope']:.0f}°"
        print(
            f"{name}, {row['roughness']:.0f} | {errors} | {theirs:.2f}, {ours:.2f}, {ours / theirs - 1:+.0%}"
        )
        speeds.loglog(theirs, ours, "ko", fillstyle="full" if row["filling"] != FITTED_FILLING else "none")
        if axes := shown.get(index):
            for moments, shape in enumerate(shapes[1:], 1):
                axes.plot(shape, heights, label=f"N = {moments}")
            axes.plot(measured, heights, "ko", markersize=4, label="grain simulation")
            axes.set(title=name, xlabel="speed / mean speed", xlim=(0, 2.1), ylim=(0, 1))
    panels[0].set_ylabel("height / depth")
    panels[0].legend(fontsize="small")
    speeds.plot((0.6, 30), (0.6, 30), color="grey", linewidth=0.8)
    speeds.set(title="Mean speed\n(open: fitted)", xlabel="grain simulation, √(g d)", ylabel="N = 4, √(g d)")
    return figure
