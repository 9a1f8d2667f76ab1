"""Exchange material between the flow and the ground, by entrainment, erosion or detrainment.

The processes `Entrainment` and `Detrainment` call one of these kernels after each step.
"""

from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import WIDTH, Lanes, any_lane, lane_numbers, maximum, minimum, sqrt, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, load_cells, slots, store, store_cells
from ..layout.active_cells import ActiveCells, tile_count, tile_span
from ..layout.patch import Patch
from ..physics.space import Space, length


class Threshold(NamedTuple):
    """The arrays of the erosion law, which lets a flow of the depth h erode down to per_depth h - offset."""

    per_depth: Array
    offset: Array
    speed: Array  #: This is the depth that is eroded in a unit of time.
    erodible: Array


@inlined
def _discharge(space: Space, variables: Slots) -> Lanes:
    """Return |h u_mean| from the conserved variables."""
    return length(space, variables[1], variables[space.variables - space.velocities])


@inlined
def entrain(
    space: Space,
    patch: Patch,
    active: ActiveCells,
    kappa_dt: float,
    least_depth: float,
    state: Array,
    erodible: Array,
    eroded: Array,
) -> None:
    """Move the depth that is entrained in one step into `state`, and add it to `eroded`.

    The rate is kappa |u_mean|. The momenta do not change, so h^2 grows by exactly 2 kappa |h u_mean| dt,
    until `eroded` reaches `erodible`. Cells no deeper than `least_depth` take up nothing. The rate does not
    depend on the depth, so each numerical film would otherwise grow into an avalanche.
    """
    variables = slots(space.variables)
    for tile in range(tile_count(space, active, 0)):
        row, low, high = tile_span(space, patch, active, tile, 0)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            load_cells(state, cell, variables)
            h, before = variables[0], load(eroded, cell)
            growth = 2.0 * kappa_dt * _discharge(space, variables)
            moves = (growth > 0.0) & (h > least_depth) & (lane_numbers() < start + high - cell)
            if not any_lane(moves & (before < load(erodible, cell))):
                continue
            wanted = before + growth / (sqrt(h * h + growth) + h)
            after = where(moves, maximum(minimum(wanted, load(erodible, cell)), before), before)
            variables[0] = h + (after - before)
            store_cells(state, cell, variables)
            store(eroded, cell, after)


@inlined
def erode(
    space: Space,
    patch: Patch,
    active: ActiveCells,
    dt: float,
    least_depth: float,
    state: Array,
    law: Threshold,
    eroded: Array,
) -> None:
    """Move the depth that is eroded in one step into `state`, and add it to `eroded`.

    This is the law of Frank and others (2015). A cell that moves, and is deeper than `least_depth`, erodes at
    the law's speed until `eroded` reaches its limit. The momenta do not change.
    """
    variables = slots(space.variables)
    for tile in range(tile_count(space, active, 0)):
        row, low, high = tile_span(space, patch, active, tile, 0)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            load_cells(state, cell, variables)
            h, before = variables[0], load(eroded, cell)
            limit = minimum(load(law.per_depth, cell) * h - load(law.offset, cell), load(law.erodible, cell))
            erodes = (_discharge(space, variables) > 0.0) & (h > least_depth) & (before < limit)
            erodes = erodes & (lane_numbers() < start + high - cell)
            if any_lane(erodes):
                after = where(erodes, minimum(before + dt * load(law.speed, cell), limit), before)
                variables[0] = h + (after - before)
                store_cells(state, cell, variables)
                store(eroded, cell, after)


@inlined
def detrain(
    space: Space,
    patch: Patch,
    active: ActiveCells,
    impulse: float,
    h_min: float,
    state: Array,
    stress: Array,
    capacity: Array,
    detrained: Array,
) -> None:
    """Move the depth that a forest stops in one step from `state` to `detrained` (Feistl and others 2014).

    The mass leaves at the rate K / |u_mean| with its own momentum, so the velocities stay, and |h u_mean|
    falls by exactly K dt / rho. `stress` holds K, and `impulse` is dt / rho. Material at rest is left where
    it is. A cell of the forest is full once `detrained` reaches `capacity`, unless that array is empty.
    """
    variables = slots(space.variables)
    for tile in range(tile_count(space, active, 0)):
        row, low, high = tile_span(space, patch, active, tile, 0)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            loss = where(lane_numbers() < start + high - cell, impulse * load(stress, cell), 0.0)
            if not any_lane(loss > 0.0):
                continue
            load_cells(state, cell, variables)
            h, discharge = variables[0], _discharge(space, variables)
            loses = (loss > 0.0) & (discharge > 0.0)
            kept = where(loses, maximum(1.0 - loss / discharge, 0.0), 1.0)
            if capacity.size:
                room = maximum(load(capacity, cell) - load(detrained, cell), 0.0)
                kept = where(loses, maximum(kept, 1.0 - room / h), 1.0)
            variables[0] = kept * h
            for k in range(1, space.variables):
                variables[k] = where(loses & (variables[0] <= h_min), 0.0, kept * variables[k])
            store_cells(state, cell, variables)
            store(detrained, cell, load(detrained, cell) + (h - variables[0]))
