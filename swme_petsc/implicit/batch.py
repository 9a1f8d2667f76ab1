"""Gather wet cells into a batch for the implicit friction solve, and deliver their results.

The unknowns of a cell are x = (u_bed, alpha_1, ..., alpha_N). With the bed velocity itself among
them, a bed that sticks costs no accuracy.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.lanes import WIDTH, Mask, any_lane, lane_numbers, maximum, spread, where
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots, load, load_cells, slots, slots_of, store_cells
from ..layout.tiles import TILE, Flags, aligned_zeros, tile_span
from ..physics import basis
from ..physics.basis import Array
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.friction import Friction, Layer, stress_size
from ..transport.balanced.predictor import REACH

PACKS_PER_TILE = TILE // WIDTH + 1

# The solves of a step: the only one at first order, or the two of second order.
ONLY, FIRST_OF_TWO, LAST_OF_TWO = range(3)

# Slots of Batch.cells. RESPONSE is the velocity change per unit stress, 0 in unused lanes.
DEPTH, RESPONSE, SCALE, UNCONVERGED, BED_CREEP, BULK_CREEP = range(6)

# Below these fractions of a cell's velocity scale a yield stress fades linearly to 0.
_BED_CREEP, _BULK_CREEP = 1e-14, 1e-9
# The least velocity scale. Ahead of a wave velocities underflow, and have no digits to converge in.
_SLOWEST = 1e-80


@dataclass(frozen=True)
class Implicit(Spec):
    """The dissipative laws of a case."""

    friction: Friction

    @property
    def bed(self) -> Layer:
        return self.friction.bed

    @property
    def bulk(self) -> Layer:
        return self.friction.bulk

    @property
    def unknowns(self) -> int:
        return self.friction.velocities

    @property
    def fields(self) -> int:
        return self.unknowns + 1

    @property
    def block_entries(self) -> int:
        return self.unknowns * (self.unknowns + 1) // 2

    @property
    def samples(self) -> int:
        """The bed, then the bulk's nodes."""
        return 1 + self.bulk.nodes

    @property
    def unroll_fully(self) -> bool:
        return self.block_entries * (self.samples + self.unknowns) <= 1300  # Up to about N = 9.

    @property
    def kinked(self) -> bool:
        return self.bed.kinked or self.bulk.kinked

    @property
    def linear(self) -> bool:
        """Whether one Newton step, from anywhere, is exact."""
        return all(layer.linear for layer in (self.bed, self.bulk) if layer.active)

    @cached_property
    def norms(self) -> Array:
        return 1 / basis.inverse_norms(self.unknowns - 1)

    @cached_property
    def weighted_probes(self) -> Array:
        """[k, i] = w_k phi_i'(zeta_k)"""
        return self.bulk.weights[:, None] * self.bulk.probes

    @cached_property
    def amplification(self) -> Array:
        """[k]: how far an error in the moments can move the residual, per stiffness at node k."""
        return np.asarray(abs(self.weighted_probes).max(axis=1) * abs(self.bulk.probes).sum(axis=1))


class Batch(NamedTuple):
    """Per-cell data of a solve. All but `origins` are indexed (pack, slot, lane)."""

    origins: NDArray[np.int64]  #: the first cell of each pack
    cells: Array
    targets: Array  #: v before friction
    stiffness: Array  #: of each sample's stress, as Newton sees it
    intercepts: Array  #: of that linear model of the stress

    @staticmethod
    def allocate(implicit: Implicit, packs: int) -> "Batch":
        per_cell = 1 + (BULK_CREEP if implicit.kinked else UNCONVERGED)
        sizes = per_cell, implicit.unknowns, implicit.samples, implicit.samples
        return Batch(np.zeros(packs, np.int64), *(aligned_zeros(packs, n, WIDTH) for n in sizes))


@inlined
def gather(
    implicit: Implicit,
    c: Coefficients,
    batch: Batch,
    x: Array,
    state: Array,
    target: Array,
    share: Array,
    idle: Flags,
    cells: int,
    dt: float,
    solve: int,
    tile: int,
) -> tuple[int, int]:
    """Fill the batch from `tile` on; return the number of packs and the first tile left over.

    `target` holds (h, v) for FIRST_OF_TWO, and otherwise U. `state` gives the first guess, but
    linear laws start from 0, which loses the fewest digits.
    """
    old, new, guess = slots(implicit.fields), slots(implicit.fields), slots(implicit.unknowns)
    packs = 0
    while tile < len(idle) and (idle[tile] or packs + PACKS_PER_TILE <= len(batch.origins)):
        first, length = tile_span(tile, cells, REACH if solve == FIRST_OF_TWO else 0)
        for origin in range(first, first if idle[tile] else first + length, WIDTH):
            load_cells(target, origin, new)
            wet = (new[0] > c.h_min) & (lane_numbers() < first + length - origin)
            if not any_lane(wet):
                continue
            cell, goal = slots_of(batch.cells, packs), slots_of(batch.targets, packs)
            h = where(wet, new[0], 1.0)
            inverse = inverse_depth(c, h)
            to_velocity = spread(1.0) if solve == FIRST_OF_TWO else inverse
            duration = dt * load(share, origin) if solve == LAST_OF_TWO else spread(dt)
            response = where(wet, duration * inverse, 0.0)
            if not implicit.linear:
                load_cells(state, origin, old)
                old_inverse = inverse_depth(c, old[0])
                for i in range(implicit.unknowns):
                    guess[i] = where(wet, old_inverse * old[1 + i], 0.0)
            bed_velocity = shear_scale = spread(0.0)
            for i in range(implicit.unknowns):
                goal[i] = where(wet, to_velocity * new[1 + i], 0.0)
                bed_velocity += guess[i]
                if i > 0:
                    shear_scale = maximum(maximum(abs(goal[i]), abs(guess[i])), shear_scale)
            scale = maximum(maximum(abs(goal[0]), abs(guess[0])), shear_scale) + _SLOWEST
            if implicit.bulk.yields:
                at_yield = response * stress_size(implicit.bulk, c, h, 0.0, spread(0.0))[0]
                shear_scale = maximum(maximum(shear_scale, at_yield), 1e-3 * scale)
                scale = maximum(scale, shear_scale)
                cell[BULK_CREEP] = _BULK_CREEP * shear_scale
            if implicit.bed.yields:
                cell[BED_CREEP] = _BED_CREEP * scale
            elif implicit.bed.kinked:
                cell[BED_CREEP] = _SLOWEST * scale
            cell[DEPTH], cell[RESPONSE], cell[SCALE] = h, response, scale
            cell[UNCONVERGED] = where(wet, 1.0, 0.0)
            guess[0] = bed_velocity
            store_cells(x, packs * WIDTH, guess)
            batch.origins[packs] = origin
            packs += 1
        tile += 1
    return packs, tile


@inlined
def deliver(
    implicit: Implicit,
    c: Coefficients,
    cell: Slots,
    x: Slots,
    ready: Mask,
    target: Array,
    origin: int,
    solve: int,
) -> None:
    """Write the `ready` lanes of x to `target`. What only creeps below a yield stress is exactly at rest."""
    fields, v = slots(implicit.fields), slots(implicit.unknowns)
    v[0], shear = x[0], spread(0.0)
    for i in range(1, implicit.unknowns):
        v[0], v[i], shear = v[0] - x[i], x[i], maximum(shear, abs(x[i]))
    if implicit.kinked:
        rigid = shear <= cell[BULK_CREEP]
        v[0] = where(rigid & (abs(x[0]) <= cell[BED_CREEP]), 0.0, v[0])
        for i in range(1, implicit.unknowns):
            v[i] = where(rigid, 0.0, v[i])
    from_velocity = spread(1.0) if solve == FIRST_OF_TWO else 1.0 / inverse_depth(c, cell[DEPTH])
    if any_lane(~ready):
        load_cells(target, origin, fields)
    fields[0] = where(ready, cell[DEPTH], fields[0])
    for i in range(implicit.unknowns):
        fields[1 + i] = where(ready, from_velocity * v[i], fields[1 + i])
    store_cells(target, origin, fields)
