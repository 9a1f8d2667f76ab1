"""Compute the squared strain rate Q = 2 D:D + 2 (div U)^2 of the mean velocity U along the ground.

D is the symmetric gradient of U. A central difference would not see a checkerboard. So each quarter of a cell
takes its strain from its two nearest faces, and Q is the mean over the quarters. A face to a dry cell carries
no stress, a wall mirrors U, and beyond any other boundary U stays the same. `columns.py` and `system.py` call
these functions.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...compiled.lanes import Lanes, any_lane, maximum, spread, sqrt, where
from ...compiled.specialise import Spec, inlined
from ...compiled.storage import Slots, load, load_cells, slots
from ...physics.ground import Ground, cosine, frame_rotation, normal
from ...physics.space import Space, length
from ...physics.walls import shut_share, wall_normal

#: These are the kinds of cell. They are floats, so that a kernel can load them as Lanes.
WET, DRY, BEYOND_WALL, BEYOND_OPEN_SIDE = 1.0, 0.0, -1.0, -2.0
#: A frame gives this kind to a neighbour behind a face that one of the walls of -walls shuts.
_BEHIND_STRUCTURE = -3.0


@dataclass(frozen=True)
class Stencil(Spec):
    """The stencil's points are a cell, and then its neighbours on the left, right, south and north."""

    space: Space  #: This has N = 0, since only the means enter the strain.

    @property
    def unroll_fully(self) -> bool:
        """Return True, as the loops over a stencil are always short enough to unroll."""
        return True

    @property
    def dimensions(self) -> int:
        """Return the number of horizontal dimensions."""
        return self.space.dimensions

    @property
    def sides(self) -> int:
        """Return the number of a cell's faces."""
        return 2 * self.dimensions

    @property
    def points(self) -> int:
        """Return the number of cells in the stencil."""
        return 1 + self.sides

    @property
    def values(self) -> int:
        """Return the number of components of U at all points together."""
        return self.points * self.dimensions

    @property
    def entries(self) -> int:
        """Return the number of entries in a matrix that couples all the stencil's values."""
        return self.values**2

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """Return the row and column of each point, relative to the cell."""
        return np.array([(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)][: self.points])

    @cached_property
    def couplings(self) -> NDArray[np.int64]:
        """Return the offsets of all cells that share a stencil with a cell, in the order of the arrays."""
        return np.unique((self.offsets - self.offsets[:, None]).reshape(-1, 2), axis=0)

    @cached_property
    def coupling_of(self) -> NDArray[np.int64]:
        """Return the table whose entry [i, j] says which of `couplings` leads from point i to point j."""
        steps = self.offsets - self.offsets[:, None]
        return np.ascontiguousarray((steps[:, :, None] == self.couplings).all(axis=-1).argmax(axis=-1))


class Neighbours(NamedTuple):
    """The neighbours tell a stencil what lies around a cell. Their arrays include the ghost cells."""

    kinds: Array  #: Each cell is WET, DRY, BEYOND_WALL or BEYOND_OPEN_SIDE.
    #: The cells whose means are being solved for are numbered from 1, over all ranks. The others have 0.
    numbers: Array
    pitch: int
    per_length: tuple[float, float]  #: These are 1 / dx and 1 / dy, times H / L in a scaled case.
    depths: Array  #: These are the cells' depths in a case with walls, and otherwise the array is empty.


class Frame(NamedTuple):
    """A frame describes the ground and the neighbours of a pack of cells. `load_frame` fills it."""

    kinds: Slots  #: These 4 slots hold the kind of the neighbour on each side.
    normals: Slots  #: Slot 2 axis + k of these 4 holds component k of the unit normal of that axis's faces.
    rates: Slots  #: These 2 slots hold the cells crossed per unit distance along each normal.
    rotations: Slots  #: These 2 slots hold the `frame_rotation` along each axis.
    #: These 2 slots hold the unit normal of a wall that cuts the cell, times the root of the dammed share of
    #: the depth.
    mirror: Slots


@inlined
def cell_at(stencil: Stencil, pitch: int, cell: int, point: int) -> int:
    """Return the index of point number `point` in the stencil of `cell`."""
    return int(cell + stencil.offsets[point, 0] * pitch + stencil.offsets[point, 1])


@inlined
def is_involved(stencil: Stencil, neighbours: Neighbours, cell: int) -> bool:
    """Return whether the stencil of any cell in a pack holds a cell that is being solved for."""
    total = spread(0.0)
    for point in range(stencil.points):
        total += load(neighbours.numbers, cell_at(stencil, neighbours.pitch, cell, point))
    return any_lane(total > 0.0)


@inlined
def load_frame(stencil: Stencil, ground: Ground, neighbours: Neighbours, cell: int, frame: Frame) -> None:
    """Fill `frame` for the pack that starts at `cell`."""
    space = stencil.space
    for side in range(stencil.sides):
        frame.kinds[side] = load(neighbours.kinds, cell_at(stencil, neighbours.pitch, cell, 1 + side))
    for axis in range(stencil.dimensions):
        along, other = normal(space, ground, axis, cell)
        width = length(space, along, other)
        frame.normals[3 * axis], frame.normals[1 + axis] = along / width, other / width
        frame.rates[axis] = neighbours.per_length[axis] * cosine(space, ground, cell) * width
        if space.non_orthogonal:
            frame.rotations[axis] = frame_rotation(ground, cell, neighbours.pitch if axis else 1)
    if neighbours.depths.size:
        n_x, n_y, to_crest = wall_normal(space, ground, neighbours.per_length, cell, neighbours.pitch)
        size = (n_x * n_x + n_y * n_y) * maximum(load(neighbours.depths, cell) / to_crest, 1.0)
        factor = where(size > 0.0, 1.0 / sqrt(size), 0.0)
        frame.mirror[0], frame.mirror[1] = factor * n_x, factor * n_y
        for side in range(stencil.sides):
            face = cell if side % 2 else cell_at(stencil, neighbours.pitch, cell, 1 + side)
            frame.kinds[side] = where(
                shut_share(ground, side // 2, face) == 1.0, _BEHIND_STRUCTURE, frame.kinds[side]
            )


@inlined
def load_means(stencil: Stencil, means: Array, pitch: int, cell: int, values: Slots) -> None:
    """Set values[point * dimensions + k] to component k of U at each point of a pack's stencil."""
    one = slots(stencil.dimensions)
    for point in range(stencil.points):
        load_cells(means, cell_at(stencil, pitch, cell, point), one)
        for k in range(stencil.dimensions):
            values[point * stencil.dimensions + k] = one[k]


@inlined
def _beyond_boundary(frame: Frame, side: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Return the jump of the vector (x, y) across a side with no wet cell: 0, unless a wall mirrors it."""
    nx, ny = frame.normals[side // 2 * 2], frame.normals[side // 2 * 2 + 1]
    is_structure = frame.kinds[side] == _BEHIND_STRUCTURE
    nx, ny = where(is_structure, frame.mirror[0], nx), where(is_structure, frame.mirror[1], ny)
    mirrored = where(is_structure | (frame.kinds[side] == BEYOND_WALL), -2.0 * (nx * x + ny * y), 0.0)
    return mirrored * nx, mirrored * ny


@inlined
def _quarter(frame: Frame, across_x: int, across_y: int, slopes: Slots, pulls: Slots) -> tuple[Lanes, Lanes]:
    """Return Q and div U in the quarter of a cell between the sides `across_x` and `across_y`.

    slopes[2 side + k] is the derivative of U_k along that side's normal. The quarter's stress per unit
    viscosity, 2 (D + (div U) I), times each side's normal is added to `pulls`, which has the same layout.
    """
    n, a, b = frame.normals, 2 * across_x, 2 * across_y
    xx, yy = slopes[a] * n[0] + slopes[b] * n[2], slopes[a + 1] * n[1] + slopes[b + 1] * n[3]
    xy = 0.5 * (slopes[a] * n[1] + slopes[b] * n[3] + slopes[a + 1] * n[0] + slopes[b + 1] * n[2])
    # Beside one dry face, only the stretching along that face is resisted.
    free_x, free_y = frame.kinds[across_x] == DRY, frame.kinds[across_y] == DRY
    tx, ty = where(free_x, -n[1], -n[3]), where(free_x, n[0], n[2])
    tension = where(free_x & free_y, 0.0, 3.0 * (xx * tx * tx + 2.0 * xy * tx * ty + yy * ty * ty))
    stress_xx = where(free_x | free_y, tension * tx * tx, 4.0 * xx + 2.0 * yy)
    stress_yy = where(free_x | free_y, tension * ty * ty, 4.0 * yy + 2.0 * xx)
    stress_xy = where(free_x | free_y, tension * tx * ty, 2.0 * xy)
    for side, k in ((a, 0), (b, 2)):
        pulls[side] += stress_xx * n[k] + stress_xy * n[k + 1]
        pulls[side + 1] += stress_xy * n[k] + stress_yy * n[k + 1]
    return stress_xx * xx + 2.0 * stress_xy * xy + stress_yy * yy, (stress_xx + stress_yy) * (1 / 6)


@inlined
def strain(stencil: Stencil, frame: Frame, values: Slots, gradient: Slots) -> tuple[Lanes, Lanes]:
    """Return Q and div U of a pack, from the `values` of U in its stencil.

    Set `gradient` to the gradient of Q / 2 by those values. It is linear in them, as Q is a quadratic form.
    """
    d, slopes, pulls = stencil.dimensions, slots(8), slots(8)
    own = values[0], values[1] if stencil.space.two_d else spread(0.0)
    for side in range(stencil.sides):
        ghost, angle = _beyond_boundary(frame, side, own[0], own[1]), frame.rotations[side // 2]
        turned = -angle * own[1], angle * own[0]
        for k in range(d):
            change = where(frame.kinds[side] > DRY, values[(1 + side) * d + k] - own[k], ghost[k])
            slopes[2 * side + k] = frame.rates[side // 2] * ((2 * (side % 2) - 1) * change + turned[k])

    squared = divergence = spread(0.0)
    for side in range(2):
        if stencil.space.two_d:
            for other in range(2, 4):
                of_quarter = _quarter(frame, side, other, slopes, pulls)
                squared, divergence = squared + of_quarter[0], divergence + of_quarter[1]
        else:
            pulls[2 * side] = 4.0 * slopes[2 * side]
            squared, divergence = squared + pulls[2 * side] * slopes[2 * side], divergence + slopes[2 * side]

    share = 1 / stencil.sides
    for k in range(d):
        gradient[k] = 0.0
    for side in range(stencil.sides):
        rate, angle, outward = share * frame.rates[side // 2], frame.rotations[side // 2], 2 * (side % 2) - 1
        pull = rate * pulls[2 * side], rate * pulls[2 * side + 1]
        ghost, turned = _beyond_boundary(frame, side, pull[0], pull[1]), (angle * pull[1], -angle * pull[0])
        for k in range(d):
            gradient[(1 + side) * d + k] = on_neighbour = where(
                frame.kinds[side] > DRY, outward * pull[k], 0.0
            )
            gradient[k] += outward * ghost[k] - on_neighbour + turned[k]
    return share * squared, share * divergence
