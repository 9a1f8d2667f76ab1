"""Fit Voellmy's law to the depth at 32 m in the USGS debris-flow flume, and predict the depth at 66 m."""

from pathlib import Path

import numpy as np
from benchmarks.timing import run
from matplotlib.figure import Figure

import swme_petsc

FLUME = dict(
    domain=(-5, 85),
    cell_size=0.2,
    slope=31,
    bc_left="wall",
    bc_right="outflow",
    initial_h="pile.csv",
    density=2040,
    bed_friction="voellmy",
    gauges="gauges.csv",
    end_time=20,
)
MODELS = {"N = 0": dict(moments=0), "N = 2, slip ratio 0.3": dict(moments=2, slip_ratio=0.3)}


def compare(*paths):
    """Print the fitted law and the relative L1 error at each gauge, and return their figure."""
    Path("pile.csv").write_text("x,h\n-5,0\n-4.70,0\n-4.18,0.83\n-0.979,1.629\n0,0\n85,0\n")
    Path("gauges.csv").write_text("name,x\nat_32m,32\nat_66m,66\n")
    records = [np.loadtxt(path, delimiter=",", skiprows=1).T for path in paths]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, record, title in zip(panels, records, ("32 m: fitted", "66 m: predicted"), strict=True):
        axes.plot(*record, "k", label="measured")
        axes.set(title=title, xlabel="time (s)")
    for name, model in MODELS.items():
        fit = swme_petsc.calibrate(
            **FLUME | model,
            observed=paths[0],
            vary_bed_mu="uniform(0.02,0.55)",
            vary_voellmy_xi="loguniform(100,5000)",
            members=150,
            output="fit.h5",
            overwrite=True,
        )
        result = run(FLUME | model | fit.best.values)
        times, depths, errors = result.read("gauges/time"), result.read("gauges/h").T, []
        for axes, (time, measured), depth in zip(panels, records, depths, strict=True):
            errors.append(abs(np.interp(time, times, depth) - measured).sum() / measured.sum())
            axes.plot(times, depth, label=name)
            arrivals = [t[h > 0.02][0] for t, h in ((times, depth), (time, measured))]
            print(
                f"{name}, {axes.get_title()}: {errors[-1]:.0%} in L1; peak {depth.max():.3f} m against "
                f"{measured.max():.3f} m; 2 cm deep at {arrivals[0]:.1f} s against {arrivals[1]:.1f} s"
            )
        print(f"  fitted {fit.best.values}, with the ranges {fit.ranges}", flush=True)
    panels[0].set_ylabel("depth (m)")
    panels[0].legend()
    return figure
