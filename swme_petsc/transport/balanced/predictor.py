"""The first half of a MUSCL-Hancock step: limited slopes, and how each cell evolves by them.

With implicit friction the step is the two-stage, L-stable SDIRK method: the first solve lands at
GAMMA dt, and the state at dt/2 is extrapolated from there.
"""

from ...compiled.lanes import WIDTH, Lanes, maximum, minimum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Rows, Slots, load, load_cells, slots, store_cells, tile_rows
from ...layout.tiles import MARGIN, Flags, tile_span
from ...physics.basis import Array
from ...physics.coefficients import Coefficients, inverse_depth
from ...physics.models import Model
from ..explicit_source import explicit_force
from ..fluctuations import advective_product
from ..scheme import Scheme, Step

GAMMA = 1 - 0.5**0.5

#: Ghost cells that get a first solve too, which spares a second ghost exchange.
REACH = 2


@inlined
def _monotone(slope: Lanes, behind: Lanes, ahead: Lanes, steepness: Lanes) -> Lanes:
    """`slope`, kept between 0 and `steepness` times the smaller of the two differences."""
    ceiling = steepness * maximum(minimum(behind, ahead), 0.0)
    floor = steepness * minimum(maximum(behind, ahead), 0.0)
    return maximum(minimum(slope, ceiling), floor)


@inlined
def limited_slope(behind: Lanes, ahead: Lanes, steepness: Lanes) -> Lanes:
    """The monotonised central limiter for steepness 2, minmod for 1, and no slope for 0."""
    return _monotone(0.5 * (behind + ahead), behind, ahead, steepness)


@inlined
def _steepness(h: Lanes, inverse: Lanes, rises: tuple[Lanes, Lanes], climbs: tuple[Lanes, Lanes]) -> Lanes:
    """2, but fading to 0 where the surface is level over a bed that is rough for the depth.

    Slopes would pump energy into the ripples of such a pool.
    """
    is_rough = maximum(maximum(-rises[0], rises[1]), 4.0 * abs(rises[1] - rises[0])) > h
    tilt = minimum(minimum(abs(climbs[0]), abs(climbs[1])) * inverse, 1.0)
    return 2.0 * where(is_rough, tilt, 1.0)


@inlined
def load_tile(
    model: Model,
    c: Coefficients,
    state: Array,
    origin: int,
    width: int,
    conserved: Rows,
    primitive: Rows,
) -> None:
    """Fill `conserved` with U, and `primitive` with (1/h, v)."""
    fields = slots(model.fields)
    for p in range(0, width, WIDTH):
        load_cells(state, origin + p, fields)
        inverse = inverse_depth(c, fields[0])
        conserved[0, p], primitive[0, p] = fields[0], inverse
        for k in range(1, model.fields):
            conserved[k, p], primitive[k, p] = fields[k], inverse * fields[k]


@inlined
def slopes_and_rates(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    conserved: Rows,
    primitive: Rows,
    rise: Array,
    origin: int,
    p: int,
    slopes: Slots,
    rates: Slots,
) -> Lanes:
    """Set the changes of (h, v) across a cell and their rates in time; return the bed's change.

    Depth and surface are limited separately and the bed is their difference, so that a level
    surface stays level and a uniform layer keeps the whole slope. That difference must
    stay a slope of the bed: beside a drop it would tilt level ground into a dam.
    """
    model = scheme.model
    h, inverse = conserved[0, p], primitive[0, p]
    wet = h > c.h_min
    behind, ahead = h - conserved[0, p - 1], conserved[0, p + 1] - h
    rises = load(rise, origin + p - 1), load(rise, origin + p)
    climbs = behind + rises[0], ahead + rises[1]
    steepness = where(wet, _steepness(h, inverse, rises, climbs), 0.0)
    # At full steepness a dry bank would dip to the level of the lake beside it, and leak.
    surface = limited_slope(climbs[0], climbs[1], where(wet, steepness, 1.0))
    slopes[0] = limited_slope(behind, ahead, steepness)
    bed = _monotone(surface - slopes[0], rises[0], rises[1], spread(2.0))
    surface = slopes[0] + bed
    steepness = where(minimum(conserved[0, p - 1], conserved[0, p + 1]) > c.h_min, steepness, 0.0)
    v, dv, force = slots(model.velocities), slots(model.velocities), slots(model.velocities)
    for i in range(model.velocities):
        v[i] = primitive[1 + i, p]
        behind, ahead = v[i] - primitive[1 + i, p - 1], primitive[1 + i, p + 1] - v[i]
        slopes[1 + i] = dv[i] = limited_slope(behind, ahead, steepness)
    product = slots(model.fields)
    advective_product(model, h, v, slopes[0], dv, product)
    product[1] += c.pressure * h * surface
    explicit_force(scheme, c, h, v, spread(0.0), force)
    per_length = -1.0 / step.dx
    rates[0] = per_length * product[0]
    for i in range(model.velocities):
        change = multiply_add(per_length, product[1 + i] - v[i] * product[0], force[i])
        rates[1 + i] = where(wet, inverse * change, 0.0)
    return bed


@inlined
def predict(
    scheme: Scheme, c: Coefficients, step: Step, state: Array, stage: Array, rise: Array, idle: Flags
) -> None:
    """stage = (h, v) after GAMMA dt of everything but the implicit friction."""
    model = scheme.model
    conserved, primitive = tile_rows(model.fields), tile_rows(model.fields)
    slopes, rates, fields = slots(model.fields), slots(model.fields), slots(model.fields)
    for tile in range(len(idle)):
        if idle[tile]:
            continue
        first, length = tile_span(tile, step.cells, REACH)
        origin = first + REACH - MARGIN
        load_tile(model, c, state, origin, first + length + 1 - origin, conserved, primitive)
        for p in range(first - origin, first + length - origin, WIDTH):
            slopes_and_rates(scheme, c, step, conserved, primitive, rise, origin, p, slopes, rates)
            depth = multiply_add(GAMMA * step.dt, rates[0], conserved[0, p])
            fields[0] = where(depth > c.h_min, depth, conserved[0, p])
            for k in range(1, model.fields):
                fields[k] = multiply_add(GAMMA * step.dt, rates[k], primitive[k, p])
            store_cells(stage, origin + p, fields)
