"""What crosses each face in the well-balanced step, given the states on the cells' edges."""

from ..compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, sqrt, where
from ..compiled.specialise import inlined
from ..compiled.storage import Rows, slots
from ..physics.coefficients import Coefficients
from .edges import BED_SLOPE
from .fluctuations import face_fluctuations
from .resting import is_locked
from .scheme import Scheme, Step

# Rows of `face`: the depths that meet there, and whether it is locked (1 or 0).
LEFT_DEPTH, RIGHT_DEPTH, LOCKED = range(3)
FACE_ROWS = 3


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
def solve_face(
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
    """Set column p of `face`, `to_left` and `to_right`."""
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
    dammed_left = _dammed_depth(c, step_up, edge_left, edge_right, dry_right, v_left[0])
    dammed_right = _dammed_depth(c, -step_up, edge_right, edge_left, dry_left, v_right[0])
    h_left = where(closed, 0.0, edge_left - dammed_left)
    h_right = where(closed, 0.0, edge_right - dammed_right)
    face[LEFT_DEPTH, p], face[RIGHT_DEPTH, p] = h_left, h_right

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
