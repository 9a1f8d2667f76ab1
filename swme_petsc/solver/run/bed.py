"""How bed and plane together rise from each cell to the next, ghosts included."""

import numpy as np

from ...case.case import Case, pieces
from ...layout.tiles import GHOSTS, cell_array
from ...physics.basis import Array
from ..ranks.grid import Grid


def _bed_of(case: Case, cells: Array) -> Array:
    return case.bed(case.options.domain[0] + (cells + 0.5) * case.dx)


def bed_rise(case: Case, grid: Grid, well_balanced: bool) -> Array:
    """rise[j] = z[j + 1] - z[j], where z = b - x tan(theta) / epsilon.

    Beyond the ends the bed keeps its gradient. But so that a lake stays at rest, a `well_balanced`
    scheme has it mirrored at a wall, and parallel to the plane at a transmissive end.
    """
    c, last = case.coefficients, case.cells - 1
    drop = c.downslope / c.pressure * case.dx
    rise = cell_array(grid.count)
    for piece in pieces(grid.start - GHOSTS, grid.stop + GHOSTS - 1):
        face = np.arange(piece.start, piece.stop)
        of_bed, of_plane = np.ones(len(face)), np.ones(len(face))
        for kind, end, outward in ((case.options.bc_left, -1, -1), (case.options.bc_right, last, 1)):
            beyond = (face - end) * outward >= 0
            if kind == "wall" and well_balanced:
                of_bed[beyond] = of_plane[beyond] = -1.0 * (face[beyond] != end)
                face[beyond] = np.clip(2 * end - face[beyond], 0, last - 1)
            elif kind != "periodic":
                of_bed[beyond] = not (kind == "transmissive" and well_balanced)
                face[beyond] = end - outward
        bed_step = _bed_of(case, (face + 1) % case.cells) - _bed_of(case, face % case.cells)
        rise[grid.local(piece)] = of_bed * bed_step - of_plane * drop
    return rise
