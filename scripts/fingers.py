"""Count the fingers at the front of options/levees.opts on several grids.

A finger is a local maximum of the front's x over y that stands out by over 0.3 m. The front is at h = 5 mm.
"""

import argparse
import contextlib
import tempfile

import numpy as np
from scipy.signal import find_peaks
from timing import OPTIONS, run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cells", type=float, nargs="+", default=[0.2, 0.1, 0.05], help="the cell sizes in m"
    )
    parser.add_argument("--in-plane", action="store_true", help="add -in_plane_stress")
    arguments = parser.parse_args()
    print("| Cells, m | Fingers | Front, m | Largest depth of the deposit, m | Seconds |")
    for size in arguments.cells:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            options = dict(options_file=OPTIONS / "levees.opts", cell_size=size, output_interval=None)
            result = run(options | dict(in_plane_stress=arguments.in_plane))
            h = result.h[-1]
            front = np.where(h > 0.005, result.x, 0).max(axis=1)
            fingers = len(find_peaks(np.pad(front, 1), prominence=0.3)[0])
            seconds = result.attributes["solve_seconds"]
            print(f"| {size} | {fingers} | {front.max():.2f} | {h.max():.4f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
