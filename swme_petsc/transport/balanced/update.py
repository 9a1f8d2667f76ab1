"""Update a cell in the well-balanced scheme, from the fluctuations at its faces and from its own slopes.

`sweep.py` calls `update_cell` as the last stage of a step.
"""

from ...compiled.lanes import Lanes, any_lane, maximum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, slots
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground, face_normal, frame_rotation, head_per_depth
from ..explicit_source import explicit_force
from ..fluctuations import add_frame_rotation, advective_product, path_integral
from ..mass import new_depth, step_ratio
from ..scheme import Scheme, Step
from ..tile import PackIndex, Tile, beside
from .predictor import add_carrier, add_downhill, carrier_place
from .resting import resting_slopes
from .speed_limits import bound_by_head, bound_drained
from .wall_force import WallLoads, push_back


@inlined
def _advect_inside(
    scheme: Scheme, ground: Ground, tile: Tile, at: PackIndex, axis: int, inside: Slots
) -> None:
    """Set `inside` to the integral of A dU, without the pressure term, from edge to edge of a cell."""
    model, space = scheme.model, scheme.space
    behind, _, stride = beside(at, axis)
    lower, upper = slots(model.with_carrier), slots(model.with_carrier)
    for k in range(space.components):
        lower[k], upper[k] = (
            tile.lower[axis * space.variables + 1 + k, at.p],
            tile.upper[axis * space.variables + 1 + k, at.p],
        )
    if space.non_orthogonal:
        add_carrier(space, axis, face_normal(space, ground, axis, at.cell - stride, at.cell), lower, lower)
        add_carrier(space, axis, face_normal(space, ground, axis, at.cell, at.cell + stride), upper, upper)
    h_lower, h_upper = tile.right_depth[axis, behind], tile.left_depth[axis, at.p]
    path_integral(model, h_lower, lower, h_upper, upper, carrier_place(space, axis), inside)
    if space.non_orthogonal:
        v, dv, turning = slots(model.with_carrier), slots(model.with_carrier), slots(model.variables)
        for k in range(model.with_carrier):
            v[k] = 0.5 * (lower[k] + upper[k])
        add_frame_rotation(model, frame_rotation(ground, at.cell, stride), v, dv)
        advective_product(model, 0.5 * (h_lower + h_upper), v, space.components, spread(0.0), dv, turning)
        for k in range(1, model.variables):
            inside[k] += turning[k]


@inlined
def _add_transport(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    axis: int,
    mean: Lanes,
    variables: Slots,
) -> Lanes:
    """Add the effect of advection, pressure and gravity along `axis` to the momenta in `variables`.

    `mean` is the depth on which gravity acts. Return how many of the cell's two faces on this axis are
    locked.
    """
    space, p = scheme.space, at.p
    inside, behind, locks = slots(space.variables), beside(at, axis)[0], spread(0.0)
    _advect_inside(scheme, ground, tile, at, axis, inside)
    deepening = head_per_depth(space, ground, at.cell) * tile.depth_slope[axis, p]
    push = tile.middle_depth[p] * deepening + mean * tile.bed_slope[axis, p]
    if step.method.holds:
        locks = tile.locked[axis, behind] + tile.locked[axis, p]
        if any_lane(locks > 0.0):
            towards, onwards = resting_slopes(scheme, c, ground, tile, at, axis)
            surface = deepening + tile.bed_slope[axis, p]
            felt = tile.locked[axis, behind] * (towards - surface) + tile.locked[axis, p] * (
                onwards - surface
            )
            push += 0.5 * tile.conserved[0, p] * felt
    add_downhill(space, ground, axis, at.cell, c.pressure * push, inside)
    for k in range(1, space.variables):
        row = axis * space.variables + k
        transport = tile.to_right[row, behind] + tile.to_left[row, p] + inside[k]
        variables[k] = multiply_add(-step_ratio(space, step, ground, axis, at.cell), transport, variables[k])
    return locks


@inlined
def update_cell(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    count: int,
    variables: Slots,
    loads: WallLoads,
) -> tuple[Lanes, Lanes]:
    """Set `variables` to U after the step, complete but for the last implicit friction solve.

    Each momentum changes by -dt / dx (D+ behind + D- ahead + the integral of A dU within the cell) for each
    axis, and by dt times the sources. With two solves, these include the friction of the first. The first
    `count` lanes add what they put on walls to `loads`.

    Return the share of dt that is left to the last solve, and the overshoot of `explicit_force`. The share is
    1 in a cell that is about to stop, or that has a locked face on each axis.
    """
    space, p = scheme.space, at.p
    v, force, sources = slots(space.components), slots(space.components), slots(space.variables)
    h, h_new = tile.conserved[0, p], new_depth(space, step, ground, tile, at)
    if not any_lane(maximum(h, h_new) > c.h_min):  # A span bridges the dry ground between the arms of a flow.
        variables[0] = h_new
        for k in range(1, space.variables):
            variables[k] = 0.0
        return spread(1.0), spread(0.0)
    # Forces act on the mean depth over the step: then a layer slides as a whole.
    mean = 0.5 * (h + h_new) if step.method.second_order else h
    for k in range(1, space.variables):
        variables[k], v[k - 1] = tile.conserved[k, p], 0.5 * (tile.lower[k, p] + tile.upper[k, p])
    locks = _add_transport(scheme, c, step, ground, tile, at, 0, mean, variables)
    if space.two_d:
        locks *= _add_transport(scheme, c, step, ground, tile, at, 1, mean, variables)
    if scheme.walls:
        push_back(space, c, step, ground, tile, at, v, count, variables, loads)
    share = where(locks > 0.0, 1.0, tile.implicit_share[p])
    overshoot = explicit_force(scheme, c, ground, at.cell, mean, v, step.dt * tile.primitive[0, p], force)
    variables[0] = h_new
    for k in range(1, space.variables):
        sources[k] = where(h > c.h_min, force[k - 1], 0.0)
        if step.method.two_solves:
            sources[k] -= where(share < 1.0, (mean - share * h_new) * tile.drag[k, p], 0.0)
        variables[k] = where(h_new > c.h_min, variables[k] + step.dt * sources[k], 0.0)
    bound_drained(space, c, step, ground, tile, at, sources, variables)
    bound_by_head(scheme, c, ground, tile, at, variables)
    return share, where(h > c.h_min, overshoot, 0.0)
