"""Compute the path-conservative fluctuations (Parés 2006) between two states given as (h, v).

The path is straight in (h, v). Along it A dU is quadratic, so two Gauss points integrate it exactly: whatever
the model conserves, the scheme conserves to rounding. The scheme in `balanced` uses these functions at the
faces and within the cells.
"""

from ..compiled.lanes import Lanes, maximum, minimum, multiply_add, spread
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, slots
from ..physics.coefficients import Coefficients
from ..physics.models import Model, apply_matrix, celerity, depth_column
from .scheme import HLL, PRICE_C

# The two Gauss points on [0, 1] lie this far from its middle.
_GAUSS_OFFSET = 12**-0.5


@inlined
def price_c_weights(grid_speed: Lanes) -> tuple[Lanes, Lanes]:
    """Return the factors of I and of A^2 in the viscosity matrix of Price-C.

    That matrix is Q = (s I + A^2 / s) / 2, with `grid_speed` s = dx / dt (Canestrelli and others 2009).
    """
    return 0.5 * grid_speed, 0.5 / grid_speed


@inlined
def advective_product(model: Model, h: Lanes, v: Slots, a: int, dh: Lanes, dv: Slots, product: Slots) -> None:
    """Set product = A dU without the pressure term, for the change (dh, dv) at the state (h, v).

    `v` and `dv` have the length `model.with_carrier`, and the advecting velocities start at v[a].
    """
    column, change = slots(model.components), slots(model.changes)
    depth_column(model, spread(0.0), v, a, column)
    change[0] = dh
    for k in range(model.with_carrier):
        change[1 + k] = h * dv[k] + v[k] * dh
    apply_matrix(model, column, v, a, change, product)


@inlined
def add_frame_rotation(model: Model, angle: Lanes, v: Slots, dv: Slots) -> None:
    """Add to `dv` the change of the velocities v that comes from their frame turning by `angle`.

    This turns a change of the components into the change of the vectors themselves.
    """
    for i in range(model.velocities):
        dv[i] -= angle * v[model.velocities + i]
        dv[model.velocities + i] += angle * v[i]


@inlined
def path_integral(
    model: Model, h_from: Lanes, v_from: Slots, h_to: Lanes, v_to: Slots, a: int, integral: Slots
) -> None:
    """Set `integral` to the integral of A dU, without the pressure term, from one state to the other.

    The advecting velocities start at place `a`. For N = 0 the integral is the difference of the fluxes.
    """
    integral[0] = h_to * v_to[a] - h_from * v_from[a]
    if not model.moments:
        for w in range(model.components):
            integral[1 + w] = h_to * v_to[a] * v_to[w] - h_from * v_from[a] * v_from[w]
        return
    v, dv, product = slots(model.with_carrier), slots(model.with_carrier), slots(model.variables)
    dh = h_to - h_from
    for k in range(model.with_carrier):
        dv[k] = v_to[k] - v_from[k]
    for k in range(1, model.variables):
        integral[k] = 0.0
    for point in range(2):
        s = (2 * point - 1) * _GAUSS_OFFSET
        for k in range(model.with_carrier):
            v[k] = multiply_add(s, dv[k], 0.5 * (v_from[k] + v_to[k]))
        advective_product(model, multiply_add(s, dh, 0.5 * (h_from + h_to)), v, a, dh, dv, product)
        for k in range(1, model.variables):
            integral[k] += 0.5 * product[k]


@inlined
def face_fluctuations(
    model: Model,
    flux: int,
    c: Coefficients,
    grid_speed: Lanes,
    h_left: Lanes,
    v_left: Slots,
    h_right: Lanes,
    v_right: Slots,
    to_left: Slots,
    to_right: Slots,
) -> None:
    """Set `to_left` and `to_right` to the fluctuations D- and D+ = (A -+ Q) dU / 2 at a face.

    The first component of the velocities is normal to the face. to_left[0] gets the mass flux instead of a
    fluctuation, and to_right[0] is not set. With s = `grid_speed` = dx / dt, the `flux` chooses
    the viscosity matrix Q:

    - HLL (Harten, Lax and van Leer 1983) has ((S_R + S_L) A - 2 S_R S_L I) / (S_R - S_L). S_L < 0 < S_R
      enclose the wave speeds of both states.
    - Price-C (Canestrelli and others 2009) has (s I + A^2 / s) / 2.
    - Lax-Friedrichs has s I.
    """
    jump, total, viscous = slots(model.variables), slots(model.variables), slots(model.variables)
    jump[0] = h_right - h_left
    for k in range(model.components):
        jump[1 + k] = h_right * v_right[k] - h_left * v_left[k]
    path_integral(model, h_left, v_left, h_right, v_right, 0, total)
    mean_pressure = 0.5 * c.pressure * (h_left + h_right)
    total[1] += mean_pressure * jump[0]
    if flux == HLL:
        c_left = celerity(model, c.pressure * h_left, v_left)
        c_right = celerity(model, c.pressure * h_right, v_right)
        slowest = minimum(minimum(v_left[0] - c_left, v_right[0] - c_right), -1e-100)
        fastest = maximum(maximum(v_left[0] + c_left, v_right[0] + c_right), 1e-100)
        inverse = 1.0 / (fastest - slowest)
        of_jump, of_total = -2.0 * (fastest * slowest) * inverse, (fastest + slowest) * inverse
        for k in range(model.variables):
            viscous[k] = of_jump * jump[k] + of_total * total[k]
    elif flux == PRICE_C:
        v, column = slots(model.components), slots(model.components)
        for k in range(model.components):
            v[k] = 0.5 * (v_left[k] + v_right[k])
        depth_column(model, mean_pressure, v, 0, column)
        apply_matrix(model, column, v, 0, total, viscous)
        weights = price_c_weights(grid_speed)
        for k in range(model.variables):
            viscous[k] = weights[0] * jump[k] + weights[1] * viscous[k]
    else:
        for k in range(model.variables):
            viscous[k] = grid_speed * jump[k]
    to_left[0] = 0.5 * (h_left * v_left[0] + h_right * v_right[0] - viscous[0])
    for k in range(1, model.variables):
        to_left[k] = 0.5 * (total[k] - viscous[k])
        to_right[k] = 0.5 * (total[k] + viscous[k])
