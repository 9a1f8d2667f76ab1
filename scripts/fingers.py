"""Draw the front of options/levees.opts on three grids, without and with the in-plane stress.

This makes the picture of the fingers in docs/tracers.md, in about four minutes.
"""

import contextlib
import tempfile

import numpy as np
from benchmarks.timing import OPTIONS, run
from matplotlib.figure import Figure

from swme_petsc.analysis.plots.plot_basics import TRACER_COLOURS


def main():
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    for row, in_plane in zip(figure.subplots(2, 3, sharex=True, sharey=True), (False, True), strict=True):
        for axes, size in zip(row, (0.2, 0.1, 0.05), strict=True):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                options = dict(options_file=OPTIONS / "levees.opts", output_interval=None)
                result = run(options | dict(cell_size=size, in_plane_stress=in_plane))
                x, y, h, fines = (
                    result.x,
                    result.y,
                    result.h[-1],
                    result.read("tracer_fines", -1).mean(axis=-1),
                )
            title = f"cells of {size} m" + ", in-plane stress" * in_plane
            print(
                f"{title}: the front, where h = 5 mm, is at x = {x[(h > 0.005).any(axis=0)][-1]:.2f}",
                flush=True,
            )
            mesh = axes.pcolormesh(x, y, np.where(h > 0.005, fines, np.nan), **TRACER_COLOURS)
            axes.set(xlim=(19, 25.5), ylim=(-2.5, 2.5), aspect="equal", xlabel="x [m]", ylabel="y [m]")
            axes.set_title(title, fontsize="medium")
            axes.label_outer()
    figure.colorbar(mesh, ax=figure.axes, label="fraction of fines, depth mean", shrink=0.8)
    figure.savefig(OPTIONS.parent / "docs" / "figures" / "fingers.png", dpi=90)


if __name__ == "__main__":
    main()
