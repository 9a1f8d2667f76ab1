"""The well-balanced step of first or second order, for every flux."""

from ..compiled.lanes import (
    WIDTH,
    Lanes,
    Mask,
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
from ..compiled.specialise import inlined
from ..compiled.storage import Rows, Slots, load, slots, store, store_cells, tile_rows
from ..physics.basis import Array
from ..physics.coefficients import Coefficients
from .edges import BED_SLOPE, CELL_ROWS, DEPTH_SLOPE, IMPLICIT_SHARE, MIDDLE_DEPTH, reconstruct
from .explicit_source import explicit_force
from .fluctuations import face_fluctuations, path_integral
from .mass import new_depth, settle_fluxes
from .predictor import load_tile
from .resting import is_locked, resting_slopes
from .scheme import Scheme, Step
from .tiles import MARGIN, Flags, tile_span

# Rows of `face`: the depths that meet there, and whether it is locked (1 or 0).
_LEFT_DEPTH, _RIGHT_DEPTH, _LOCKED = range(3)


@inlined
def _dammed_depth(
    c: Coefficients, step_up: Lanes, h: Lanes, h_beyond: Lanes, dry_beyond: Mask, u: Lanes
) -> Lanes:
    """The part of the depth h that a step up in the bed holds back.

    Hydrostatic reconstruction takes the whole step, which robs a thin layer of its gravity.
    We take only what a drop in depth balances and the flow's kinetic energy cannot climb.
    A little more keeps the whole step near a lake at rest, whose ripples would grow otherwise.
    """
    drop = h - h_beyond
    balanced = where(dry_beyond, drop, minimum(1.02 * drop, h))
    return maximum(minimum(step_up - 0.5 / c.pressure * u * u, balanced), 0.0)


@inlined
def _solve_face(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    conserved: Rows,
    lower: Rows,
    upper: Rows,
    cell: Rows,
    rise: Lanes,
    p: int,
    face: Rows,
    to_left: Rows,
    to_right: Rows,
) -> None:
    model = scheme.model
    dry_left, dry_right = conserved[0, p] <= c.h_min, conserved[0, p + 1] <= c.h_min
    v_left, v_right = slots(model.velocities), slots(model.velocities)
    for i in range(model.velocities):  # A dry side has no velocity of its own.
        v_left[i] = where(dry_left, lower[1 + i, p + 1], upper[1 + i, p])
        v_right[i] = where(dry_right, upper[1 + i, p], lower[1 + i, p + 1])
    closed = dry_left & dry_right
    if scheme.holding.active:
        locked = is_locked(scheme, c, step, conserved, p, rise)
        face[_LOCKED, p] = where(locked, 1.0, 0.0)
        closed = closed | locked

    edge_left, edge_right = upper[0, p], lower[0, p + 1]
    step_up = rise - 0.5 * (cell[BED_SLOPE, p] + cell[BED_SLOPE, p + 1])
    dammed_left = _dammed_depth(c, step_up, edge_left, edge_right, dry_right, v_left[0])
    dammed_right = _dammed_depth(c, -step_up, edge_right, edge_left, dry_left, v_right[0])
    h_left = where(closed, 0.0, edge_left - dammed_left)
    h_right = where(closed, 0.0, edge_right - dammed_right)
    face[_LEFT_DEPTH, p], face[_RIGHT_DEPTH, p] = h_left, h_right

    minus, plus = slots(model.fields), slots(model.fields)
    face_fluctuations(scheme, c, step, h_left, v_left, h_right, v_right, minus, plus)
    # The rest of the step acts as a slope, half on each side. A film on a dry bank is no load.
    slope_force = 0.5 * c.pressure * (step_up - (dammed_left - dammed_right))
    film_right = where(dry_right & (step_up > 0.0), h_right, 0.0)
    film_left = where(dry_left & (step_up < 0.0), h_left, 0.0)
    minus[1] += slope_force * maximum(h_left - film_right, 0.0)
    plus[1] += slope_force * maximum(h_right - film_left, 0.0)
    dammed = dammed_left + dammed_right
    if any_lane(dammed > 0.0):  # The dammed water meets a wall, and is slowed as at a wall end.
        impedance = where(closed, 0.0, sqrt(c.pressure * dammed))
        minus[1] += impedance * dammed_left * v_left[0]
        plus[1] += impedance * dammed_right * v_right[0]
    to_left[0, p] = minus[0]
    for k in range(1, model.fields):
        to_left[k, p], to_right[k, p] = minus[k], plus[k]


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
    cell, face = tile_rows(CELL_ROWS), tile_rows(3)
    v_lower, v_upper, v = slots(model.velocities), slots(model.velocities), slots(model.velocities)
    force, inside = slots(model.velocities), slots(model.fields)
    fields, leeway = slots(model.fields), slots(model.fields)
    ratio = step.dt / step.dx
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
            climb = load(rise, origin + p)
            _solve_face(scheme, c, step, conserved, lower, upper, cell, climb, p, face, to_left, to_right)
        end_fluxes = settle_fluxes(model, c, step, first, length, conserved, to_left, to_right, end_fluxes)
        for p in range(MARGIN, MARGIN + length, WIDTH):
            h, h_new = conserved[0, p], new_depth(conserved, to_left, p, ratio)
            rise_behind, rise_ahead = load(rise, origin + p - 1), load(rise, origin + p)
            for i in range(model.velocities):
                v_lower[i], v_upper[i] = lower[1 + i, p], upper[1 + i, p]
                v[i] = 0.5 * (v_lower[i] + v_upper[i])
            path_integral(model, face[_RIGHT_DEPTH, p - 1], v_lower, face[_LEFT_DEPTH, p], v_upper, inside)

            # Forces act on the mean depth over the step: then a layer slides as a whole.
            mean = 0.5 * (h + h_new) if scheme.second_order else h
            pressure = cell[MIDDLE_DEPTH, p] * cell[DEPTH_SLOPE, p] + mean * cell[BED_SLOPE, p]
            share = cell[IMPLICIT_SHARE, p]
            if scheme.holding.active:
                behind, ahead = resting_slopes(c, conserved, p, rise_behind, rise_ahead)
                surface = cell[DEPTH_SLOPE, p] + cell[BED_SLOPE, p]
                locks = face[_LOCKED, p - 1], face[_LOCKED, p]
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
            store_cells(following, origin + p, fields)
            if scheme.two_solves:
                store(implicit_share, origin + p, share)
            if scheme.may_overshoot:
                owned = lane_numbers() < MARGIN + length - p
                worst = maximum(worst, where(owned & (h > c.h_min), overshoot, 0.0))
    return end_fluxes[0], end_fluxes[1], largest_lane(worst)
