"""The well-balanced step of first or second order, for every flux."""

from ...compiled.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    lane_numbers,
    largest_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
    sqrt,
    where,
)
from ...compiled.specialise import inlined
from ...compiled.storage import Rows, Slots, load, slots, store, store_cells, tile_rows
from ...layout.tiles import MARGIN, Flags, fetch_ahead, tile_span
from ...physics.basis import Array
from ...physics.coefficients import Coefficients
from ..explicit_source import explicit_force
from ..fluctuations import path_integral
from ..mass import new_depth, settle_fluxes
from ..scheme import Scheme, Step
from .edges import BED_SLOPE, CELL_ROWS, DEPTH_SLOPE, IMPLICIT_SHARE, MIDDLE_DEPTH, reconstruct
from .faces import FACE_ROWS, LEFT_DEPTH, LOCKED, RIGHT_DEPTH, solve_face
from .predictor import load_tile
from .resting import resting_slopes


@inlined
def _bound_drained(
    scheme: Scheme, c: Coefficients, h: Lanes, primitive: Rows, p: int, leeway: Slots, fields: Slots
) -> None:
    """Keep the velocities of a cell that lost most of its mass near those around it.

    What is left there is a small difference of large numbers, and would set the time step.
    """
    drained = fields[0] < 0.5 * h
    for k in range(1, scheme.model.fields):
        behind, own, ahead = primitive[k, p - 1], primitive[k, p], primitive[k, p + 1]
        margin = leeway[k] + 2.0 * sqrt(c.pressure * h)
        floor = (minimum(minimum(behind, ahead), own) - margin) / primitive[0, p] / h
        ceiling = (maximum(maximum(behind, ahead), own) + margin) / primitive[0, p] / h
        bounded = maximum(minimum(fields[k], ceiling * fields[0]), floor * fields[0])
        fields[k] = where(drained, bounded, fields[k])


@inlined
def _update_cell(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    conserved: Rows,
    primitive: Rows,
    lower: Rows,
    upper: Rows,
    drag: Rows,
    cell: Rows,
    face: Rows,
    to_left: Rows,
    to_right: Rows,
    rises: tuple[Lanes, Lanes],
    p: int,
    fields: Slots,
) -> tuple[Lanes, Lanes]:
    """Set `fields` to the new U; return the share of dt left to the last solve, and the overshoot."""
    model = scheme.model
    v_lower, v_upper, v = slots(model.velocities), slots(model.velocities), slots(model.velocities)
    force, inside, leeway = slots(model.velocities), slots(model.fields), slots(model.fields)
    ratio = step.dt / step.dx
    h, h_new = conserved[0, p], new_depth(conserved, to_left, p, ratio)
    rise_behind, rise_ahead = rises
    for i in range(model.velocities):
        v_lower[i], v_upper[i] = lower[1 + i, p], upper[1 + i, p]
        v[i] = 0.5 * (v_lower[i] + v_upper[i])
    path_integral(model, face[RIGHT_DEPTH, p - 1], v_lower, face[LEFT_DEPTH, p], v_upper, inside)

    # Forces act on the mean depth over the step: then a layer slides as a whole.
    mean = 0.5 * (h + h_new) if scheme.second_order else h
    pressure = cell[MIDDLE_DEPTH, p] * cell[DEPTH_SLOPE, p] + mean * cell[BED_SLOPE, p]
    share = cell[IMPLICIT_SHARE, p]
    if scheme.holding.active:
        behind, ahead = resting_slopes(c, conserved, p, rise_behind, rise_ahead)
        surface = cell[DEPTH_SLOPE, p] + cell[BED_SLOPE, p]
        locks = face[LOCKED, p - 1], face[LOCKED, p]
        pressure += 0.5 * h * (locks[0] * (behind - surface) + locks[1] * (ahead - surface))
        share = where(locks[0] + locks[1] > 0.0, 1.0, share)
    inside[1] += c.pressure * pressure
    overshoot = explicit_force(scheme, c, mean, v, step.dt * primitive[0, p], force)

    fields[0] = h_new
    for k in range(1, model.fields):
        source = where(h > c.h_min, force[k - 1], 0.0)
        if scheme.two_solves:
            source -= where(share < 1.0, (mean - share * h_new) * drag[k, p], 0.0)
        transport = to_right[k, p - 1] + to_left[k, p] + inside[k]
        momentum = multiply_add(-ratio, transport, conserved[k, p]) + step.dt * source
        fields[k] = where(h_new > c.h_min, momentum, 0.0)
        leeway[k] = source
    if any_lane((h_new < 0.5 * h) & (h_new > c.h_min)):
        for k in range(1, model.fields):
            leeway[k] = 2.0 * step.dt * abs(leeway[k]) * primitive[0, p]
        leeway[1] += ratio * c.pressure * maximum(abs(rise_behind), abs(rise_ahead))
        _bound_drained(scheme, c, where(h_new > c.h_min, h, 0.0), primitive, p, leeway, fields)
    return share, where(h > c.h_min, overshoot, 0.0)


@inlined
def advance_balanced(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    state: Array,
    following: Array,
    rise: Array,
    idle: Flags,
    stage: Array,
    implicit_share: Array,
) -> tuple[float, float, float]:
    """following = state + all but the last implicit solve; return both end fluxes and the overshoot.

    rise[j] is how much bed and plane together climb from cell j to cell j + 1. With two solves,
    `stage` holds the result of the first, and `implicit_share` gets the part of dt left to the last.
    """
    model = scheme.model
    conserved, primitive = tile_rows(model.fields), tile_rows(model.fields)
    lower, upper, drag = tile_rows(model.fields), tile_rows(model.fields), tile_rows(model.fields)
    to_left, to_right = tile_rows(model.fields), tile_rows(model.fields)
    cell, face = tile_rows(CELL_ROWS), tile_rows(FACE_ROWS)
    fields = slots(model.fields)
    end_fluxes, worst = (0.0, 0.0), spread(0.0)
    for tile in range(len(idle)):
        if idle[tile]:
            continue
        first, length = tile_span(tile, step.cells, 0)
        origin, width = first - MARGIN, length + 2 * MARGIN
        load_tile(model, c, state, origin, width, conserved, primitive)
        for p in range(0, width, WIDTH):
            reconstruct(
                scheme, c, step, conserved, primitive, stage, rise, origin, p, lower, upper, cell, drag
            )
        for p in range(0, width, WIDTH):
            fetch_ahead(model, state, following, rise, first + p)
            climb = load(rise, origin + p)
            slope_like = spread(0.0)
            if not scheme.second_order:  # Without slopes in the cells, even a plane is a staircase.
                slope_like = 2.0 * maximum(abs(load(rise, origin + p - 1)), abs(load(rise, origin + p + 1)))
            solve_face(
                scheme, c, step, conserved, lower, upper, cell, climb, slope_like, p, face, to_left, to_right
            )
        end_fluxes = settle_fluxes(model, c, step, first, length, conserved, to_left, to_right, end_fluxes)
        for p in range(MARGIN, MARGIN + length, WIDTH):
            rises = load(rise, origin + p - 1), load(rise, origin + p)
            share, overshoot = _update_cell(
                scheme,
                c,
                step,
                conserved,
                primitive,
                lower,
                upper,
                drag,
                cell,
                face,
                to_left,
                to_right,
                rises,
                p,
                fields,
            )
            store_cells(following, origin + p, fields)
            if scheme.two_solves:
                store(implicit_share, origin + p, share)
            if scheme.may_overshoot:
                owned = lane_numbers() < MARGIN + length - p
                worst = maximum(worst, where(owned, overshoot, 0.0))
    return end_fluxes[0], end_fluxes[1], largest_lane(worst)
