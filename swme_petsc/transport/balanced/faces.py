"""Compute what crosses each face in the well-balanced scheme, from the states on the cells' edges.

Each face is a Riemann problem in one dimension along its normal, with a step in the bed. On curved ground it
is solved for the pressure head with plain gravity, and its fluxes are then scaled by the face's size.
`sweep.py` calls `solve_face`.

A step that is higher than the head of the flow on top of it is a cliff. Below, `cliff` rises from 0 for an
ordinary step to 1 for a full cliff.
"""

from ...arrays import Array
from ...compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, sqrt, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, slots
from ...layout.patch import Patch
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground, component, cosine, face_normal, head_per_depth
from ...physics.space import Space, length
from ...physics.walls import depth_to_crest, head_of_top, shut_share
from ..boundaries import Boundary
from ..fluctuations import face_fluctuations
from ..scheme import Method, Scheme, Step
from ..tile import PackIndex, Tile, beside, facing
from .predictor import limited_slope
from .resting import is_locked

# A step acts as a slope while it changes the kinetic energy by less than this fraction.
_CLIFF_SPEED_HEADS = 0.25


@inlined
def _approach(cliff: Lanes, u: Lanes) -> Lanes:
    """Return the velocity u towards a step, with a negative value scaled by 1 - `cliff`.

    What runs away from a cliff neither climbs it nor is held by it.
    """
    return u - cliff * minimum(u, 0.0)


@inlined
def _dammed_depth(
    c: Coefficients, step_up: Lanes, cliff: Lanes, h: Lanes, h_beyond: Lanes, dry_beyond: Mask, u: Lanes
) -> Lanes:
    """Return the part of the depth h that a step up in the bed holds back.

    The hydrostatic reconstruction of Audusse and others (2004) takes the whole step, which robs a thin layer
    of its gravity. Except at a `cliff`, we take only what the drop in depth to `h_beyond` balances. We never
    take the height u^2 / (2 G) that the flow can climb. The drop is raised by 2 %, which keeps the whole step
    near a lake at rest, whose ripples would otherwise grow.
    """
    drop, head = h - h_beyond, 0.5 / c.pressure * u * _approach(cliff, u)
    balanced = where(dry_beyond, drop, minimum(1.02 * drop, h))
    return maximum(minimum(step_up - head, maximum(balanced, cliff * h)), 0.0)


@inlined
def _cliff_share(c: Coefficients, step_up: Lanes, slope_like: Lanes, h_top: Lanes, u_top: Lanes) -> Lanes:
    """Return 0 for a step no higher than the head of the flow on top of it, rising to 1 at twice that.

    The head is the depth, plus a share of u^2 / (2 G), plus the height `slope_like` that counts as a slope.
    """
    head = slope_like + h_top + _CLIFF_SPEED_HEADS * 0.5 / c.pressure * u_top * u_top
    share = spread(0.0)
    if any_lane(abs(step_up) > head):
        share = where(abs(step_up) > head, minimum(abs(step_up) / head - 1.0, 1.0), 0.0)
    return share


@inlined
def _fall_force(c: Coefficients, flux: Lanes, h: Lanes, u: Lanes, fall: Lanes) -> Lanes:
    """Return the momentum flux that a mass flux q gains in free fall through the height `fall`.

    The gain is sqrt(M^2 + 2 G fall q^2) - M. Here M = q |u| + G h^2 / 2 is the momentum flux that the flow
    brings along, as its pressure too turns into speed.
    """
    brought = flux * abs(u) + 0.5 * c.pressure * h * h
    return sqrt(maximum(brought * brought + 2.0 * c.pressure * fall * flux * flux, 0.0)) - brought


@inlined
def _turn(space: Space, cos: Lanes, sin: Lanes, values: Slots, start: int) -> None:
    """Rotate the vectors from values[start] on, in place, into the frame whose first axis is (cos, sin)."""
    for i in range(start, start + space.velocities):
        first, second = values[i], values[space.velocities + i]
        values[i], values[space.velocities + i] = cos * first + sin * second, cos * second - sin * first


@inlined
def _cross_step(
    scheme: Scheme,
    method: Method,
    c: Coefficients,
    grid_speed: Lanes,
    step_up: Lanes,
    beside_rises: tuple[Lanes, Lanes],
    edges: tuple[Lanes, Lanes],
    dry: tuple[Mask, Mask],
    closed: Mask,
    v_left: Slots,
    v_right: Slots,
    minus: Slots,
    plus: Slots,
) -> tuple[Lanes, Lanes]:
    """Set `minus` and `plus` to the fluctuations at a step in the bed, and return the depths that meet.

    The bed rises by `step_up` from left to right, and by `beside_rises` at the faces before and after this
    one. `edges` and `dry` give the depth and the dryness of the two sides, and nothing crosses where the face
    is `closed`. minus[0] gets the mass flux. Below a cliff, `v_left` or `v_right` is overwritten.
    """
    u_left, u_right = v_left[0], v_right[0]
    h_top, u_top = where(step_up > 0.0, edges[1], edges[0]), where(step_up > 0.0, u_right, u_left)
    slope_like = spread(0.0)
    if not method.second_order:  # Without slopes in the cells, even a plane is a staircase.
        slope_like = 2.0 * maximum(abs(beside_rises[0]), abs(beside_rises[1]))
    # A closed face gets no step. Between dry cells any step would be a cliff, and slow the whole pack down.
    cliff = _cliff_share(c, where(closed, 0.0, step_up), slope_like, h_top, u_top)
    dammed_left = _dammed_depth(c, step_up, cliff, edges[0], edges[1], dry[1], u_left)
    dammed_right = _dammed_depth(c, -step_up, cliff, edges[1], edges[0], dry[0], -u_right)
    h_left = where(closed, 0.0, edges[0] - dammed_left)
    h_right = where(closed, 0.0, edges[1] - dammed_right)
    if any_lane(cliff > 0.0):  # A side that lies wholly below a cliff is treated as dry.
        below_left, below_right = (cliff > 0.0) & (h_left == 0.0), (cliff > 0.0) & (h_right == 0.0)
        for k in range(scheme.model.components):
            v_left[k] = where(below_left, v_right[k], v_left[k])
            v_right[k] = where(below_right, v_left[k], v_right[k])
    face_fluctuations(scheme.model, method.flux, c, grid_speed, h_left, v_left, h_right, v_right, minus, plus)

    # The rest of the step acts as a slope, half on each side. A film on a dry bank adds no weight.
    rest = step_up - (dammed_left - dammed_right)
    falling = cliff
    if not method.second_order:  # The cells beside a cliff keep the gravity of their own slope.
        own_slope = limited_slope(beside_rises[0], beside_rises[1], spread(1.0))
        falling = where(cliff > 0.0, cliff * (1.0 - maximum(own_slope / step_up, 0.0)), 0.0)
    slope_force = 0.5 * c.pressure * rest * (1.0 - falling)
    film_right = where(dry[1] & (step_up > 0.0), h_right, 0.0)
    film_left = where(dry[0] & (step_up < 0.0), h_left, 0.0)
    minus[1] += slope_force * maximum(h_left - film_right, 0.0)
    plus[1] += slope_force * maximum(h_right - film_left, 0.0)
    if any_lane(cliff > 0.0):  # Only what goes over a cliff feels it, so no energy comes from nothing.
        leftwards, flux = minus[0] < 0.0, abs(minus[0])
        h, u = where(leftwards, h_right, h_left), where(leftwards, v_right[0], v_left[0])
        gain = where(cliff > 0.0, _fall_force(c, flux, h, u, falling * where(leftwards, rest, -rest)), 0.0)
        minus[1] += where(leftwards, gain, 0.0)
        plus[1] -= where(leftwards, 0.0, gain)
    dammed = where(closed, 0.0, dammed_left + dammed_right)
    if any_lane(dammed > 0.0):  # The dammed water meets a wall, and is slowed as at a wall boundary.
        blocked = dammed / (dammed + maximum(h_left, h_right) + 1e-300)  # A submerged step brakes little.
        impedance = sqrt(c.pressure * dammed) * blocked * blocked
        minus[1] += impedance * dammed_left * _approach(cliff, u_left)
        plus[1] -= impedance * dammed_right * _approach(cliff, -u_right)
    return h_left, h_right


@inlined
def _cross_wall(
    scheme: Scheme,
    method: Method,
    c: Coefficients,
    grid_speed: Lanes,
    step_up: Lanes,
    beside_rises: tuple[Lanes, Lanes],
    above: tuple[Lanes, Lanes],
    closed: Mask,
    v_left: Slots,
    v_right: Slots,
    minus: Slots,
    plus: Slots,
) -> tuple[Lanes, Lanes]:
    """Do what `_cross_step` does, for the depths that stand `above` the crest of a wall on the two sides."""
    dry, depths = (above[0] <= c.h_min, above[1] <= c.h_min), (spread(0.0), spread(0.0))
    closed = closed | (dry[0] & dry[1])
    if any_lane(~closed):
        left, right = slots(scheme.model.with_carrier), slots(scheme.model.with_carrier)
        for k in range(scheme.model.components):
            left[k], right[k] = where(dry[0], v_right[k], v_left[k]), where(dry[1], v_left[k], v_right[k])
        depths = _cross_step(
            scheme, method, c, grid_speed, step_up, beside_rises, above, dry, closed, left, right, minus, plus
        )
    return depths


@inlined
def _blend(shut: Lanes, past_wall: Lanes, over_wall: Lanes) -> Lanes:
    """Return what crosses a whole face, from what crosses its open part and the part that a wall shuts."""
    return where(shut > 0.0, (1.0 - shut) * past_wall + shut * over_wall, past_wall)


@inlined
def solve_face(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    patch: Patch,
    boundaries: tuple[Boundary, ...],
    yield_stresses: Array,
    tile: Tile,
    at: PackIndex,
    axis: int,
) -> None:
    """Set the tile's depths, lock, mass flux and fluctuations at the face ahead of `at` along `axis`.

    The edge states are turned into the frame of the face, the Riemann problem is solved there, and the result
    is turned back. Nothing crosses a face that lies between two dry cells or that static friction locks.
    Where a wall shuts a share of the face, only what stands above its crest crosses that share.
    """
    model, space = scheme.model, scheme.space
    p, rows = at.p, axis * space.variables
    _, ahead, stride = beside(at, axis)
    dry = tile.conserved[0, p] <= c.h_min, tile.conserved[0, ahead] <= c.h_min
    closed = dry[0] & dry[1]
    if not any_lane(~closed):
        tile.left_depth[axis, p] = tile.right_depth[axis, p] = tile.locked[axis, p] = 0.0
        for k in range(space.variables):
            tile.to_left[rows + k, p] = tile.to_right[rows + k, p] = 0.0
        return
    v_left, v_right = slots(model.with_carrier), slots(model.with_carrier)
    for k in range(space.components):  # A dry side has no velocity of its own.
        row = rows + facing(space, axis, 1 + k)
        v_left[k] = where(dry[0], tile.lower[row, ahead], tile.upper[row, p])
        v_right[k] = where(dry[1], tile.upper[row, p], tile.lower[row, ahead])

    per_head = stretch = width = per_width = cos = sin = spread(1.0)
    heads = head_per_depth(space, ground, at.cell), head_per_depth(space, ground, at.cell + stride)
    per_depth = 0.5 * (heads[0] + heads[1])
    if space.curved:
        per_head = 2.0 / (heads[0] + heads[1])
        stretch = 2.0 / (cosine(space, ground, at.cell) + cosine(space, ground, at.cell + stride))
    if space.non_orthogonal:
        along, other = face_normal(space, ground, axis, at.cell, at.cell + stride)
        width = length(space, along, other)
        per_width = 1.0 / width
        cos, sin = along * per_width, other * per_width
        _turn(space, cos, sin, v_left, 0)
        _turn(space, cos, sin, v_right, 0)
    distance = step.spacing[axis] * stretch * per_width

    if step.method.holds:
        locked = is_locked(scheme, c, ground, patch, boundaries, yield_stresses, tile, at, axis, distance)
        tile.locked[axis, p] = where(locked, 1.0, 0.0)
        closed = closed | locked
    step_up = component(ground.rise, axis, at.cell) - 0.5 * (
        tile.bed_slope[axis, p] + tile.bed_slope[axis, ahead]
    )
    beside_rises = (
        component(ground.rise, axis, at.cell - stride),
        component(ground.rise, axis, at.cell + stride),
    )
    minus, plus, edges = (
        slots(space.variables),
        slots(space.variables),
        (tile.upper[rows, p], tile.lower[rows, ahead]),
    )
    if space.curved:
        # Each side keeps its depth and its level, so the change of the cosine is a step in the bed.
        # Keeping the pressure head instead would throttle the outflow of a steep cell, while gravity went on
        # speeding it up.
        step_up += 0.5 * (heads[1] - heads[0]) * (edges[0] + edges[1])
        edges = per_depth * edges[0], per_depth * edges[1]
    grid_speed = distance / step.full_dt[axis]
    shut, over_depths = spread(0.0), (spread(0.0), spread(0.0))
    over_minus, over_plus = slots(space.variables), slots(space.variables)
    is_at_wall = scheme.walls and any_lane(shut_share(ground, axis, at.cell) > 0.0)
    if is_at_wall:
        shut = shut_share(ground, axis, at.cell)
        crests = (
            per_depth * depth_to_crest(space, ground, axis, at.cell, at.cell),
            per_depth * depth_to_crest(space, ground, axis, at.cell, at.cell + stride),
        )
        above = maximum(edges[0] - crests[0], 0.0), maximum(edges[1] - crests[1], 0.0)
        crest_step = crests[1] + head_of_top(space, ground, at.cell + stride)
        crest_step -= crests[0] + head_of_top(space, ground, at.cell)
        over_depths = _cross_wall(
            scheme,
            step.method,
            c,
            grid_speed,
            step_up + crest_step,
            beside_rises,
            above,
            closed | (shut == 0.0),
            v_left,
            v_right,
            over_minus,
            over_plus,
        )
    depths = _cross_step(
        scheme,
        step.method,
        c,
        grid_speed,
        step_up,
        beside_rises,
        edges,
        dry,
        closed,
        v_left,
        v_right,
        minus,
        plus,
    )
    if is_at_wall:
        depths = _blend(shut, depths[0], over_depths[0]), _blend(shut, depths[1], over_depths[1])
        for k in range(space.variables):
            minus[k], plus[k] = _blend(shut, minus[k], over_minus[k]), _blend(shut, plus[k], over_plus[k])

    tile.left_depth[axis, p], tile.right_depth[axis, p] = per_head * depths[0], per_head * depths[1]
    if space.non_orthogonal:
        _turn(space, cos, -sin, minus, 1)
        _turn(space, cos, -sin, plus, 1)
    tile.to_left[rows, p] = per_head * width * minus[0]
    for k in range(1, space.variables):
        row = rows + facing(space, axis, k)
        tile.to_left[row, p], tile.to_right[row, p] = per_head * width * minus[k], per_head * width * plus[k]
