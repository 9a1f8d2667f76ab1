"""The paper's scheme: first-order Price-C fluctuations on a straight path in U."""

import numpy as np

from ..compiled.lanes import (
    WIDTH,
    any_lane,
    lane_numbers,
    largest_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Rows, Slots, load, load_cells, slots, store_cells, tile_rows
from ..layout.tiles import MARGIN, Flags, fetch_ahead, tile_span
from ..physics.basis import Array, gauss_rule
from ..physics.coefficients import Coefficients, inverse_depth, is_thin
from ..physics.models import Model, apply_matrix, depth_column
from .explicit_source import explicit_force
from .fluctuations import price_c_weights
from .mass import new_depth, settle_fluxes
from .scheme import Scheme, Step

_PATH_POINTS, _PATH_WEIGHTS = map(np.ascontiguousarray, gauss_rule(3))


@inlined
def _invert_three(c: Coefficients, h: Slots, inverses: Slots) -> None:
    """`inverse_depth` of three rising or falling depths, for the price of one division."""
    outer = h[0] * h[2]
    shared = 1.0 / (outer * h[1])
    inverses[0], inverses[1], inverses[2] = shared * h[1] * h[2], shared * outer, shared * h[1] * h[0]
    thin = is_thin(c, minimum(h[0], h[2]))
    if any_lane(thin):
        for point in range(3):
            inverses[point] = where(thin, inverse_depth(c, h[point]), inverses[point])


@inlined
def _average_matrix(
    model: Model, c: Coefficients, left: Slots, jump: Slots, mean_column: Slots, mean_v: Slots
) -> None:
    """The mean of A(left + s jump) over 0 < s < 1."""
    h, inverses = slots(3), slots(3)
    for point in range(3):
        h[point] = multiply_add(_PATH_POINTS[point], jump[0], left[0])
    _invert_three(c, h, inverses)
    v, column = slots(model.velocities), slots(model.velocities)
    for point in range(3):
        s, weight = _PATH_POINTS[point], _PATH_WEIGHTS[point]
        for i in range(model.velocities):
            v[i] = inverses[point] * multiply_add(s, jump[1 + i], left[1 + i])
        depth_column(model, c.pressure * h[point], v, column)
        for i in range(model.velocities):
            mean_v[i] = multiply_add(weight, v[i], mean_v[i])
            mean_column[i] = multiply_add(weight, column[i], mean_column[i])


@inlined
def _fluctuations(
    model: Model, c: Coefficients, step: Step, conserved: Rows, p: int, to_left: Rows, to_right: Rows
) -> None:
    """D-+ = (A -+ Q) dU / 2 at face p."""
    left, jump = slots(model.fields), slots(model.fields)
    for k in range(model.fields):
        left[k] = conserved[k, p]
        jump[k] = conserved[k, p + 1] - left[k]
    column, v = slots(model.velocities), slots(model.velocities)
    _average_matrix(model, c, left, jump, column, v)
    once, twice = slots(model.fields), slots(model.fields)
    apply_matrix(model, column, v, jump, once)
    apply_matrix(model, column, v, once, twice)
    of_jump, of_twice = price_c_weights(step)
    for k in range(model.fields):
        viscous = multiply_add(0.5 * of_jump, jump[k], 0.5 * of_twice * twice[k])
        if k == 0:
            to_left[0, p] = 0.5 * (left[1] + conserved[1, p + 1]) - viscous
        else:
            to_left[k, p] = multiply_add(0.5, once[k], -viscous)
            to_right[k, p] = multiply_add(0.5, once[k], viscous)


@inlined
def advance_price_c(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    state: Array,
    following: Array,
    rise: Array,
    idle: Flags,
) -> tuple[float, float, float]:
    """following = state + transport + explicit source; return both end fluxes and the overshoot.

    rise[j] is how much bed and plane together climb from cell j to cell j + 1.
    """
    model = scheme.model
    conserved = tile_rows(model.fields)
    to_left, to_right = tile_rows(model.fields), tile_rows(model.fields)
    fields, v, force = slots(model.fields), slots(model.velocities), slots(model.velocities)
    ratio = step.dt / step.dx
    end_fluxes, worst = (0.0, 0.0), spread(0.0)
    for tile in range(len(idle)):
        if idle[tile]:
            continue
        first, length = tile_span(tile, step.cells, 0)
        origin = first - MARGIN
        for p in range(0, length + 2 * MARGIN, WIDTH):
            load_cells(state, origin + p, fields)
            for k in range(model.fields):
                conserved[k, p] = fields[k]
        for p in range(0, length + 2 * MARGIN, WIDTH):
            fetch_ahead(model, state, following, rise, first + p)
            _fluctuations(model, c, step, conserved, p, to_left, to_right)
        end_fluxes = settle_fluxes(model, c, step, first, length, conserved, to_left, to_right, end_fluxes)
        for p in range(MARGIN, MARGIN + length, WIDTH):
            h, h_new = conserved[0, p], new_depth(conserved, to_left, p, ratio)
            inverse = inverse_depth(c, h)
            for i in range(model.velocities):
                v[i] = inverse * conserved[1 + i, p]
            overshoot = explicit_force(scheme, c, h, v, step.dt * inverse, force)
            if scheme.implicit:
                weight, forced = h_new, h_new > c.h_min
            else:
                weight, forced = h, h > c.h_min
            climb = load(rise, origin + p - 1) + load(rise, origin + p)
            gravity = -0.5 * c.pressure / step.dx * climb * weight
            fields[0] = h_new
            for i in range(model.velocities):
                moved = multiply_add(-ratio, to_right[1 + i, p - 1] + to_left[1 + i, p], conserved[1 + i, p])
                source = where(forced, force[i] + gravity if i == 0 else force[i], 0.0)
                fields[1 + i] = where(h_new > c.h_min, multiply_add(step.dt, source, moved), 0.0)
            store_cells(following, origin + p, fields)
            if scheme.may_overshoot:
                owned = lane_numbers() < MARGIN + length - p
                worst = maximum(worst, where(owned, overshoot, 0.0))
    return end_fluxes[0], end_fluxes[1], largest_lane(worst)
