"""Cut the mesh into a box for each rank, so that each has its share of the work.

`Grid` takes its first partition from here, and the load balancer takes the later ones. This needs no MPI.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices
from ...layout.active_cells import SPAN_END_COST
from ...layout.patch import GHOSTS
from ...mesh import Box, shape_of

# A map of the work has this many bins along each axis, in one dimension and in two.
_BINS = 2**14, 2**9
# No rank gets more than this many even shares of all cells, however dry they are.
_MOST_SHARES = 4


@dataclass(frozen=True)
class Partition:
    """A division of the mesh into one box for each rank.

    `cuts` holds the cell indices at which the boxes begin and end, along y and then x, or along x alone. As
    in a DMDA, each cut runs through the whole mesh, and the ranks are numbered fastest along x.
    """

    cuts: tuple[tuple[int, ...], ...]

    @property
    def window(self) -> Box:
        """Return the box that the ranks hold together. For most runs, that is the whole mesh."""
        return tuple(slice(at[0], at[-1]) for at in self.cuts)

    def moved_to(self, window: Box) -> "Partition":
        """Return this partition shifted so that it starts at the first cell of `window`."""
        pairs = zip(self.cuts, window, strict=True)
        return Partition(tuple(tuple(cut - at[0] + part.start for cut in at) for at, part in pairs))

    @staticmethod
    def even(window: Box, ranks: int, wanted: tuple[int | None, int | None]) -> "Partition":
        """Return the partition that gives each rank the same number of the cells of `window`."""
        return WorkMap.even(shape_of(window)).best(ranks, wanted).moved_to(window)

    @property
    def boxes(self) -> list[Box]:
        """Return the box of each rank, in the order of the ranks."""
        return list(
            itertools.product(*([slice(*ends) for ends in itertools.pairwise(at)] for at in self.cuts))
        )


def arrangements(
    shape: tuple[int, ...], ranks: int, wanted: tuple[int | None, int | None]
) -> list[tuple[int, int]]:
    """Return the pairs of rank counts along y and x that leave each rank at least a ghost width of cells.

    `wanted` fixes either count, or is None where the count is free.
    """
    rows, columns = (shape[0], shape[1]) if len(shape) == 2 else (GHOSTS, shape[0])
    pairs = [(ranks // k, k) for k in range(1, ranks + 1) if ranks % k == 0]
    pairs = [(m, n) for m, n in pairs if m * GHOSTS <= rows and n * GHOSTS <= columns]
    return [pair for pair in pairs if all(fixed in (None, k) for fixed, k in zip(wanted, pair, strict=True))]


@dataclass(frozen=True)
class WorkMap:
    """A summed-area table of the work on the mesh, from which the load of any box can be interpolated.

    `before[i, j]` is the work in all cells before row `edges[0][i]` and before column `edges[1][j]`.
    """

    shape: tuple[int, ...]
    edges: tuple[Indices, Indices]
    before: Array

    @staticmethod
    def of(shape: tuple[int, ...], around: tuple[int, int, int, int], spans: Indices) -> "WorkMap":
        """Return the map in which each cell of `spans` is one unit of work.

        Each span is (row, first column, last column + 1). The bins are fine within the box `around` the
        spans, which is (first row, last row + 1, first column, last column + 1).
        """
        counts, bins = (1, *shape)[-2:], _BINS[len(shape) - 1]
        rows, columns = (
            np.unique([0, *np.linspace(around[2 * k], around[2 * k + 1], bins + 1).astype(int), counts[k]])
            for k in range(2)
        )
        number, moment = np.zeros((2, len(rows), len(columns) + 1))
        row = np.searchsorted(rows, spans[:, 0], "right")
        for end, sign in ((spans[:, 1], 1), (spans[:, 2], -1)):
            np.add.at(number, (row, np.searchsorted(columns, end)), sign)
            np.add.at(moment, (row, np.searchsorted(columns, end)), sign * end)
        in_rows = number.cumsum(axis=1)[:, :-1] * columns - moment.cumsum(axis=1)[:, :-1]
        return WorkMap(shape, (rows, columns), in_rows.cumsum(axis=0))

    @staticmethod
    def even(shape: tuple[int, ...]) -> "WorkMap":
        """Return the map in which every cell is one unit of work."""
        rows, columns = (np.array([0, count]) for count in (1, *shape)[-2:])
        return WorkMap(shape, (rows, columns), np.outer(rows, columns).astype(float))

    def loads(self, partition: Partition) -> Array:
        """Return the work of each rank, as [rank along y, rank along x]."""
        rows, columns = ((0, 1), *partition.cuts)[-2:]
        at_columns = np.array([np.interp(columns, self.edges[1], row) for row in self.before])
        at_cuts = np.array([np.interp(rows, self.edges[0], column) for column in at_columns.T]).T
        return np.diff(np.diff(at_cuts, axis=0), axis=1)

    def cost(self, partition: Partition) -> float:
        """Return the work of the busiest rank, including the extra work at the edges of its box."""
        loads = self.loads(partition)
        # A rank also computes rows beyond its own, and each cut along x adds ends of spans.
        if len(self.shape) == 2:
            rows, columns = map(np.diff, partition.cuts)
            loads = loads * (1 + GHOSTS / rows[:, None] + SPAN_END_COST / columns)
        return float(loads.max())

    def best(self, ranks: int, wanted: tuple[int | None, int | None]) -> Partition:
        """Return the cheapest partition, after cutting the work evenly for each arrangement of the ranks.

        Dry cells get just enough weight to keep the number of cells on any one rank bounded.
        """
        dry = self.before[-1, -1] * max(ranks - _MOST_SHARES, 0) / ((_MOST_SHARES - 1) * ranks)
        weights = self.before + (dry + 1e-6) * np.outer(*self.edges) / math.prod(self.shape)
        candidates = []
        for counts in arrangements(self.shape, ranks, wanted):
            cuts = map(_even_cuts, self.edges, (weights[:, -1], weights[-1]), counts)
            candidates.append(Partition(tuple(cuts)[-len(self.shape) :]))
        return min(candidates, key=self.cost)


def _even_cuts(edges: Indices, before: Array, parts: int) -> tuple[int, ...]:
    """Return cuts that divide the cumulative work `before` evenly, and are at least a ghost width apart."""
    cuts, least = (
        np.interp(np.linspace(0, before[-1], parts + 1), before, edges).round(),
        GHOSTS * np.arange(parts + 1),
    )
    slack = np.minimum(np.maximum.accumulate(cuts - least), edges[-1] - least[-1])
    return 0, *map(int, (slack + least)[1:-1]), int(edges[-1])
