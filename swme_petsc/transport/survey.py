"""The pass between two steps: boundaries, idle tiles, and what the next step size depends on."""

import math
from typing import NamedTuple

from ..compiled.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    lane_numbers,
    largest_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
    sum_of_lanes,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, load_cells, slots, store
from ..layout.tiles import FIRST, Flags, mark_idle_tiles, tile_span
from ..physics.basis import Array
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.models import Model, celerity
from .boundaries import End, fill_ghosts

# Not 0: a flow that has spread into nothing but film is still moving.
_FILM_WEIGHT = 0.1


class Peaks(NamedTuple):
    """Each cell's extremes over all steps, under the names that they have in the result."""

    max_h: Array
    max_speed: Array
    max_pressure: Array
    arrival_time: Array  #: infinite until the flow arrives


class Marks(NamedTuple):
    """What the state is measured against."""

    time: float = 0.0
    front_depth: float = 0.0
    film_depth: float = 0.0  #: thinner material counts for less in the moving mass
    creep: float = 0.0  #: the squared speed up to which material does not count as moving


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
    peaks: Peaks,
    idle: Flags,
    cells: int,
    marks: Marks,
) -> tuple[float, float, float, float, float, int]:
    """Return the fastest wave, largest 1/h and flow speed, the energy, the moving mass and the busy tiles.

    The kinetic energy is finite exactly if the state is.
    """
    fill_ghosts(c, ends[0], state, FIRST, -1)
    fill_ghosts(c, ends[1], state, FIRST + cells - 1, 1)
    busy = mark_idle_tiles(state, following, idle, cells, c.h_min, level)
    v = slots(model.velocities)
    fastest = thinnest = flow_speed = energy = moving = spread(0.0)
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
            moving += where(squared > marks.creep, where(h > marks.film_depth, h, _FILM_WEIGHT * h), 0.0)
            deep = h > marks.front_depth
            flow_speed = maximum(flow_speed, where(deep, abs(v[0]), 0.0))
            deepest = load(peaks.max_h, cell)
            if any_lane(deep & (deepest <= marks.front_depth)):
                arrival = minimum(load(peaks.arrival_time, cell), where(deep, marks.time, math.inf))
                store(peaks.arrival_time, cell, arrival)
            store(peaks.max_h, cell, maximum(deepest, h))
            store(peaks.max_speed, cell, maximum(load(peaks.max_speed, cell), abs(v[0])))
            pressure = c.pascal_per_speed_squared * squared
            store(peaks.max_pressure, cell, maximum(load(peaks.max_pressure, cell), pressure))
    largest = largest_lane(fastest), largest_lane(thinnest), largest_lane(flow_speed)
    return (*largest, 0.5 * sum_of_lanes(energy), sum_of_lanes(moving), busy)
