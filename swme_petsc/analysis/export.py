"""Results as CSV, and as VTK of the x-z section, written a piece at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..case.case import pieces
from ..io.result import SNAPSHOT_FIELDS, Result
from .section import section


def write_csv(result: Result, snapshots: Sequence[int], path: Path) -> None:
    """A row for each snapshot and cell, with every digit."""
    fixed = [name for name in ("x", "distance", "elevation", "bed") if name in result.units]
    names = ["time", *fixed, *SNAPSHOT_FIELDS[:-1], *(f"alpha{i + 1}" for i in range(result.moments))]
    with path.open("w") as file:
        print(*names, sep=",", file=file)
        for snapshot in snapshots:
            for cells in pieces(0, result.cells):
                columns = [np.full(cells.stop - cells.start, result.time[snapshot])]
                columns += [result.read(name, cells) for name in fixed]
                columns += [result.read(name, snapshot, cells) for name in SNAPSHOT_FIELDS]
                np.savetxt(file, np.column_stack(columns), fmt="%.17g", delimiter=",")


def write_vtk(result: Result, snapshot: int, layers: int, exaggeration: float, path: Path) -> None:
    """A binary structured grid on the true slope, with u, h and zeta at its points."""
    zeta = np.linspace(0, 1, layers + 1)
    points = len(zeta) * result.cells
    headings = {
        "points": f"DIMENSIONS {len(zeta)} {result.cells} 1\nPOINTS {points} double\n",
        "u": f"\nPOINT_DATA {points}\nSCALARS u double\nLOOKUP_TABLE default\n",
        "h": f"\nFIELD more 2\nh 1 {points} double\n",
        "zeta": f"\nzeta 1 {points} double\n",
    }
    with path.open("wb") as file:
        title = f"swme-petsc, t = {result.time[snapshot]:.17g}"
        file.write(f"# vtk DataFile Version 3.0\n{title}\nBINARY\nDATASET STRUCTURED_GRID\n".encode())
        for name, heading in headings.items():
            file.write(heading.encode())
            for cells in pieces(0, result.cells, 2**20 // len(zeta)):
                flow = section(result, snapshot, cells, zeta, exaggeration)
                if name == "points":
                    values = np.stack([flow.horizontal, flow.vertical, np.zeros_like(flow.vertical)], axis=-1)
                else:
                    values = {"u": flow.velocity, "h": flow.depth[:, None], "zeta": zeta}[name]
                    values = np.broadcast_to(values, flow.velocity.shape)
                file.write(values.astype(">f8").tobytes())
        file.write(b"\n")
