"""What crosses each face in the well-balanced step, given the states on the cells' edges."""

from ...compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, sqrt, where
from ...compiled.specialise import inlined
from ...compiled.storage import Rows, slots
from ...physics.coefficients import Coefficients
from ..fluctuations import face_fluctuations
from ..scheme import Scheme, Step
from .edges import BED_SLOPE
from .resting import is_locked

# Rows of `face`: the depths that meet there, and whether it is locked (1 or 0).
LEFT_DEPTH, RIGHT_DEPTH, LOCKED = range(3)
FACE_ROWS = 3

# A step acts as a slope while it changes the kinetic energy by less than this fraction.
_CLIFF_SPEED_HEADS = 0.25


@inlined
def _approach(cliff: Lanes, u: Lanes) -> Lanes:
    """The velocity u towards a step. What runs away from a cliff neither climbs it nor is held by it."""
    return u - cliff * minimum(u, 0.0)


@inlined
def _dammed_depth(
    c: Coefficients, step_up: Lanes, cliff: Lanes, h: Lanes, h_beyond: Lanes, dry_beyond: Mask, u: Lanes
) -> Lanes:
    """The part of the depth h that a step up in the bed holds back.

    Hydrostatic reconstruction takes the whole step, which robs a thin layer of its gravity. Except
    at a `cliff`, we take only what a drop in depth balances; and never what the flow can climb.
    A little more keeps the whole step near a lake at rest, whose ripples would grow otherwise.
    """
    drop, head = h - h_beyond, 0.5 / c.pressure * u * _approach(cliff, u)
    balanced = where(dry_beyond, drop, minimum(1.02 * drop, h))
    return maximum(minimum(step_up - head, maximum(balanced, cliff * h)), 0.0)


@inlined
def _cliff_share(c: Coefficients, step_up: Lanes, slope_like: Lanes, h_top: Lanes, u_top: Lanes) -> Lanes:
    """0 for a step that is no higher than the head of the flow on top of it, and 1 from twice that."""
    head = slope_like + h_top + _CLIFF_SPEED_HEADS * 0.5 / c.pressure * u_top * u_top
    share = spread(0.0)
    if any_lane(abs(step_up) > head):
        share = where(abs(step_up) > head, minimum(abs(step_up) / head - 1.0, 1.0), 0.0)
    return share


@inlined
def _fall_force(c: Coefficients, flux: Lanes, h: Lanes, u: Lanes, fall: Lanes) -> Lanes:
    """The momentum that a mass flux q gains in free fall: sqrt(M^2 + 2 G fall q^2) - M.

    M = q |u| + G h^2 / 2 is the momentum that it brings along, as its pressure too becomes speed.
    """
    brought = flux * abs(u) + 0.5 * c.pressure * h * h
    return sqrt(maximum(brought * brought + 2.0 * c.pressure * fall * flux * flux, 0.0)) - brought


@inlined
def solve_face(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    conserved: Rows,
    lower: Rows,
    upper: Rows,
    cell: Rows,
    rise: Lanes,
    slope_like: Lanes,
    p: int,
    face: Rows,
    to_left: Rows,
    to_right: Rows,
) -> None:
    """Set column p of `face`, `to_left` and `to_right`. A step up to `slope_like` is no cliff."""
    model = scheme.model
    dry_left, dry_right = conserved[0, p] <= c.h_min, conserved[0, p + 1] <= c.h_min
    v_left, v_right = slots(model.velocities), slots(model.velocities)
    for i in range(model.velocities):  # A dry side has no velocity of its own.
        v_left[i] = where(dry_left, lower[1 + i, p + 1], upper[1 + i, p])
        v_right[i] = where(dry_right, upper[1 + i, p], lower[1 + i, p + 1])
    closed = dry_left & dry_right
    if scheme.holding.active:
        locked = is_locked(scheme, c, step, conserved, p, rise)
        face[LOCKED, p] = where(locked, 1.0, 0.0)
        closed = closed | locked

    edge_left, edge_right = upper[0, p], lower[0, p + 1]
    step_up = rise - 0.5 * (cell[BED_SLOPE, p] + cell[BED_SLOPE, p + 1])
    h_top, u_top = where(step_up > 0.0, edge_right, edge_left), where(step_up > 0.0, v_right[0], v_left[0])
    cliff = _cliff_share(c, step_up, slope_like, h_top, u_top)
    dammed_left = _dammed_depth(c, step_up, cliff, edge_left, edge_right, dry_right, v_left[0])
    dammed_right = _dammed_depth(c, -step_up, cliff, edge_right, edge_left, dry_left, -v_right[0])
    h_left = where(closed, 0.0, edge_left - dammed_left)
    h_right = where(closed, 0.0, edge_right - dammed_right)
    face[LEFT_DEPTH, p], face[RIGHT_DEPTH, p] = h_left, h_right

    minus, plus = slots(model.fields), slots(model.fields)
    u_left, u_right = v_left[0], v_right[0]
    if any_lane(cliff > 0.0):  # What lies wholly below a cliff is to the face as a dry side.
        below_left, below_right = (cliff > 0.0) & (h_left == 0.0), (cliff > 0.0) & (h_right == 0.0)
        for i in range(model.velocities):
            v_left[i] = where(below_left, v_right[i], v_left[i])
            v_right[i] = where(below_right, v_left[i], v_right[i])
    face_fluctuations(scheme, c, step, h_left, v_left, h_right, v_right, minus, plus)
    # The rest of the step acts as a slope, half on each side. A film on a dry bank is no load.
    rest = step_up - (dammed_left - dammed_right)
    slope_force = 0.5 * c.pressure * rest * (1.0 - cliff)
    film_right = where(dry_right & (step_up > 0.0), h_right, 0.0)
    film_left = where(dry_left & (step_up < 0.0), h_left, 0.0)
    minus[1] += slope_force * maximum(h_left - film_right, 0.0)
    plus[1] += slope_force * maximum(h_right - film_left, 0.0)
    if any_lane(cliff > 0.0):  # Only what goes over a cliff feels it, so no energy comes from nothing.
        minus[1] += _fall_force(c, maximum(-minus[0], 0.0), h_right, v_right[0], cliff * rest)
        plus[1] -= _fall_force(c, maximum(minus[0], 0.0), h_left, v_left[0], -cliff * rest)
    dammed = dammed_left + dammed_right
    if any_lane(dammed > 0.0):  # The dammed water meets a wall, and is slowed as at a wall end.
        impedance = where(closed, 0.0, sqrt(c.pressure * dammed))
        blocked = dammed / (dammed + maximum(h_left, h_right) + 1e-300)  # A drowned step brakes little.
        impedance = impedance * blocked * blocked
        minus[1] += impedance * dammed_left * _approach(cliff, u_left)
        plus[1] -= impedance * dammed_right * _approach(cliff, -u_right)
    to_left[0, p] = minus[0]
    for k in range(1, model.fields):
        to_left[k, p], to_right[k, p] = minus[k], plus[k]
