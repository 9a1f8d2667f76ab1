"""The pass between two steps: boundaries, idle tiles, and what the next step size depends on."""

from ..compiled.lanes import (
    WIDTH,
    Lanes,
    lane_numbers,
    largest_lane,
    maximum,
    multiply_add,
    spread,
    sum_of_lanes,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, load_cells, slots, store
from ..physics.basis import Array
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.models import Model, celerity
from .boundaries import End, fill_ghosts
from .tiles import FIRST, Flags, mark_idle_tiles, tile_span


@inlined
def _examine(
    model: Model, c: Coefficients, state: Array, cell: int, count: int, v: Slots
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill `v`; return h, its inverse and |u| + c. Lanes from `count` on read as dry."""
    fields = slots(model.fields)
    load_cells(state, cell, fields)
    if count < WIDTH:
        for k in range(model.fields):
            fields[k] = where(lane_numbers() < count, fields[k], 0.0)
    h = fields[0]
    inverse = inverse_depth(c, h)
    for i in range(model.velocities):
        v[i] = inverse * fields[1 + i]
    return h, inverse, where(h > c.h_min, abs(v[0]) + celerity(model, c.pressure * h, v), 0.0)


@inlined
def survey(
    model: Model,
    c: Coefficients,
    ends: tuple[End, End],
    level: bool,
    state: Array,
    following: Array,
    max_depth: Array,
    max_speed: Array,
    idle: Flags,
    cells: int,
) -> tuple[float, float, float, int]:
    """Return the fastest wave, the largest 1/h, the sum of kinetic energies and the busy tiles.

    The energy is finite exactly if the state is.
    """
    fill_ghosts(c, ends[0], state, FIRST, -1)
    fill_ghosts(c, ends[1], state, FIRST + cells - 1, 1)
    busy = mark_idle_tiles(state, following, idle, cells, c.h_min, level)
    v = slots(model.velocities)
    fastest = thinnest = energy = spread(0.0)
    for ghost in (FIRST - 1, FIRST + cells):  # An inflow can be faster than anything inside.
        fastest = maximum(fastest, _examine(model, c, state, ghost, 1, v)[2])
    for tile in range(len(idle)):
        if idle[tile]:
            continue
        first, length = tile_span(tile, cells, 0)
        for cell in range(first, first + length, WIDTH):
            h, inverse, speed = _examine(model, c, state, cell, first + length - cell, v)
            fastest = maximum(fastest, speed)
            thinnest = maximum(thinnest, where(h > c.h_min, inverse, 0.0))
            squared = v[0] * v[0]
            for i in range(1, model.velocities):
                squared = multiply_add(model.norms[i] * v[i], v[i], squared)
            energy = multiply_add(h, squared, energy)
            store(max_depth, cell, maximum(load(max_depth, cell), h))
            store(max_speed, cell, maximum(load(max_speed, cell), abs(v[0])))
    return largest_lane(fastest), largest_lane(thinnest), 0.5 * sum_of_lanes(energy), busy
