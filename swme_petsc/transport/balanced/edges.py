"""The states on the two edges of each cell at the middle of the step."""

from ...compiled.lanes import maximum, minimum, multiply_add, spread, where
from ...compiled.specialise import inlined
from ...compiled.storage import Rows, load_cells, slots
from ...physics.basis import Array
from ...physics.coefficients import Coefficients
from ..scheme import Scheme, Step
from .predictor import GAMMA, slopes_and_rates

# Rows of `cell`: what the update needs to know of a cell besides its edges.
MIDDLE_DEPTH, DEPTH_SLOPE, BED_SLOPE, IMPLICIT_SHARE = range(4)
CELL_ROWS = 4


@inlined
def reconstruct(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    conserved: Rows,
    primitive: Rows,
    stage: Array,
    rise: Array,
    origin: int,
    p: int,
    lower: Rows,
    upper: Rows,
    cell: Rows,
    drag: Rows,
) -> None:
    """Set (h, v) on the `lower` and `upper` edge, and `drag`, the first solve's deceleration."""
    model = scheme.model
    slopes, rates = slots(model.fields), slots(model.fields)
    h = conserved[0, p]
    if scheme.second_order:
        cell[BED_SLOPE, p] = slopes_and_rates(
            scheme, c, step, conserved, primitive, rise, origin, p, slopes, rates
        )
    middle = maximum(multiply_add(0.5 * step.dt, rates[0], h), 0.0)
    slope = maximum(minimum(slopes[0], 2.0 * middle), -2.0 * middle)
    cell[MIDDLE_DEPTH, p], cell[DEPTH_SLOPE, p] = middle, slope
    lower[0, p], upper[0, p] = middle - 0.5 * slope, middle + 0.5 * slope

    v = slots(model.fields)
    if scheme.two_solves:
        solved, unbraked = slots(model.fields), slots(model.fields)
        load_cells(stage, origin + p, solved)
        before = free = after = spread(0.0)
        for k in range(1, model.fields):
            solved[k] = where(h > c.h_min, solved[k], 0.0)
            unbraked[k] = multiply_add(GAMMA * step.dt, rates[k], primitive[k, p])
            before += model.norms[k - 1] * primitive[k, p] * primitive[k, p]
            free += model.norms[k - 1] * unbraked[k] * unbraked[k]
            after += model.norms[k - 1] * solved[k] * solved[k]
        # Where friction halved the speed, extrapolating would reverse the flow. Such a cell
        # takes one backward Euler step instead, which stops it exactly.
        stopping = 4.0 * after <= minimum(before, free)
        cell[IMPLICIT_SHARE, p] = where(stopping, 1.0, GAMMA)
        per_change = 1.0 / (GAMMA * step.dt * primitive[0, p] * h)
        for k in range(1, model.fields):
            extrapolated = multiply_add(0.5 / GAMMA, solved[k] - primitive[k, p], primitive[k, p])
            v[k] = where(stopping, solved[k], extrapolated)
            drag[k, p] = where(stopping, 0.0, per_change * (unbraked[k] - solved[k]))
    else:
        for k in range(1, model.fields):
            v[k] = multiply_add(0.5 * step.dt, rates[k], primitive[k, p])
    for k in range(1, model.fields):
        lower[k, p], upper[k, p] = v[k] - 0.5 * slopes[k], v[k] + 0.5 * slopes[k]
