"""Reconstruct the states on the edges of each cell at the middle of the step.

`sweep.py` calls `extrapolate` and then `set_edges` for each pack of a row. With two friction solves, the
first comes between the two. `faces.py` then solves the faces between these states.
"""

from ...compiled.lanes import maximum, minimum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, slots
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground
from ...physics.space import Space
from ..scheme import Scheme, Step
from ..tile import PackIndex, Tile
from .predictor import GAMMA, slopes_and_rates


@inlined
def extrapolate(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    predicted: Slots,
    first: int,
) -> None:
    """Limit a pack's slopes, and advance its (h, v) by an Euler step with all but the implicit friction.

    The slopes are left in the tile's `lower`, and the rates in its `drag`. With two friction solves,
    `predicted` gets what `brake_predictor` needs from the place `first` on: the state at GAMMA dt, and the
    old velocities.
    """
    space, p = scheme.space, at.p
    slopes, rates = (slots(space.variables), slots(space.variables)), slots(space.variables)
    if step.method.second_order:
        bed = slopes_and_rates(scheme, c, step, ground, tile, at, slopes, rates)
        for axis in range(space.dimensions):
            tile.bed_slope[axis, p] = bed[axis]
    for k in range(space.variables):
        tile.drag[k, p], tile.lower[k, p] = rates[k], slopes[0][k]
        if space.two_d:
            tile.lower[space.variables + k, p] = slopes[1][k]
    if step.method.two_solves:
        h = tile.conserved[0, p]
        depth = multiply_add(GAMMA * step.dt, rates[0], h)
        # A cell that would dry keeps its depth.
        predicted[first] = where(h > c.h_min, where(depth > c.h_min, depth, h), 0.0)
        for k in range(1, space.variables):
            predicted[first + k] = multiply_add(GAMMA * step.dt, rates[k], tile.primitive[k, p])
            predicted[first + space.components + k] = tile.primitive[k, p]


@inlined
def _braked_velocities(
    space: Space, c: Coefficients, step: Step, tile: Tile, p: int, braked: Slots, first: int, v: Slots
) -> None:
    """Set v[1:] to the velocities at dt / 2, and set the tile's `stage`, `drag` and `implicit_share`.

    The velocities are extrapolated from the start of the step through the result of the first friction solve
    at GAMMA dt, which `braked` holds from the place `first` on.
    """
    h, dt = tile.conserved[0, p], step.dt
    solved, unbraked = slots(space.variables), slots(space.variables)
    for k in range(space.variables):
        tile.stage[k, p] = solved[k] = where(h > c.h_min, braked[first + k], 0.0)
    before = free = after = spread(0.0)
    for k in range(1, space.variables):
        unbraked[k] = multiply_add(GAMMA * dt, tile.drag[k, p], tile.primitive[k, p])
        before += space.norms[k - 1] * tile.primitive[k, p] * tile.primitive[k, p]
        free += space.norms[k - 1] * unbraked[k] * unbraked[k]
        after += space.norms[k - 1] * solved[k] * solved[k]
    # Where friction halved the speed, extrapolating would reverse the flow. Such a cell
    # takes one backward Euler step instead, which stops it exactly.
    stopping = 4.0 * after <= minimum(before, free)
    tile.implicit_share[p] = where(stopping, 1.0, step.last_share)
    per_change = spread(1.0 / (GAMMA * dt))
    if c.cutoff > c.h_min:  # The velocities of a thinner cell are less than its momenta over its depth.
        per_change = where(h < c.cutoff, per_change / (tile.primitive[0, p] * h), per_change)
    for k in range(1, space.variables):
        extrapolated = multiply_add(0.5 / GAMMA, solved[k] - tile.primitive[k, p], tile.primitive[k, p])
        v[k] = where(stopping, solved[k], extrapolated)
        tile.drag[k, p] = where(stopping, 0.0, per_change * (unbraked[k] - solved[k]))


@inlined
def set_edges(
    scheme: Scheme, c: Coefficients, step: Step, tile: Tile, p: int, braked: Slots, first: int
) -> None:
    """Set the tile's edge states for a pack, by the MUSCL-Hancock method (van Leer 1984).

    The cell's (h, v) is advanced by dt / 2, and extended to the edges with the slopes of `extrapolate`. That
    of h is cut so that h >= 0 on both edges. At first order the edges get the cell's own state.
    """
    space, middle = scheme.space, slots(scheme.space.variables)
    tile.middle_depth[p] = middle[0] = maximum(
        multiply_add(0.5 * step.dt, tile.drag[0, p], tile.conserved[0, p]), 0.0
    )
    if step.method.two_solves:
        _braked_velocities(space, c, step, tile, p, braked, first, middle)
    else:
        for k in range(1, space.variables):
            middle[k] = multiply_add(0.5 * step.dt, tile.drag[k, p], tile.primitive[k, p])
    for axis in range(space.dimensions):
        row = axis * space.variables
        tile.depth_slope[axis, p] = tile.lower[row, p] = maximum(
            minimum(tile.lower[row, p], 2.0 * middle[0]), -2.0 * middle[0]
        )
        for k in range(space.variables):
            half = 0.5 * tile.lower[row + k, p]
            tile.lower[row + k, p], tile.upper[row + k, p] = middle[k] - half, middle[k] + half
