"""The block-diagonal Jacobian of the implicit friction step, and its solve.

Blocks are symmetric positive definite. They follow from the stiffnesses that the last residual left
in the batch, and are cheaper to form again than to store.
"""

from ..compiled.lanes import WIDTH, any_lane, maximum, multiply_add, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load_cells, slots, slots_of, store_cells
from ..physics.basis import Array
from .batch import UNCONVERGED, Batch, Implicit


@inlined
def _entry(i: int, j: int) -> int:
    """Where entry j <= i of a triangle is kept."""
    return i * (i + 1) // 2 + j


@inlined
def block_row(implicit: Implicit, stiffness: Slots, i: int, row: Slots) -> None:
    """row[j] = J[i, j] for j <= i."""
    row[0] = spread(-1.0) if i else 1.0 + stiffness[0]
    for j in range(1, i + 1):
        row[j] = 1.0 + implicit.norms[i] if j == i else 1.0
    if implicit.bulk.active:
        for node in range(implicit.bulk.nodes):
            weighted = implicit.weighted_probes[node, i] * stiffness[1 + node]
            for j in range(1, i + 1):
                row[j] = multiply_add(implicit.bulk.probes[node, j], weighted, row[j])


@inlined
def solve_blocks(implicit: Implicit, batch: Batch, packs: int, right_side: Array, solution: Array) -> None:
    """solution = J^-1 right_side by L D L^T without pivoting; 0 in frozen cells."""
    n = implicit.unknowns
    y, factor = slots(implicit.unknowns), slots(implicit.block_entries)
    row, inverse_pivots = slots(implicit.unknowns), slots(implicit.unknowns)
    for pack in range(len(batch.origins)):
        unconverged = slots_of(batch.cells, pack)[UNCONVERGED] > 0.0
        if pack < packs and any_lane(unconverged):
            stiffness = slots_of(batch.stiffness, pack)
            load_cells(right_side, pack * WIDTH, y)
            for i in range(n):
                block_row(implicit, stiffness, i, row)
                pivot = row[i]
                for j in range(i):
                    entry = row[j]
                    for k in range(j):
                        entry = multiply_add(-row[k], factor[_entry(j, k)], entry)
                    row[j], factor[_entry(i, j)] = entry, entry * inverse_pivots[j]
                    pivot = multiply_add(-entry, factor[_entry(i, j)], pivot)
                    y[i] = multiply_add(-factor[_entry(i, j)], y[j], y[i])
                # Inertia alone gives a pivot this large; only rounding can make it smaller.
                inverse_pivots[i] = 1.0 / maximum(pivot, implicit.norms[i])
            for back in range(n):
                i = n - 1 - back
                total = y[i] * inverse_pivots[i]
                for j in range(i + 1, n):
                    total = multiply_add(-factor[_entry(j, i)], y[j], total)
                y[i] = where(unconverged, total, 0.0)
        else:
            for i in range(n):
                y[i] = spread(0.0)
        store_cells(solution, pack * WIDTH, y)
