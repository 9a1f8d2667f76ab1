"""Reconstruct the states on the edges of each cell at the middle of the step.

`sweep.py` calls `reconstruct`, and `faces.py` solves the faces between these states.
"""

from ...arrays import Array
from ...compiled.lanes import maximum, minimum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, load_cells, slots
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground
from ...physics.space import Space
from ..scheme import Scheme, Step
from ..tile import PackIndex, Tile
from .predictor import GAMMA, slopes_and_rates


@inlined
def _braked_velocities(
    space: Space, c: Coefficients, step: Step, stage: Array, tile: Tile, at: PackIndex, rates: Slots, v: Slots
) -> None:
    """Set v[1:] to the velocities at dt / 2, and set the tile's `drag` and `implicit_share`.

    The velocities are extrapolated from the start of the step through `stage`, the result of the first
    friction solve at GAMMA dt. `rates` are the time derivatives of (h, v) without the implicit friction.
    """
    p, h, dt = at.p, tile.conserved[0, at.p], step.dt
    solved, unbraked = slots(space.variables), slots(space.variables)
    load_cells(stage, at.cell, solved)
    before = free = after = spread(0.0)
    for k in range(1, space.variables):
        solved[k] = where(h > c.h_min, solved[k], 0.0)
        unbraked[k] = multiply_add(GAMMA * dt, rates[k], tile.primitive[k, p])
        before += space.norms[k - 1] * tile.primitive[k, p] * tile.primitive[k, p]
        free += space.norms[k - 1] * unbraked[k] * unbraked[k]
        after += space.norms[k - 1] * solved[k] * solved[k]
    # Where friction halved the speed, extrapolating would reverse the flow. Such a cell
    # takes one backward Euler step instead, which stops it exactly.
    stopping = 4.0 * after <= minimum(before, free)
    tile.implicit_share[p] = where(stopping, 1.0, step.last_share)
    per_change = 1.0 / (GAMMA * dt * tile.primitive[0, p] * h)
    for k in range(1, space.variables):
        extrapolated = multiply_add(0.5 / GAMMA, solved[k] - tile.primitive[k, p], tile.primitive[k, p])
        v[k] = where(stopping, solved[k], extrapolated)
        tile.drag[k, p] = where(stopping, 0.0, per_change * (unbraked[k] - solved[k]))


@inlined
def reconstruct(
    scheme: Scheme, c: Coefficients, step: Step, ground: Ground, stage: Array, tile: Tile, at: PackIndex
) -> None:
    """Set the tile's slopes and edge states for a pack, by the MUSCL-Hancock method (van Leer 1984).

    The cell's (h, v) is advanced by dt / 2, and extended to the edges with the limited slopes. With two
    friction solves, `stage` holds the result of the first. At first order the edges get the cell's own state.
    """
    space, p = scheme.space, at.p
    slopes, rates, middle = (
        (slots(space.variables), slots(space.variables)),
        slots(space.variables),
        slots(space.variables),
    )
    if scheme.second_order:
        bed = slopes_and_rates(scheme, c, step, ground, tile, at, slopes, rates)
        for axis in range(space.dimensions):
            tile.bed_slope[axis, p] = bed[axis]
    tile.middle_depth[p] = middle[0] = maximum(
        multiply_add(0.5 * step.dt, rates[0], tile.conserved[0, p]), 0.0
    )
    if scheme.two_solves:
        _braked_velocities(space, c, step, stage, tile, at, rates, middle)
    else:
        for k in range(1, space.variables):
            middle[k] = multiply_add(0.5 * step.dt, rates[k], tile.primitive[k, p])
    _set_edges(space, tile, p, 0, middle, slopes[0])
    if space.two_d:
        _set_edges(space, tile, p, 1, middle, slopes[1])


@inlined
def _set_edges(space: Space, tile: Tile, p: int, axis: int, middle: Slots, slopes: Slots) -> None:
    """Set the edge states middle -+ slopes / 2 along `axis`, with h's slope cut so that h >= 0 on both."""
    tile.depth_slope[axis, p] = slopes[0] = maximum(minimum(slopes[0], 2.0 * middle[0]), -2.0 * middle[0])
    for k in range(space.variables):
        tile.lower[axis * space.variables + k, p] = middle[k] - 0.5 * slopes[k]
        tile.upper[axis * space.variables + k, p] = middle[k] + 0.5 * slopes[k]
