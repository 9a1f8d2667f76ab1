"""Mass fluxes: imposed at an inflow, limited where a cell drains, and counted at the ends.

Face rows: `to_left[0]` is the mass flux, and rows 1.. of `to_left` and `to_right` are the
fluctuations D- and D+ of the momenta.
"""

import math

from ..compiled.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    lane_numbers,
    maximum,
    minimum,
    multiply_add,
    sum_of_lanes,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Rows
from ..layout.tiles import FIRST, MARGIN
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.models import Model
from .scheme import Step


@inlined
def impose_flux(to_left: Rows, face: int, flux: float) -> None:
    if not math.isnan(flux):
        to_left[0, face] = where(lane_numbers() == 0.0, flux, to_left[0, face])


@inlined
def flux_at(to_left: Rows, face: int) -> float:
    return sum_of_lanes(where(lane_numbers() == 0.0, to_left[0, face], 0.0))


@inlined
def settle_fluxes(
    model: Model,
    c: Coefficients,
    step: Step,
    first: int,
    length: int,
    conserved: Rows,
    to_left: Rows,
    to_right: Rows,
    end_fluxes: tuple[float, float],
) -> tuple[float, float]:
    """Make a tile's mass fluxes final, and update `end_fluxes` if the tile lies at an end.

    No cell gives more than it has. The mass held back keeps its momentum.
    """
    ratio = step.dt / step.dx
    for p in range(0, length + 2 * MARGIN, WIDTH):
        h = conserved[0, p]
        loss = ratio * (maximum(to_left[0, p], 0.0) - minimum(to_left[0, p - 1], 0.0))
        draining = loss > h
        if not any_lane(draining):
            continue
        excess = where(draining, 1.0 - h / loss, 0.0)
        for face in (p - 1, p):
            flux = to_left[0, face]
            held = excess * (maximum(flux, 0.0) if face == p else minimum(flux, 0.0))
            to_left[0, face] = flux - held
            for k in range(1, model.fields):
                momentum = held * inverse_depth(c, h) * conserved[k, p]
                to_left[k, face] -= momentum
                to_right[k, face] += momentum
    left, right = end_fluxes
    if first == FIRST:
        impose_flux(to_left, MARGIN - 1, step.left_flux)
        left = flux_at(to_left, MARGIN - 1)
    if first + length == FIRST + step.cells:
        impose_flux(to_left, MARGIN - 1 + length, step.right_flux)
        right = flux_at(to_left, MARGIN - 1 + length)
    return left, right


@inlined
def new_depth(conserved: Rows, to_left: Rows, p: int, ratio: float) -> Lanes:
    # A cell emptied exactly can end one rounding error below zero.
    return maximum(multiply_add(ratio, to_left[0, p - 1] - to_left[0, p], conserved[0, p]), 0.0)
