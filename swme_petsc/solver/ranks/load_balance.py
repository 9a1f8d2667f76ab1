"""Move the boundaries between ranks so that each has its share of the wet cells."""

import numpy as np
from mpi4py import MPI

from ...layout.tiles import FIRST, GHOSTS, TILE, Flags, cell_array
from ...physics.basis import Array
from .grid import Grid

# A dry cell counts as this much of the mean work, which keeps any rank below 4 even shares.
_DRY_WEIGHT = 1 / 3


class Balancer:
    """Decides from numbers that all ranks share, so that they decide alike."""

    def __init__(self, cells: int, ranks: int) -> None:
        self._cells, self._ranks = cells, ranks
        # About what a move costs, in steps of one tile. The first is made without waiting.
        self._price = self._waited = 500 + 10 * cells / ranks / TILE

    def is_due(self, most_busy: float, all_busy: float) -> bool:
        """Whether the ranks have waited for each other as long as a move would take."""
        mean = all_busy / self._ranks
        if most_busy <= 1.05 * mean + 1:
            return False
        self._waited += most_busy - mean
        if self._waited < self._price:
            return False
        self._waited = 0.0
        return True

    def better_counts(self, grid: Grid, idle: Flags, all_busy: float) -> list[int] | None:
        edges = np.minimum(grid.start + TILE * np.arange(len(idle) + 1), grid.stop)
        weights = np.diff(edges) * (~idle + _DRY_WEIGHT * all_busy * TILE / self._cells)
        loads = np.array(grid.comm.allgather(weights.sum()))
        if loads.max() < 1.03 * loads.mean():
            return None
        before = np.concatenate([[0], np.cumsum(loads)])[grid.comm.rank : grid.comm.rank + 2]
        goals = loads.mean() * np.arange(1, self._ranks)
        mine = goals[(before[0] <= goals) & (goals < before[1])]
        cuts = np.interp(mine - before[0], np.concatenate([[0], np.cumsum(weights)]), edges)
        counts = np.diff([0, *np.concatenate(grid.comm.allgather(cuts)).astype(int), self._cells])
        return [int(count) for count in counts] if counts.min() >= GHOSTS else None


def _overlaps(bounds: list[int], start: int, stop: int, width: int) -> tuple[list[int], list[int]]:
    """The sizes and offsets, in an array of the cells start..stop, of what each rank's range covers."""
    edges = np.clip(bounds, start, stop) - start
    return (np.diff(edges) * width).tolist(), ((edges[:-1] + FIRST) * width).tolist()


def migrate(array: Array, old: Grid, new: Grid) -> Array:
    moved = cell_array(new.count, *array.shape[1:])
    width = array[0].size
    old.comm.Alltoallv(
        [array, _overlaps(new.bounds, old.start, old.stop, width), MPI.DOUBLE],
        [moved, _overlaps(old.bounds, new.start, new.stop, width), MPI.DOUBLE],
    )
    return moved
