"""Take the first half of a MUSCL-Hancock step (van Leer 1984): limit the slopes, and evolve each cell.

A slope here is the change of a quantity across one cell. With implicit friction the step is the two-stage,
L-stable SDIRK method of Alexander (1977). Its first solve lands at GAMMA dt, and the state at dt / 2 is
extrapolated from there. `edges.py` calls `slopes_and_rates`.
"""

from ...compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, slots
from ...physics.coefficients import Coefficients
from ...physics.ground import (
    Ground,
    component,
    cosine,
    depth_per_head,
    frame_rotation,
    head_per_depth,
    normal,
)
from ...physics.space import Space
from ...physics.walls import is_at_wall, shut_share
from ..explicit_source import explicit_force
from ..fluctuations import add_frame_rotation, advective_product
from ..scheme import Scheme, Step
from ..tile import PackIndex, Tile, beside, pressure_head

#: This is the diagonal coefficient of the SDIRK method: each of its two solves spans GAMMA dt.
GAMMA = 1 - 0.5**0.5
# Beside a pool against a wall, a cell with under this share of the pool's depth is only a film.
_FILM_SHARE = 0.25


@inlined
def _monotone(slope: Lanes, behind: Lanes, ahead: Lanes, steepness: Lanes) -> Lanes:
    """Return `slope`, kept between 0 and `steepness` times the minmod of the two differences."""
    ceiling = steepness * maximum(minimum(behind, ahead), 0.0)
    floor = steepness * minimum(maximum(behind, ahead), 0.0)
    return maximum(minimum(slope, ceiling), floor)


@inlined
def limited_slope(behind: Lanes, ahead: Lanes, steepness: Lanes) -> Lanes:
    """Return the limited slope of a cell from the differences `behind` and `ahead` of it.

    A `steepness` of 2 gives the monotonised central limiter (van Leer 1977), 1 gives minmod, and 0 gives no
    slope.
    """
    return _monotone(0.5 * (behind + ahead), behind, ahead, steepness)


@inlined
def _is_bend(h: Lanes, rises: tuple[Lanes, Lanes]) -> Mask:
    """Return whether the bed bends at a cell by more than a quarter of the depth h."""
    return 4.0 * abs(rises[1] - rises[0]) > h


@inlined
def _steepness(h: Lanes, inverse: Lanes, rises: tuple[Lanes, Lanes], climbs: tuple[Lanes, Lanes]) -> Lanes:
    """Return the limiter's steepness: 2, but fading to 0 where a level surface covers a rough bed.

    Slopes would pump energy into the ripples of such a pool. The roughness is measured against the depth h,
    whose inverse is `inverse`. `rises` and `climbs` are the differences of the bed and of the surface, behind
    and ahead.
    """
    is_rough = (maximum(-rises[0], rises[1]) > h) | _is_bend(h, rises)
    tilt = minimum(minimum(abs(climbs[0]), abs(climbs[1])) * inverse, 1.0)
    return 2.0 * where(is_rough, tilt, 1.0)


@inlined
def carrier_place(space: Space, axis: int) -> int:
    """Return the place in v at which the velocities start that advect along `axis`.

    On a non-orthogonal grid they follow the two components, where `add_carrier` puts them.
    """
    return space.components if space.non_orthogonal else axis * space.velocities


@inlined
def add_carrier(space: Space, axis: int, direction: tuple[Lanes, Lanes], v: Slots, carrying: Slots) -> None:
    """Add the product of `direction` with each velocity of v to the advecting velocities in `carrying`.

    These follow the two components. `direction` is a grid line's normal, with its part along `axis` first.
    """
    for i in range(space.velocities):
        along, other = v[axis * space.velocities + i], v[(1 - axis) * space.velocities + i]
        carrying[space.components + i] += direction[0] * along + direction[1] * other


@inlined
def add_downhill(space: Space, ground: Ground, axis: int, cell: int, push: Lanes, variables: Slots) -> None:
    """Add `push`, the term from a change of level along `axis`, to the mean momenta in `variables`.

    It acts along the normal of the grid line, so on a non-orthogonal grid it enters both components.
    """
    along, other = normal(space, ground, axis, cell)
    variables[1 + axis * space.velocities] += along * push
    if space.non_orthogonal:
        variables[1 + (1 - axis) * space.velocities] += other * push


@inlined
def is_bank(c: Coefficients, depth: Lanes, height_above: Lanes) -> Mask:
    """Return where a neighbour is a bank: it is dry and lies above the surface, and so cannot push."""
    return (depth <= c.h_min) & (height_above > 0.0)


@inlined
def _push_from(c: Coefficients, h: Lanes, h_beside: Lanes, height_above: Lanes) -> Lanes:
    """Return the share of its slope that a pool of the depth h against a wall takes from the cell beside it.

    A bank above the pool cannot push, and so leaves the pool's surface level. A film on that bank hardly can.
    """
    share = where(height_above > 0.0, minimum(h_beside / (_FILM_SHARE * h), 1.0), 1.0)
    return where(is_bank(c, h_beside, height_above) | (h <= c.h_min), 0.0, share)


@inlined
def _bed_slope_at_wall(
    c: Coefficients,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    axis: int,
    climbs: tuple[Lanes, Lanes],
    rises: tuple[Lanes, Lanes],
) -> Lanes:
    """Return the bed's slope in a cut cell, whose depth and velocities have none.

    It is the gentlest of the `rises` of the bed, and of the `climbs` of the surface across the faces that are
    not shut. So a lake stays at rest, a uniform flow along the wall keeps its whole gravity, and a cliff
    beside the cell does not tilt it.
    """
    before, after, stride = beside(at, axis)
    shut = shut_share(ground, axis, at.cell - stride) == 1.0, shut_share(ground, axis, at.cell) == 1.0
    behind, ahead = (
        limited_slope(climbs[0], rises[0], spread(1.0)),
        limited_slope(climbs[1], rises[1], spread(1.0)),
    )
    under_wall = component(ground.rise, axis, at.cell - stride), component(ground.rise, axis, at.cell)
    slope = limited_slope(
        where(shut[0], under_wall[0], behind), where(shut[1], under_wall[1], ahead), spread(1.0)
    )
    h = tile.conserved[0, at.p]
    slope = where(shut[1], slope * _push_from(c, h, tile.conserved[0, before], -climbs[0]), slope)
    slope = where(shut[0], slope * _push_from(c, h, tile.conserved[0, after], climbs[1]), slope)
    return where(shut[0] & shut[1], 0.0, slope)


@inlined
def _slopes(
    scheme: Scheme, c: Coefficients, ground: Ground, tile: Tile, at: PackIndex, axis: int, slopes: Slots
) -> Lanes:
    """Set `slopes` to the limited changes of h and v across a cell, and return that of the bed.

    The depth and the surface are limited separately and the bed is their difference, so that a level surface
    stays level and a uniform layer keeps the whole slope. That difference is limited by the rises of the bed
    in turn, or beside a drop it would tilt level ground into a dam. At a bend it is kept within the gentler
    of the two rises (minmod). Steeper slopes of two neighbours could cross, which would make a step up where
    the ground falls, and that step would trap a thin flow.
    """
    space = scheme.space
    before, after, stride = beside(at, axis)
    h, depth = tile.conserved[0, at.p], pressure_head(space, tile, at.p)
    per_depth = head_per_depth(space, ground, at.cell)
    behind, ahead, wet = h - tile.conserved[0, before], tile.conserved[0, after] - h, h > c.h_min
    rises = component(ground.rise, axis, at.cell - stride), component(ground.rise, axis, at.cell)
    climbs = (
        depth - pressure_head(space, tile, before) + rises[0],
        pressure_head(space, tile, after) - depth + rises[1],
    )
    if space.curved:  # What a change of the cosine does to the surface counts as bed.
        rises = climbs[0] - per_depth * behind, climbs[1] - per_depth * ahead
    inverse = tile.primitive[0, at.p] * depth_per_head(space, ground, at.cell)
    steepness = where(wet, _steepness(depth, inverse, rises, climbs), 0.0)
    # At full steepness a dry bank would dip to the level of the lake beside it, and leak.
    surface = limited_slope(climbs[0], climbs[1], where(wet, steepness, 1.0))
    slopes[0] = limited_slope(behind, ahead, steepness)
    steepness = where(minimum(tile.conserved[0, before], tile.conserved[0, after]) > c.h_min, steepness, 0.0)
    for k in range(1, space.variables):
        own = tile.primitive[k, at.p]
        slopes[k] = limited_slope(own - tile.primitive[k, before], tile.primitive[k, after] - own, steepness)
    bed_steepness = where(_is_bend(depth, rises), 1.0, 2.0)
    bed = _monotone(surface - per_depth * slopes[0], rises[0], rises[1], bed_steepness)
    if scheme.walls:
        is_cut = is_at_wall(ground, at.cell)
        if any_lane(is_cut):
            bed = where(is_cut, _bed_slope_at_wall(c, ground, tile, at, axis, climbs, rises), bed)
            for k in range(space.variables):
                slopes[k] = where(is_cut, 0.0, slopes[k])
    return bed


@inlined
def _add_axis(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    axis: int,
    slopes: Slots,
    changes: Slots,
) -> Lanes:
    """Set `slopes`, add the terms of `axis` to `changes` = (dh/dt, h dv/dt), and return the bed's slope."""
    model, space = scheme.model, scheme.space
    bed = _slopes(scheme, c, ground, tile, at, axis, slopes)
    v, dv, product = slots(model.with_carrier), slots(model.with_carrier), slots(model.variables)
    for k in range(model.components):
        v[k], dv[k] = tile.primitive[1 + k, at.p], slopes[1 + k]
    h, dh, stride = tile.conserved[0, at.p], slopes[0], beside(at, axis)[2]
    if space.non_orthogonal:
        behind, ahead = (
            normal(space, ground, axis, at.cell - stride),
            normal(space, ground, axis, at.cell + stride),
        )
        add_carrier(space, axis, normal(space, ground, axis, at.cell), v, v)
        add_carrier(space, axis, normal(space, ground, axis, at.cell), dv, dv)
        add_carrier(space, axis, (0.5 * (ahead[0] - behind[0]), 0.5 * (ahead[1] - behind[1])), v, dv)
        add_frame_rotation(model, frame_rotation(ground, at.cell, stride), v, dv)
    advective_product(model, h, v, carrier_place(space, axis), dh, dv, product)
    climb = head_per_depth(space, ground, at.cell) * dh + bed
    add_downhill(space, ground, axis, at.cell, c.pressure * h * climb, product)
    per_length = -1.0 / step.spacing[axis] * cosine(space, ground, at.cell)
    changes[0] = multiply_add(per_length, product[0], changes[0])
    for k in range(1, model.variables):
        changes[k] = multiply_add(per_length, product[k] - v[k - 1] * product[0], changes[k])
    return bed


@inlined
def slopes_and_rates(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    slopes: tuple[Slots, Slots],
    rates: Slots,
) -> tuple[Lanes, Lanes]:
    """Set `slopes` along x and y and the time derivatives `rates` of (h, v), and return the bed's slopes.

    The rates include advection, pressure, gravity and the explicit source, but not the implicit friction.
    """
    space = scheme.space
    v, force, h = slots(space.components), slots(space.components), tile.conserved[0, at.p]
    for k in range(space.components):
        v[k] = tile.primitive[1 + k, at.p]
    explicit_force(scheme, c, ground, at.cell, h, v, spread(0.0), force)
    rates[0] = 0.0
    for k in range(space.components):
        rates[1 + k] = force[k]
    along_x = along_y = _add_axis(scheme, c, step, ground, tile, at, 0, slopes[0], rates)
    if space.two_d:
        along_y = _add_axis(scheme, c, step, ground, tile, at, 1, slopes[1], rates)
    for k in range(1, space.variables):
        rates[k] = where(h > c.h_min, tile.primitive[0, at.p] * rates[k], 0.0)
    return along_x, along_y
