"""How many packs a batch of the friction solve holds. PETSc works on all of it, in use or not."""

import math

from ...compiled.lanes import WIDTH
from ...implicit.batch import PACKS_PER_TILE

# Larger batches are no faster.
_MOST_UNKNOWNS = 2**15
# The fixed cost of a SNES solve is about that of PETSc's passes over this many unknowns.
_SOLVE_COST = 2**13


def capacity_for(packs: int, unknowns: int) -> int:
    """Split `packs` evenly into few batches, with room for the flow to spread by a tenth."""
    most = max(_MOST_UNKNOWNS // (WIDTH * unknowns), 4 * PACKS_PER_TILE)
    return math.ceil(1.1 * packs / max(math.ceil(packs / most), 1)) + PACKS_PER_TILE


def is_wasteful(capacity: int, batches: int, packs: int, unknowns: int) -> bool:
    """Whether `packs` took a quarter more work in these batches than they would in fitting ones."""
    fitting, fixed = capacity_for(packs, unknowns), _SOLVE_COST / (WIDTH * unknowns)
    fitting_batches = math.ceil(packs / (fitting - PACKS_PER_TILE))  # Room for a tile may stay empty.
    return batches * (capacity + fixed) > 1.25 * fitting_batches * (fitting + fixed)
