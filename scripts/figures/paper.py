"""Rerun the sweeps of arXiv:2512.15332 and draw its six figures, and one of its numerical error."""

import argparse
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import swme_petsc
from swme_petsc.analysis.plots.line_plots import lines_figure
from swme_petsc.analysis.section import section

OPTIONS = Path(__file__).resolve().parents[2] / "options"
TIMES = [0.4, 0.6, 1.0]
DEFAULT_SCHEME = dict.fromkeys(("scheme", "order", "source", "cfl", "velocity_cutoff"))

# Each sweep maps a legend entry to an example and its overrides.
SWEEPS = {
    "slopes": {f"θ = {angle:g}°": ("example1", dict(slope=angle)) for angle in (22.5, 30, 45, 60, 72)},
    "slip": {
        f"Λ = {length}": ("example1", dict(slip_length=length)) for length in (0.0001, 0.0005, 0.001, 0.0015)
    },
    "manning": {f"n = {n}": ("example2", dict(manning_n=n)) for n in (0.0083, 0.0165, 0.0248, 0.033)},
    "angles": {f"δ = {angle}°": ("example3", dict(bed_angle=angle)) for angle in (15, 18)},
    "moments": {f"N = {n}": ("example4", dict(moments=n)) for n in (3, 4, 5, 6)},
    "beds": {
        "flat bed": ("example4", dict(output_interval=0.2)),
        "runout": ("example4_runout", dict(output_interval=0.2)),
    },
    "error": {
        "converged (8000 cells)": ("example1", DEFAULT_SCHEME | dict(da_grid_x=8000)),
        "default scheme": ("example1", DEFAULT_SCHEME),
        "the paper's settings": ("example1", {}),
    },
}


def solve(example, overrides, output):
    return swme_petsc.run(swme_petsc.make_case(OPTIONS / f"{example}.opts", **overrides, output=output))


def overlay(runs, fields):
    return lines_figure(list(runs.values()), list(runs), TIMES, fields)


def bed_laws(slip, manning):
    pair = {"slip, Λ = 0.0015": slip["Λ = 0.0015"], "Manning, n = 0.0165": manning["n = 0.0165"]}
    figure = Figure(figsize=(11.8, 7.3), layout="constrained")
    rows = (
        (slip, "u_bed", "bed velocity, slip"),
        (manning, "u_bed", "bed velocity, Manning"),
        (pair, "h", "depth h"),
    )
    grid = figure.subplots(3, 3, sharex=True, sharey="row")
    for row, (runs, field, label) in zip(grid, rows, strict=True):
        for axes, time in zip(row, TIMES, strict=True):
            for name, result in runs.items():
                axes.plot(result.x, result.read(field, result.snapshot_at(time)), label=name)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"{label} [scaled]")
        row[0].legend(fontsize="small")
    for column, time in zip(grid.T, TIMES, strict=True):
        column[0].set_title(f"t = {time:g}")
        column[-1].set_xlabel("x along the plane [scaled]")
    return figure


def surfaces(beds):
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    figure.suptitle("The free surface on the true slope, with the depth drawn 100 times too large")
    grid = figure.subplots(2, 5, sharex=True, sharey=True)
    for row, (name, result) in zip(grid, beds.items(), strict=True):
        for snapshot, axes in enumerate(row, 1):
            flow = section(result, snapshot, slice(None), np.array([0.0, 1.0]), exaggeration=100)
            (across, top_across), (up, top_up) = flow.horizontal.T, flow.vertical.T
            axes.fill_between(across, up, -0.75, color="0.85")
            axes.fill([*across, *top_across[::-1]], [*up, *top_up[::-1]], color="tab:brown")
            axes.set(aspect="equal", ylim=(-0.75, 0), title=f"{name}, t = {result.time[snapshot]:g}")
    figure.supxlabel("horizontal [scaled]", fontsize="medium")
    figure.supylabel("vertical [scaled]", fontsize="medium")
    return figure


def velocity_fields(beds):
    figure = Figure(figsize=(11.8, 5), layout="constrained")
    zeta = np.linspace(0, 1, 41)
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for row, (name, result) in zip(grid, beds.items(), strict=True):
        for axes, time in zip(row, (0.2, 0.6, 0.8), strict=True):
            u = result.velocity(zeta, result.snapshot_at(time))
            figure.colorbar(axes.pcolormesh(result.x, zeta, u.T, shading="gouraud"), label="u [scaled]")
            axes.set_title(f"{name}, t = {time:g}")
    figure.supxlabel("x along the plane [scaled]", fontsize="medium")
    figure.supylabel("ζ, from the bed to the surface", fontsize="medium")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("figures"), help="for the PNGs (figures)"
    )
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    workers = ProcessPoolExecutor(min(os.cpu_count() or 1, 8), multiprocessing.get_context("spawn"))
    with tempfile.TemporaryDirectory() as scratch, workers:
        jobs = {
            sweep: {
                name: workers.submit(solve, *run, f"{scratch}/{sweep}{k}.h5")
                for k, (name, run) in enumerate(runs.items())
            }
            for sweep, runs in SWEEPS.items()
        }
        results = {sweep: {name: job.result() for name, job in runs.items()} for sweep, runs in jobs.items()}
        figures = {
            "figure1": overlay(results["slopes"], ("h", "u_mean", "u_bed")),
            "figure2": bed_laws(results["slip"], results["manning"]),
            "figure3": overlay(results["angles"], ("h", "u_bed")),
            "figure4": overlay(results["moments"], ("h", "u_bed")),
            "figure5": surfaces(results["beds"]),
            "figure6": velocity_fields(results["beds"]),
            "converged": overlay(results["error"], ("h", "u_mean")),
        }
    for name, figure in figures.items():
        path = folder / f"{name}.png"
        figure.savefig(path, dpi=85)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)  # A third of the size.
        print(f"wrote {path}")


if __name__ == "__main__":
    main()
