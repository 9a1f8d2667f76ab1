"""Path-conservative fluctuations between two states given as (h, v): HLL, Lax-Friedrichs, Price-C.

The path is straight in (h, v). Along it A dU is quadratic, so two Gauss points integrate it
exactly: whatever the model conserves, the scheme conserves to rounding.
"""

from ..compiled.lanes import Lanes, maximum, minimum, multiply_add, spread
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, slots
from ..physics.coefficients import Coefficients
from ..physics.models import Model, apply_matrix, celerity, depth_column
from .scheme import Scheme, Step

_GAUSS_OFFSET = 12**-0.5


@inlined
def price_c_weights(step: Step) -> tuple[float, float]:
    """Price-C's viscosity matrix is Q = dx/(2 dt) I + dt/(2 dx) A^2."""
    return 0.5 * step.dx / step.full_dt, 0.5 * step.full_dt / step.dx


@inlined
def advective_product(model: Model, h: Lanes, v: Slots, dh: Lanes, dv: Slots, product: Slots) -> None:
    """product = A dU without the pressure term, for the change (dh, dv) at the state (h, v)."""
    column, change = slots(model.velocities), slots(model.fields)
    depth_column(model, spread(0.0), v, column)
    change[0] = dh
    for i in range(model.velocities):
        change[1 + i] = h * dv[i] + v[i] * dh
    apply_matrix(model, column, v, change, product)


@inlined
def path_integral(
    model: Model, h_from: Lanes, v_from: Slots, h_to: Lanes, v_to: Slots, integral: Slots
) -> None:
    """The integral of A dU, without the pressure term, from one state to the other."""
    integral[0] = h_to * v_to[0] - h_from * v_from[0]
    if not model.moments:
        integral[1] = h_to * v_to[0] * v_to[0] - h_from * v_from[0] * v_from[0]
        return
    v, dv, product = slots(model.velocities), slots(model.velocities), slots(model.fields)
    dh = h_to - h_from
    for i in range(model.velocities):
        dv[i] = v_to[i] - v_from[i]
        integral[1 + i] = 0.0
    for point in range(2):
        s = (2 * point - 1) * _GAUSS_OFFSET
        for i in range(model.velocities):
            v[i] = multiply_add(s, dv[i], 0.5 * (v_from[i] + v_to[i]))
        advective_product(model, multiply_add(s, dh, 0.5 * (h_from + h_to)), v, dh, dv, product)
        for k in range(1, model.fields):
            integral[k] += 0.5 * product[k]


@inlined
def face_fluctuations(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    h_left: Lanes,
    v_left: Slots,
    h_right: Lanes,
    v_right: Slots,
    to_left: Slots,
    to_right: Slots,
) -> None:
    """D-+ = (A -+ Q) dU / 2, with the mass flux in place of to_left[0]."""
    model = scheme.model
    jump, total, viscous = slots(model.fields), slots(model.fields), slots(model.fields)
    jump[0] = h_right - h_left
    for i in range(model.velocities):
        jump[1 + i] = h_right * v_right[i] - h_left * v_left[i]
    path_integral(model, h_left, v_left, h_right, v_right, total)
    mean_pressure = 0.5 * c.pressure * (h_left + h_right)
    total[1] += mean_pressure * jump[0]
    if scheme.upwind:
        c_left = celerity(model, c.pressure * h_left, v_left)
        c_right = celerity(model, c.pressure * h_right, v_right)
        slowest = minimum(minimum(v_left[0] - c_left, v_right[0] - c_right), -1e-100)
        fastest = maximum(maximum(v_left[0] + c_left, v_right[0] + c_right), 1e-100)
        inverse = 1.0 / (fastest - slowest)
        of_jump, of_total = -2.0 * (fastest * slowest) * inverse, (fastest + slowest) * inverse
        for k in range(model.fields):
            viscous[k] = of_jump * jump[k] + of_total * total[k]
    elif scheme.price_c:
        v, column = slots(model.velocities), slots(model.velocities)
        for i in range(model.velocities):
            v[i] = 0.5 * (v_left[i] + v_right[i])
        depth_column(model, mean_pressure, v, column)
        apply_matrix(model, column, v, total, viscous)
        weights = price_c_weights(step)
        for k in range(model.fields):
            viscous[k] = weights[0] * jump[k] + weights[1] * viscous[k]
    else:
        for k in range(model.fields):
            viscous[k] = step.dx / step.full_dt * jump[k]
    to_left[0] = 0.5 * (h_left * v_left[0] + h_right * v_right[0] - viscous[0])
    for k in range(1, model.fields):
        to_left[k] = 0.5 * (total[k] - viscous[k])
        to_right[k] = 0.5 * (total[k] + viscous[k])
