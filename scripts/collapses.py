"""Hold three column collapses against their published deposits, with and without the in-plane stress."""

import argparse
import contextlib
import math
import tempfile
from pathlib import Path

import numpy as np
from benchmarks.timing import run
from matplotlib.figure import Figure

RODS = dict(bulk_friction="coulomb", bulk_mu=math.tan(math.radians(19.8)))
DISCS = dict(
    bulk_friction="mu_i", mu_s=0.32, mu_2=0.6, inertial_i0=0.4, grain_diameter=0.005, grain_density=1000
)
#: file: title, the column's height and length in m, and its published law
COLLAPSES = {
    "bui2008_deposit.txt": ("Experiment: aluminium rods", 0.1, 0.2, RODS),
    "grains_1.42_deposit.txt": ("Grain simulation: aspect ratio 1.42", 0.324, 0.324 / 1.42, DISCS),
    "grains_6.26_deposit.txt": ("Grain simulation: aspect ratio 6.26", 0.67, 0.67 / 6.26, DISCS),
}


def collapse(height, length, law, cells):
    """The options of a column against a wall, with so many cells over its height."""
    size = height / cells
    return law | dict(
        model="swme",
        bed_friction="no_slip",
        bc_left="wall",
        domain=(0, 8 * height),
        cell_size=size,
        initial_h=f"{height} * max(0, min(1, ({length} - x) / {size} + 0.5))",
        end_time=12 * math.sqrt(height / 9.81),
    )


def compare(*paths, cells=50, moments=2):
    """Print the errors against the deposits' files, in the order of COLLAPSES, and return their figure."""
    figure = Figure(figsize=(8, 7), layout="constrained")
    for axes, path, (title, height, length, law) in zip(
        figure.subplots(3), paths, COLLAPSES.values(), strict=True
    ):
        x, measured = np.loadtxt(path).T
        axes.plot(x / height, measured / height, "k.", markersize=4, label="published deposit")
        for has_stress, label in ((False, "vertical shear alone"), (True, "with the in-plane stress")):
            options = collapse(height, length, law, cells)
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                result = run(options | dict(moments=moments, in_plane_stress=has_stress))
                centres, h, is_moving = result.x, result.h[-1], result.u_mean[-1].any()
            deposit = np.interp(centres, x, measured, right=0)
            fronts = [centres[depth > 0.015 * height].max() / height for depth in (h, deposit)]
            print(
                f"{title}, {label}: {abs(h - deposit).sum() / deposit.sum():.1%} in L1, "
                f"front {fronts[0]:.2f} H against {fronts[1]:.2f} H, "
                + ("still moving" if is_moving else "at rest")
            )
            axes.plot(centres / height, h / height, label=label)
        axes.set(title=title, xlim=(0, 1.5 * fronts[1]), ylim=(0, None), ylabel="h / H")
    axes.set_xlabel("x / H")
    figure.axes[0].legend()
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"with {', '.join(COLLAPSES)}: x and the height, in m")
    parser.add_argument("--cells", type=int, default=50, help="over the column's height")
    parser.add_argument("--moments", type=int, default=2)
    parser.add_argument("--figure", type=Path, default=Path("collapses.png"))
    arguments = parser.parse_args()
    for name in (name for name in COLLAPSES if not (arguments.folder / name).is_file()):
        parser.error(f"{arguments.folder} has no {name}; docs/references.md says where it is from")
    paths = [arguments.folder / name for name in COLLAPSES]
    compare(*paths, cells=arguments.cells, moments=arguments.moments).savefig(arguments.figure, dpi=90)


if __name__ == "__main__":
    main()
