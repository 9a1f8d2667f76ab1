"""Fit Voellmy's law to the depth at 32 m in the USGS debris-flow flume, and predict the depth at 66 m."""

from pathlib import Path

import numpy as np
from benchmarks.timing import run
from matplotlib.figure import Figure

import swme_petsc
from swme_petsc.analysis.of_studies.predictions import prediction_lines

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
    front_depth=0.02,
)
MODELS = {"N = 0": dict(moments=0), "N = 2, slip ratio 0.3": dict(moments=2, slip_ratio=0.3)}


VARIED = dict(vary_bed_mu="uniform(0.02,0.55)", vary_voellmy_xi="loguniform(100,5000)", members=150)


def _records(paths):
    """Write the pile and the gauges, and return the measured times and depths at each gauge."""
    Path("pile.csv").write_text("x,h\n-5,0\n-4.70,0\n-4.18,0.83\n-0.979,1.629\n0,0\n85,0\n")
    Path("gauges.csv").write_text("name,x\nat_32m,32\nat_66m,66\n")
    return [np.loadtxt(path, delimiter=",", skiprows=1).T for path in paths]


def range_of_fits(*paths):
    """Fit the flows of sand and gravel at 32 m, and give the range of all good fits at 66 m."""
    records = _records(paths)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for colour, (name, model) in zip(("C0", "C1"), MODELS.items(), strict=True):
        fit = swme_petsc.calibrate(
            **FLUME | model | VARIED, observed=paths[0], output="fit.h5", overwrite=True
        )
        print(
            f"{name}: fitted {fit.best.values}, with the ranges {fit.ranges}",
            *prediction_lines(fit),
            sep="\n  ",
        )
        results = [
            (result.read("gauges/time"), result.read("gauges/h").T)
            for member in fit.good_fits
            for result in [run(FLUME | model | member.values)]
        ]
        for k, (axes, (time, measured)) in enumerate(zip(panels, records, strict=True)):
            depths = np.array([np.interp(time, times, own[k]) for times, own in results])
            errors = abs(depths - measured).sum(axis=1) / measured.sum()
            axes.fill_between(
                time, depths.min(axis=0), depths.max(axis=0), color=colour, alpha=0.4, label=name
            )
            print(
                f"  gauge {k + 1}: errors of {errors.min():.0%} to {errors.max():.0%}; the measured peak "
                f"is {measured.max():.3f} m, and 2 cm arrive at {time[measured > 0.02][0]:.1f} s",
                flush=True,
            )
    for axes, record, title in zip(panels, records, ("32 m: fitted", "66 m: predicted"), strict=True):
        axes.plot(*record, "k", label="measured")
        axes.set(title=title, xlabel="time (s)")
    panels[0].set_ylabel("depth (m)")
    panels[0].legend()
    return figure


def compare(*paths):
    """Print the fitted law and the relative L1 error at each gauge, and return their figure."""
    records = _records(paths)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, record, title in zip(panels, records, ("32 m: fitted", "66 m: predicted"), strict=True):
        axes.plot(*record, "k", label="measured")
        axes.set(title=title, xlabel="time (s)")
    for name, model in MODELS.items():
        fit = swme_petsc.calibrate(
            **FLUME | model | VARIED, observed=paths[0], output="fit.h5", overwrite=True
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
