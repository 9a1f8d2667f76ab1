"""Impose the boundary conditions by filling ghost cells.

The sides are numbered 0 to 3: left, right, south and north. `scan.py` calls `fill_ghosts` between two steps,
and `mass.py` corrects the mass flux through the boundary faces.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled.lanes import lane
from ..compiled.specialise import inlined
from ..layout.active_cells import ActiveCells, tile_width, visited_box
from ..layout.patch import GHOSTS, Patch
from ..physics.coefficients import Coefficients
from ..physics.ground import Ground, head_per_depth, normal
from ..physics.space import Space

#: These are the kinds of boundary. `KINDS` maps the names that a user gives to them.
EXCHANGED, TRANSMISSIVE, WALL, INFLOW, DEPTH, OUTFLOW = range(6)
KINDS = {
    "periodic": EXCHANGED,
    "transmissive": TRANSMISSIVE,
    "wall": WALL,
    "inflow": INFLOW,
    "depth": DEPTH,
    "outflow": OUTFLOW,
}


class Boundary(NamedTuple):
    """A boundary holds the condition on one side of a rank's cells."""

    #: EXCHANGED is a side between ranks or a periodic one, where PETSc fills the ghost cells.
    kind: int = EXCHANGED
    discharge: float = 0.0  #: This is h u at an inflow. It is positive along the axis, on either side.
    depth: float = 0.0  #: This is the imposed depth. At an inflow, 0 lets the flow choose it.
    #: These are alpha_i / u for the moments of an inflow. If it is empty, the inflow sets no moments.
    profile: Array = np.zeros(0)


@inlined
def edge_of(patch: Patch, side: int) -> tuple[int, int, int, int]:
    """Return how to walk along the rank's outermost cells on a side.

    The four numbers are the index of the first cell, the stride outward, the stride to the next cell along
    the side, and the number of cells.
    """
    if side < 2:
        return patch.first + side * (patch.columns - 1), 2 * side - 1, patch.pitch, patch.rows
    return (
        patch.first + (side - 2) * (patch.rows - 1) * patch.pitch,
        (2 * side - 5) * patch.pitch,
        1,
        patch.columns,
    )


@inlined
def _fill_line(
    space: Space,
    c: Coefficients,
    ground: Ground,
    boundary: Boundary,
    state: Array,
    axis: int,
    edge: int,
    outward: int,
) -> None:
    """Fill the ghost cells beyond the cell `edge`, which follow each other at the stride `outward`.

    A wall mirrors the cells inside. The other kinds copy the edge cell, and then differ:

    - An outflow reverses the normal velocities if the mean flow points inward.
    - A depth boundary imposes its depth, and keeps the velocities.
    - An inflow imposes its discharge. With a given depth it is a plug flow. Without one it keeps the edge
      cell's depth, but no less than the critical depth. With a profile, it imposes the moments too.
    """
    along, other = 1 + axis * space.velocities, 1 + (space.dimensions - 1 - axis) * space.velocities
    direction = normal(space, ground, axis, edge)
    size = math.sqrt(lane(direction[0] * direction[0] + direction[1] * direction[1], 0))
    n_along, n_other = lane(direction[0], 0) / size, lane(direction[1], 0) / size
    reflects = boundary.kind == WALL or (
        boundary.kind == OUTFLOW
        and (n_along * state[edge, along] + n_other * state[edge, other]) * outward < 0
    )
    inner_depth = state[edge, 0]
    depth, momentum_factor = inner_depth, 1.0
    if boundary.kind == INFLOW and boundary.depth > 0:
        depth, momentum_factor = boundary.depth, 0.0
    elif boundary.kind == INFLOW or boundary.kind == DEPTH:
        depth = boundary.depth
        if boundary.kind == INFLOW:
            # A discharge alone can only define a subcritical inflow.
            gravity = c.pressure * lane(head_per_depth(space, ground, edge), 0)
            critical = (boundary.discharge * boundary.discharge / gravity) ** (1 / 3)
            depth = max(inner_depth, critical)
        momentum_factor = depth / inner_depth if min(inner_depth, depth) > c.h_min else 0.0
    imposed = 0  # The boundary sets this many of the momenta along its normal.
    if reflects:
        imposed = space.velocities
    elif boundary.kind == INFLOW:
        imposed = 1 + len(boundary.profile)
    for distance in range(GHOSTS):
        ghost = edge + outward * (distance + 1)
        source = edge - outward * distance if boundary.kind == WALL else edge
        state[ghost, 0] = state[source, 0] if boundary.kind == WALL else depth
        for k in range(1, space.variables):
            state[ghost, k] = momentum_factor * state[source, k]
        for i in range(imposed):
            through = n_along * state[ghost, along + i] + n_other * state[ghost, other + i]
            wanted = -through if reflects else boundary.discharge
            if i and not reflects:
                wanted *= boundary.profile[i - 1]
            state[ghost, along + i] = state[ghost, along + i] - n_along * through + n_along * wanted
            state[ghost, other + i] += n_other * (wanted - through)


@inlined
def fill_ghosts(
    space: Space,
    c: Coefficients,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    boundaries: tuple[Boundary, ...],
    state: Array,
) -> None:
    """Fill those ghost cells of `state` that lie beyond a boundary and that the next step will read.

    The south and north sides come last, and so fill the corners.
    """
    first_strip, stop_strip, first_row, stop_row = visited_box(active)
    if first_strip >= stop_strip:
        return
    columns = first_strip * tile_width(space), min(stop_strip * tile_width(space), patch.columns)
    gaps = columns[0], patch.columns - columns[1], first_row, patch.rows - stop_row
    beyond = GHOSTS if space.two_d else 0
    for side in range(2 * space.dimensions):
        if boundaries[side].kind != EXCHANGED and gaps[side] < GHOSTS:
            first, outward, onward, _ = edge_of(patch, side)
            low, high = (first_row, stop_row) if side < 2 else columns
            for k in range(low - beyond, high + beyond):
                _fill_line(space, c, ground, boundaries[side], state, side // 2, first + k * onward, outward)
