"""What an implicit friction solve is for, and the batch of wet cells that it works on.

The unknowns of a cell are x = (u_bed, alpha_1, ..., alpha_N), and likewise for the second component.
With the bed velocity itself among them, a bed that sticks costs no accuracy. For N = 0 the solution
is parallel to its target, so the only unknown is the speed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..compiled.lanes import WIDTH, spread
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots, at_cells
from ..layout.active_cells import TILE_1D
from ..layout.patch import aligned_zeros
from ..physics.coefficients import Coefficients, under_load
from ..physics.friction import Friction, StressTerm
from ..physics.space import Space

PACKS_PER_TILE = TILE_1D // WIDTH + 1

# The solves of a step: the only one at first order, or the two of second order.
ONLY, FIRST_OF_TWO, LAST_OF_TWO = range(3)

# Slots of Batch.cells. RESPONSE is the velocity change per unit stress, 0 in unused lanes.
# LAGGED_SPEED is the bed's, and the lagged shear of each bulk node follows it.
DEPTH, RESPONSE, SCALE, UNCONVERGED, BED_CREEP, BULK_CREEP, LOAD, LAGGED_SPEED = range(8)


@dataclass(frozen=True)
class Implicit(Spec):
    """The dissipative laws of a case."""

    friction: Friction
    space: Space

    @property
    def bed(self) -> StressTerm:
        return replace(self.friction.bed, lagged=True)

    @property
    def bulk(self) -> StressTerm:
        return replace(self.friction.bulk, lagged=True)

    @property
    def scalar(self) -> bool:
        return self.space.moments == 0

    @property
    def by_speed(self) -> bool:
        return self.scalar and self.space.two_d

    @property
    def solved(self) -> Space:
        """That of the unknowns."""
        return Space(self.space.moments, 1 if self.scalar else self.space.dimensions)

    @property
    def unknowns(self) -> int:
        return self.solved.components

    @property
    def coupled(self) -> bool:
        """Whether the two components depend on each other. If not, they share one smaller block."""
        return self.solved.two_d and not self.linear

    @property
    def block_size(self) -> int:
        return self.unknowns if self.coupled else self.space.velocities

    @property
    def block_entries(self) -> int:
        return self.block_size * (self.block_size + 1) // 2

    @property
    def samples(self) -> int:
        """The bed, then the bulk's nodes."""
        return 1 + self.bulk.nodes

    @property
    def entries_per_sample(self) -> int:
        """Of its stiffness: xx, and if the components are coupled also xy and yy."""
        return 3 if self.coupled else 1

    @property
    def stiffness_entries(self) -> int:
        return self.samples * self.entries_per_sample

    @property
    def unroll_fully(self) -> bool:
        return self.block_entries * (self.samples + self.block_size) <= 1300  # Up to about 10 unknowns.

    @property
    def is_nonsmooth(self) -> bool:
        return self.bed.is_nonsmooth or self.bulk.is_nonsmooth

    @property
    def linear(self) -> bool:
        """Whether one Newton step, from anywhere, is exact."""
        return all(layer.linear for layer in (self.bed, self.bulk) if layer.active)

    @property
    def guesses(self) -> bool:
        """Whether the first guess already solves for friction, and so may be accepted as it is."""
        return self.scalar and not self.linear

    @property
    def lags(self) -> bool:
        return self.space.curved or self.bed.velocity_weakening

    @property
    def looks_back(self) -> bool:
        """Whether the solve needs the velocities at the start of the step."""
        return self.lags or not (self.linear or self.scalar)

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
    targets: Array  #: v before friction; if the speed is the unknown, that and then its direction
    stiffness: Array  #: of each sample's stress, as Newton sees it
    intercepts: Array  #: of that linear model of the stress

    @staticmethod
    def allocate(implicit: Implicit, packs: int) -> "Batch":
        last = BULK_CREEP if implicit.is_nonsmooth else UNCONVERGED
        last = LAGGED_SPEED if implicit.bed.velocity_weakening else LOAD if implicit.space.curved else last
        if implicit.bulk.velocity_weakening:
            last += implicit.bulk.nodes
        targets = 3 if implicit.by_speed else implicit.unknowns
        sizes = last + 1, targets, implicit.stiffness_entries, implicit.samples * implicit.solved.dimensions
        return Batch(np.zeros(packs, np.int64), *(aligned_zeros(packs, n, WIDTH) for n in sizes))


@inlined
def of_pack(implicit: Implicit, c: Coefficients, cell: Slots, origin: int) -> Coefficients:
    """The coefficients of a pack, with its own parameters and what is lagged in it."""
    load = cell[LOAD] if implicit.space.curved else spread(1.0)
    return under_load(
        at_cells(c, origin), load, cell[LAGGED_SPEED] if implicit.bed.velocity_weakening else spread(0.0)
    )
