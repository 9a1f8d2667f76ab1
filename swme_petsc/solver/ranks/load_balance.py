"""Move the boundaries between ranks when they have waited for each other long enough.

The time loop asks `Balancer` when and where to move them, and `Stepper` moves the arrays with `migrate`.
"""

import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from ...arrays import Array, Indices
from ...layout.patch import GHOSTS
from ...mesh import Box, grown, overlap, shape_of, within
from .grid import Grid
from .partition import Partition, WorkMap

# A repartition costs about a fixed price plus a price for each cell of a rank, in updates of one cell.
# An update takes longer in two dimensions, so the second price per cell, which holds there, is lower.
_FIXED_PRICE, _PRICE_PER_CELL = 2**17, (6, 1)
# An imbalance below this many cells is no more than the noise of a step.
_NOISE = 256


class Balancer:
    """The judge of when to repartition the mesh, and of which partition to take.

    It decides from numbers that all ranks share, so they all decide alike.
    """

    def __init__(self, window: Box, ranks: int) -> None:
        self._ranks = ranks
        self._price = _FIXED_PRICE + _PRICE_PER_CELL[len(window) - 1] * math.prod(shape_of(window)) / ranks
        self._waited = self._price  # The first move is made at once.

    def is_due(self, most_work: float, total_work: float) -> bool:
        """Add up this step's imbalance, and return whether the waiting has cost as much as a repartition.

        `most_work` is the work of the busiest rank, and `total_work` is that of all ranks, both in cells.
        """
        mean = total_work / self._ranks
        if most_work <= 1.03 * mean + _NOISE:
            return False
        self._waited += most_work - mean
        if self._waited < self._price:
            return False
        self._waited = 0.0
        return True

    def better_partition(self, grid: Grid, spans: Indices) -> Partition | None:
        """Return a partition that lowers the cost of the busiest rank by over 2 %, or None if none is found.

        `spans` lists the cells that this rank works on, as rows of (row, first column, last column + 1)
        counted from its first cell. All ranks must call this together.
        """
        row, column = (0, *(part.start for part in within(grid.box, grid.window)))[-2:]
        spans = spans + np.array([row, column, column])
        spans[:, 1:] = spans[:, 1:].clip(0, shape_of(grid.window)[-1])
        rows, first_columns, last_columns = spans.T
        # The least values are negated, so that one reduction to the maximum finds all four ends.
        ends = np.array([-rows, rows + 1, -first_columns, last_columns]).max(axis=1, initial=-(2**40))
        grid.comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
        around_all_spans = -ends[0], ends[1], -ends[2], ends[3]
        mine = WorkMap.of(shape_of(grid.window), around_all_spans, spans)
        total = np.zeros_like(mine.before)
        # The terms are whole numbers, so every rank gets exactly the same sum.
        grid.comm.Allreduce(mine.before, total)
        work = replace(mine, before=total)
        best = work.best(self._ranks, grid.wanted)
        present = grid.partition.moved_to(best.window)
        return best.moved_to(grid.window) if work.cost(best) < 0.98 * work.cost(present) else None


def _with_outer_ghosts(box: Box, whole: Box) -> Box:
    return tuple(
        slice(
            part.start - GHOSTS if part.start == line.start else part.start,
            part.stop + GHOSTS if part.stop == line.stop else part.stop,
        )
        for part, line in zip(box, whole, strict=True)
    )


def migrate(array: Array, old: Grid, new: Grid, moved: Array) -> None:
    """Copy an array from the `old` partition into `moved` on the `new` one, ghost cells included."""
    owned = [_with_outer_ghosts(box, old.window) for box in old.partition.boxes]
    needed, rank = [grown(box, GHOSTS) for box in new.partition.boxes], old.comm.rank
    outgoing = [
        old.view(array, overlap(owned[rank], box))
        if 0 not in shape_of(overlap(owned[rank], box))
        else array[:0]
        for box in needed
    ]
    incoming = [overlap(box, needed[rank]) for box in owned]
    sizes = [0 if k == rank else math.prod(shape_of(box)) * array[0].size for k, box in enumerate(incoming)]
    if outgoing[rank].size:
        new.view(moved, incoming[rank])[:], outgoing[rank] = outgoing[rank], array[:0]
    received = np.empty(sum(sizes))
    sent = np.concatenate([piece.ravel() for piece in outgoing])
    old.comm.Alltoallv([sent, [piece.size for piece in outgoing]], [received, sizes])
    for box, piece in zip(incoming, np.split(received, np.cumsum(sizes)[:-1]), strict=True):
        if piece.size:
            new.view(moved, box)[:] = piece.reshape(*shape_of(box), *array.shape[1:])
