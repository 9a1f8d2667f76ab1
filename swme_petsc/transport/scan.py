"""Scan the state between two steps, to record its peaks and to prepare the next step.

One pass updates the peak fields, finds the wave speeds that limit the step, marks the cells to visit and
fills the ghost cells at the boundaries. `solver/run/stepper.py` calls it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array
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
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots, load, load_cells, prefetch_cells, slots, store
from ..layout.active_cells import ActiveCells, mark_wet, start_marking, tile_count, tile_span, update_spans
from ..layout.patch import Patch
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.ground import Ground, area, cosine, head_per_depth, normal, prefetch_geometry
from ..physics.models import Model, celerity
from ..physics.space import Space, length, mean_speed, mean_square
from .boundaries import DEPTH, EXCHANGED, INFLOW, Boundary, edge_of, fill_ghosts
from .tile import facing

# A film counts with this weight in the moving mass. It is not 0, since a flow that has spread into nothing
# but film is still moving.
_FILM_WEIGHT = 0.1


@dataclass(frozen=True)
class Scan(Spec):
    """A Scan holds the compile-time choices of the kernel `scan`."""

    model: Model
    space: Space


class Peaks(NamedTuple):
    """The peaks are each cell's extremes over all steps, under the names that they have in the result."""

    max_h: Array
    max_speed: Array
    max_pressure: Array
    max_unit_discharge: Array
    arrival_time: Array  #: This is infinite until the flow arrives.
    max_bed_speed: Array
    max_surface_speed: Array


class Thresholds(NamedTuple):
    """The thresholds are the depths with which `scan` classifies cells, and the cells' aspect ratio."""

    front_depth: float = 0.0  #: The flow has arrived at a cell once it is deeper than this.
    film_depth: float = 0.0  #: Thinner material counts for less in the moving mass.
    idle_depth: float = 0.0  #: Cells up to this depth change only beside deeper ones.
    aspect: float = 1.0  #: This is dx / dy.


class StateSummary(NamedTuple):
    """A summary holds maxima and sums over a rank's cells. Its wave speeds are measured on the map."""

    speed: float  #: This is the largest sum of a cell's wave speed along x and dx / dy times that along y.
    speed_x: float
    speed_y: float
    inverse_depth: float  #: This is the largest 1 / h of any wet cell.
    flow_speed: float  #: This is the largest mean speed of any cell that is deeper than the front depth.
    energy: float  #: This is the kinetic energy over rho dx dy. It is finite exactly if the state is.
    moving_mass: float  #: This is the sum of h J over the cells that move. Films count for less.
    work: float  #: This is the work of the next step, in cells.


@inlined
def _examine(
    space: Space, c: Coefficients, state: Array, cell: int, count: int, v: Slots
) -> tuple[Lanes, Lanes]:
    """Set `v` to the velocities of a pack, and return h and 1 / h. Lanes from `count` on read as dry."""
    variables = slots(space.variables)
    load_cells(state, cell, variables)
    if count < WIDTH:
        for k in range(space.variables):
            variables[k] = where(lane_numbers() < count, variables[k], 0.0)
    inverse = inverse_depth(c, variables[0])
    for k in range(space.components):
        v[k] = inverse * variables[1 + k]
    return variables[0], inverse


@inlined
def _wave_speed(
    spec: Scan, c: Coefficients, ground: Ground, axis: int, cell: int, h: Lanes, v: Slots
) -> Lanes:
    """Return the fastest wave speed |u| + c along `axis`, measured on the map. It is 0 in dry cells."""
    space = spec.space
    turned, pressure = slots(space.components), c.pressure * h * head_per_depth(space, ground, cell)
    for k in range(space.components):
        turned[k] = v[facing(space, axis, 1 + k) - 1]
    if space.non_orthogonal:
        along, other = normal(space, ground, axis, cell)
        pressure *= along * along + other * other
        for i in range(space.velocities):
            first, second = turned[i], turned[space.velocities + i]
            turned[i], turned[space.velocities + i] = (
                along * first + other * second,
                along * second - other * first,
            )
    speed = abs(turned[0]) + celerity(spec.model, pressure, turned)
    if space.curved:
        speed *= cosine(space, ground, cell) * load(ground.face_area_ratio, cell)
    return where(h > c.h_min, speed, 0.0)


@inlined
def _update_waves(
    spec: Scan,
    c: Coefficients,
    ground: Ground,
    aspect: float,
    cell: int,
    h: Lanes,
    v: Slots,
    fastest: Slots,
) -> None:
    """Raise `fastest`, which holds `speed`, `speed_x` and `speed_y` of `StateSummary` for each lane."""
    speed = _wave_speed(spec, c, ground, 0, cell, h, v)
    fastest[1] = maximum(fastest[1], speed)
    if spec.space.two_d:
        across = _wave_speed(spec, c, ground, 1, cell, h, v)
        fastest[2], speed = maximum(fastest[2], across), multiply_add(aspect, across, speed)
    fastest[0] = maximum(fastest[0], speed)


@inlined
def _raise(peak: Array, cell: int, value: Lanes) -> None:
    """Raise the pack of `peak` at `cell` to `value` where that is larger."""
    # This becomes a masked store. With no lane set, that is very slow on a page that was never written.
    if any_lane(value > load(peak, cell)):
        store(peak, cell, maximum(load(peak, cell), value))


@inlined
def _update_peaks(
    spec: Scan,
    c: Coefficients,
    thresholds: Thresholds,
    time: float,
    peaks: Peaks,
    cell: int,
    h: Lanes,
    v: Slots,
) -> None:
    """Update the peaks and the arrival time of a pack with its state at `time`."""
    space = spec.space
    deep = h > thresholds.front_depth
    if any_lane(deep & (load(peaks.max_h, cell) <= thresholds.front_depth)):
        store(
            peaks.arrival_time,
            cell,
            minimum(load(peaks.arrival_time, cell), where(deep, time, math.inf)),
        )
    _raise(peaks.max_h, cell, h)
    _raise(peaks.max_speed, cell, mean_speed(space, v))
    _raise(peaks.max_unit_discharge, cell, h * mean_speed(space, v))
    _raise(peaks.max_pressure, cell, c.pascal_per_speed_squared * mean_square(space, v))
    if space.profile_peaks:
        bed, surface = slots(2), slots(2)
        for k in range(space.components):
            axis, i = divmod(k, space.velocities)
            bed[axis], surface[axis] = bed[axis] + v[k], surface[axis] + (1 - 2 * (i % 2)) * v[k]
        _raise(peaks.max_bed_speed, cell, length(space, bed[0], bed[1]))
        _raise(peaks.max_surface_speed, cell, length(space, surface[0], surface[1]))


@inlined
def _fetch_ahead(space: Space, ground: Ground, state: Array, peaks: Peaks, cell: int) -> None:
    prefetch_cells(state, cell, space.variables)
    prefetch_geometry(space, ground, cell)
    prefetch_cells(peaks.max_h, cell, 1)
    prefetch_cells(peaks.max_speed, cell, 1)
    prefetch_cells(peaks.max_pressure, cell, 1)
    prefetch_cells(peaks.max_unit_discharge, cell, 1)
    if space.profile_peaks:
        prefetch_cells(peaks.max_bed_speed, cell, 1)
        prefetch_cells(peaks.max_surface_speed, cell, 1)


@inlined
def _mark_sides(
    space: Space,
    patch: Patch,
    active: ActiveCells,
    boundaries: tuple[Boundary, ...],
    state: Array,
    idle_depth: float,
) -> None:
    """Mark the edge cells that may receive mass from a wet ghost cell, an inflow or a depth boundary."""
    for side in range(2 * space.dimensions):
        feeds = boundaries[side].kind == INFLOW or boundaries[side].kind == DEPTH
        first, outward, onward, count = edge_of(patch, side)
        if not (feeds or boundaries[side].kind == EXCHANGED):
            continue
        for k in range(count):
            if feeds or not state[first + outward + k * onward, 0] <= idle_depth:
                row, column = (
                    (k, side * (patch.columns - 1)) if side < 2 else ((side - 2) * (patch.rows - 1), k)
                )
                mark_wet(space, patch, active, row, column, column + 1)


@inlined
def scan(
    spec: Scan,
    c: Coefficients,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    boundaries: tuple[Boundary, ...],
    state: Array,
    peaks: Peaks,
    thresholds: Thresholds,
    time: float,
    creep: float,
) -> tuple[float, ...]:
    """Update `peaks`, `active` and the ghost cells of `state`, and return the members of `StateSummary`.

    Material counts as moving where the depth mean of its squared speed exceeds `creep`. The result is a plain
    tuple, which a kernel returns faster than a named one.
    """
    space = spec.space
    v, fastest = slots(space.components), slots(3)
    largest_inverse = flow_speed = energy = moving = spread(0.0)
    start_marking(space, active)
    for tile in range(tile_count(space, active, 0)):
        row, low, high = tile_span(space, patch, active, tile, 0)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            if space.two_d:
                _fetch_ahead(space, ground, state, peaks, cell + patch.pitch)
            h, inverse = _examine(space, c, state, cell, start + high - cell, v)
            if not any_lane(~(h <= min(thresholds.idle_depth, thresholds.front_depth))):  # A NaN is not idle.
                _raise(peaks.max_h, cell, h)
                continue
            _update_waves(spec, c, ground, thresholds.aspect, cell, h, v, fastest)
            _update_peaks(spec, c, thresholds, time, peaks, cell, h, v)
            largest_inverse = maximum(largest_inverse, where(h > c.h_min, inverse, 0.0))
            flow_speed = maximum(flow_speed, where(h > thresholds.front_depth, mean_speed(space, v), 0.0))
            mass, squared = h * area(space, ground, cell), mean_square(space, v)
            energy = multiply_add(mass, squared, energy)
            moving += where(squared > creep, where(h > thresholds.film_depth, mass, _FILM_WEIGHT * mass), 0.0)
        while low < high and state[start + low, 0] <= thresholds.idle_depth:
            low += 1
        while low < high and state[start + high - 1, 0] <= thresholds.idle_depth:
            high -= 1
        if low < high:
            mark_wet(space, patch, active, row, low, high)
    _mark_sides(space, patch, active, boundaries, state, thresholds.idle_depth)
    cells = update_spans(space, active)
    fill_ghosts(space, c, ground, patch, active, boundaries, state)
    for side in range(2 * space.dimensions):  # What a boundary feeds in can be faster than anything inside.
        first, outward, onward, count = edge_of(patch, side)
        if boundaries[side].kind != INFLOW and boundaries[side].kind != DEPTH:
            continue
        for k in range(count):
            h = _examine(space, c, state, first + outward + k * onward, 1, v)[0]
            _update_waves(spec, c, ground, thresholds.aspect, first + k * onward, h, v, fastest)
    return (
        largest_lane(fastest[0]),
        largest_lane(fastest[1]),
        largest_lane(fastest[2]),
        largest_lane(largest_inverse),
        largest_lane(flow_speed),
        0.5 * sum_of_lanes(energy),
        sum_of_lanes(moving),
        float(cells),
    )
