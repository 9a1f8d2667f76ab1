"""Limit the speed of the little mass that is left in a cell, or that lies thinly on steep ground.

`update.py` applies the limits to each cell's new state. They do not act on a flow that the grid resolves.
"""

from ...compiled.lanes import Lanes, any_lane, maximum, minimum, multiply_add, spread, sqrt, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground, component, normal
from ...physics.space import Space
from ...physics.walls import shut_share
from ..mass import step_ratio
from ..scheme import Scheme, Step
from ..tile import PackIndex, Tile, beside, pressure_head

# A flow is thin where the ground falls by over this many depths from one cell to the next. In a deeper flow,
# the bound on the head would only brake the trailing edge.
_THIN = 10.0


@inlined
def bound_drained(
    space: Space,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    sources: Slots,
    variables: Slots,
) -> None:
    """Keep the velocities of a cell that lost over half its mass near those of its neighbours.

    What is left there is a small difference of large numbers, and would set the time step. The momenta in
    `variables` are clipped to the range of the old velocities around the cell. That range is widened by the
    speed 2 sqrt(G h) of a dam-break front, and by what gravity and the `sources` can add in a step.
    """
    h, inverse, gravity = tile.conserved[0, at.p], tile.primitive[0, at.p], spread(0.0)
    drained = (variables[0] < 0.5 * h) & (variables[0] > c.h_min)
    if not any_lane(drained):
        return
    for axis in range(space.dimensions):
        rises = (
            component(ground.rise, axis, at.cell - beside(at, axis)[2]),
            component(ground.rise, axis, at.cell),
        )
        gravity += (
            step_ratio(space, step, ground, axis, at.cell)
            * c.pressure
            * maximum(abs(rises[0]), abs(rises[1]))
        )
    front, per_velocity = (
        2.0 * sqrt(c.pressure * pressure_head(space, tile, at.p)),
        variables[0] / (inverse * h),
    )
    for k in range(1, space.variables):
        margin = 2.0 * step.dt * abs(sources[k]) * inverse + front
        if (k - 1) % space.velocities == 0:
            margin += gravity
        least = most = tile.primitive[k, at.p]
        for axis in range(space.dimensions):
            behind, ahead = tile.primitive[k, beside(at, axis)[0]], tile.primitive[k, beside(at, axis)[1]]
            least, most = minimum(least, minimum(behind, ahead)), maximum(most, maximum(behind, ahead))
        bounded = maximum(
            minimum(variables[k], (most + margin) * per_velocity), (least - margin) * per_velocity
        )
        variables[k] = where(drained, bounded, variables[k])


@inlined
def _squared_speed_bound(space: Space, tile: Tile, p: int) -> Lanes:
    """Return a bound on the squared speed at any height in a cell."""
    total = spread(0.0)
    for axis in range(space.dimensions):
        fastest = abs(tile.primitive[1 + axis * space.velocities, p])
        for i in range(1, space.velocities):
            fastest += abs(tile.primitive[1 + axis * space.velocities + i, p])
        total = multiply_add(fastest, fastest, total)
    return total


@inlined
def bound_by_head(
    scheme: Scheme, c: Coefficients, ground: Ground, tile: Tile, at: PackIndex, variables: Slots
) -> None:
    """Keep a thin flow from gaining a speed that the energy of its neighbours does not allow.

    A cell loses only a share of its mass in each step. So the rest would linger on a steep cell and go on
    gaining speed, far beyond free fall. By Bernoulli's equation, d(u^2 / 2)/dt + u . grad H = 0, the speed at
    a place grows only while the head H = u^2 / 2 + g (z + pressure head) is higher upstream. We scale the
    momenta in `variables` down to impose that where the flow is thin for the cells. A neighbour that does not
    flow towards the cell counts as being at rest. With a surface stress, there is no such bound.

    Material also lingers in a cell that walls shut for the most part, so the bound holds there at any depth.
    """
    space = scheme.space
    allowed = squared = steepest = spread(0.0)
    for k in range(1, space.variables):
        allowed += space.norms[k - 1] * tile.primitive[k, at.p] * tile.primitive[k, at.p]
        squared += space.norms[k - 1] * variables[k] * variables[k]
    if c.surface_stress != 0.0 or not any_lane(squared > allowed * variables[0] * variables[0]):
        return
    depth = deepest = pressure_head(space, tile, at.p)
    for axis in range(space.dimensions):
        before, after, stride = beside(at, axis)
        drops = -component(ground.rise, axis, at.cell - stride), component(ground.rise, axis, at.cell)
        along, other = normal(space, ground, axis, at.cell)
        for side in range(2):
            p = after if side else before
            crossing = along * tile.primitive[1 + axis * space.velocities, p]
            if space.non_orthogonal:
                crossing += other * tile.primitive[1 + (1 - axis) * space.velocities, p]
            brought = where((1 - 2 * side) * crossing > 0.0, _squared_speed_bound(space, tile, p), 0.0)
            fall = drops[side] + pressure_head(space, tile, p) - depth
            allowed = maximum(allowed, multiply_add(2.0 * c.pressure, fall, brought))
            deepest, steepest = (
                maximum(deepest, pressure_head(space, tile, p)),
                maximum(steepest, abs(drops[side])),
            )
    allowed *= variables[0] * variables[0]
    lingers = steepest > _THIN * deepest
    if scheme.walls:
        shut = spread(0.0)
        for axis in range(space.dimensions):
            shut += shut_share(ground, axis, at.cell) + shut_share(
                ground, axis, at.cell - beside(at, axis)[2]
            )
        lingers = lingers | ((shut > space.dimensions) & (steepest > 0.0))
    too_fast = (squared > allowed) & lingers
    if any_lane(too_fast):
        factor = where(too_fast, sqrt(allowed / squared), 1.0)
        for k in range(1, space.variables):
            variables[k] *= factor
