"""Choose how many packs a batch of the friction solve holds.

A pack is a group of cells that fills the SIMD lanes. PETSc works on the whole batch, whether or not it is in
use, so `FrictionSnes` fits the size to the number of wet cells.
"""

import math

from ...compiled.lanes import WIDTH
from ...implicit.batch import PACKS_PER_TILE

# Larger batches are no faster.
_MOST_UNKNOWNS = 2**15
# The fixed cost of a SNES solve is about that of PETSc's passes over this many unknowns.
_SOLVE_COST = 2**13


def capacity_for(packs: int, unknowns: int) -> int:
    """Return the capacity that splits `packs` evenly into few batches, with room for a tenth more.

    `unknowns` is the number of unknowns in each cell.
    """
    most = max(_MOST_UNKNOWNS // (WIDTH * unknowns), 4 * PACKS_PER_TILE)
    return math.ceil(1.1 * packs / max(math.ceil(packs / most), 1)) + PACKS_PER_TILE


def is_wasteful(capacity: int, batches: int, packs: int, unknowns: int) -> bool:
    """Return whether these `batches` took over a quarter more work than ones that fit `packs` would."""
    fitting, fixed = capacity_for(packs, unknowns), _SOLVE_COST / (WIDTH * unknowns)
    fitting_batches = math.ceil(packs / (fitting - PACKS_PER_TILE))  # Room for a tile may stay empty.
    return batches * (capacity + fixed) > 1.25 * fitting_batches * (fitting + fixed)
