"""Finish the mass fluxes: limit them where a cell drains, and impose and count them at the boundaries.

`sweep.py` calls these functions for both schemes, once the faces have been solved.
"""

from ..arrays import Array
from ..compiled.lanes import (
    Lanes,
    any_lane,
    lane_numbers,
    maximum,
    minimum,
    multiply_add,
    spread,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, store
from ..layout.exact_sums import ExactSums, add_lanes
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.ground import Ground, area, cosine, normal
from ..physics.space import Space, length
from ..physics.walls import shut_share
from .boundaries import EXCHANGED, INFLOW, OUTFLOW, WALL, Boundary
from .scheme import Step
from .tile import PackIndex, Tile, beside

#: `inflows` has a sum for each of the four sides. The sum at this index is for cells without elevation data.
NO_DATA = 4


@inlined
def step_ratio(space: Space, step: Step, ground: Ground, axis: int, cell: int) -> Lanes:
    """Return dt / (J dx), the depth that a unit flux through a face across `axis` adds in a step."""
    return step.dt / step.spacing[axis] * cosine(space, ground, cell)


@inlined
def limit_outflow(
    space: Space, c: Coefficients, step: Step, ground: Ground, tile: Tile, at: PackIndex
) -> None:
    """Scale down the fluxes out of a cell that would otherwise lose more mass than it has.

    This keeps h >= 0, like the draining time step of Bollermann and others (2011). The mass that is held back
    keeps its momentum.
    """
    h, loss = tile.conserved[0, at.p], spread(0.0)
    for axis in range(space.dimensions):
        flux = axis * space.variables
        out = maximum(tile.to_left[flux, at.p], 0.0) - minimum(tile.to_left[flux, beside(at, axis)[0]], 0.0)
        loss += step_ratio(space, step, ground, axis, at.cell) * out
    draining = loss > h
    if not any_lane(draining):
        return
    excess, inverse = where(draining, 1.0 - h / loss, 0.0), inverse_depth(c, h)
    for side in range(2 * space.dimensions):
        flux, face = side // 2 * space.variables, at.p if side % 2 else beside(at, side // 2)[0]
        whole = tile.to_left[flux, face]
        held = excess * (maximum(whole, 0.0) if side % 2 else minimum(whole, 0.0))
        tile.to_left[flux, face] = whole - held
        for k in range(1, space.variables):
            momentum = held * inverse * tile.conserved[k, at.p]
            tile.to_left[flux + k, face] -= momentum
            tile.to_right[flux + k, face] += momentum


@inlined
def impose_boundary_flux(
    space: Space,
    step: Step,
    ground: Ground,
    boundary: Boundary,
    side: int,
    tile: Tile,
    at: PackIndex,
    count: int,
    inflows: ExactSums,
) -> None:
    """Impose a boundary's mass flux on the first `count` cells of a pack, and add the volume to `inflows`.

    A wall lets nothing through, an inflow has exactly its discharge where no wall shuts it, and an outflow
    lets nothing in.
    """
    if boundary.kind == EXCHANGED:
        return
    axis, inward = side // 2, 1.0 - 2.0 * (side % 2)
    row, face = axis * space.variables, at.p if side % 2 else beside(at, axis)[0]
    flux = tile.to_left[row, face]
    if boundary.kind == WALL or boundary.kind == INFLOW:
        edge = normal(space, ground, axis, at.cell)
        flux = boundary.discharge * length(space, edge[0], edge[1])
        if ground.walls.size:
            flux *= 1.0 - shut_share(ground, axis, at.cell if side % 2 else at.cell - beside(at, axis)[2])
    elif boundary.kind == OUTFLOW:
        flux = inward * minimum(inward * flux, 0.0)
    tile.to_left[row, face] = where(lane_numbers() < count, flux, tile.to_left[row, face])
    if boundary.kind != WALL:
        add_lanes(inflows, side, inward * step.dt * step.spacing[1 - axis] * flux, count)


@inlined
def store_face_volumes(space: Space, step: Step, tile: Tile, at: PackIndex, volumes: Array) -> None:
    """Set volumes[side, cell] to the volume that crosses each face in this step, positive along its axis."""
    for side in range(2 * space.dimensions):
        axis = side // 2
        flux = tile.to_left[axis * space.variables, at.p if side % 2 else beside(at, axis)[0]]
        store(volumes, side * volumes.shape[1] + at.cell, step.dt * step.spacing[1 - axis] * flux)


@inlined
def new_depth(space: Space, step: Step, ground: Ground, tile: Tile, at: PackIndex) -> Lanes:
    """Return the depth after the step, from the mass fluxes through the cell's faces."""
    h = tile.conserved[0, at.p]
    for axis in range(space.dimensions):
        gain = (
            tile.to_left[axis * space.variables, beside(at, axis)[0]]
            - tile.to_left[axis * space.variables, at.p]
        )
        h = multiply_add(step_ratio(space, step, ground, axis, at.cell), gain, h)
    return maximum(h, 0.0)  # A cell emptied exactly can end one rounding error below zero.


@inlined
def remove_on_missing_data(
    space: Space, step: Step, ground: Ground, cell: int, count: int, variables: Slots, inflows: ExactSums
) -> None:
    """Empty the cells that have no elevation data, and subtract their volume from inflows[NO_DATA].

    `variables` is the new state of the pack at `cell`, of which the first `count` lanes are counted.
    """
    lost = (load(ground.face_area_ratio, cell) == 0.0) & (variables[0] > 0.0)
    if any_lane(lost):
        volume = step.spacing[0] * step.spacing[1] * area(space, ground, cell) * variables[0]
        add_lanes(inflows, NO_DATA, where(lost, -volume, 0.0), count)
        for k in range(space.variables):
            variables[k] = where(lost, 0.0, variables[k])
