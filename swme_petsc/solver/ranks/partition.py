"""Cut the mesh into a box for each rank, so that each has its share of the work. This needs no MPI."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices
from ...layout.active_cells import SPAN_END_COST
from ...layout.patch import GHOSTS
from ...mesh import Box

# The resolution of a map of the work, in one dimension and in two.
_BINS = 2**14, 2**9
# No rank gets more than this many even shares of all cells, however dry they are.
_MOST_SHARES = 4


@dataclass(frozen=True)
class Partition:
    """As in a DMDA: the cuts along each dimension hold for the whole mesh, and x counts the ranks fastest."""

    cuts: tuple[tuple[int, ...], ...]

    @property
    def boxes(self) -> list[Box]:
        return list(
            itertools.product(*([slice(*ends) for ends in itertools.pairwise(at)] for at in self.cuts))
        )


def arrangements(
    shape: tuple[int, ...], ranks: int, wanted: tuple[int | None, int | None]
) -> list[tuple[int, int]]:
    """The possible numbers of ranks along y and x. `wanted` may fix either."""
    rows, columns = (shape[0], shape[1]) if len(shape) == 2 else (GHOSTS, shape[0])
    pairs = [(ranks // k, k) for k in range(1, ranks + 1) if ranks % k == 0]
    pairs = [(m, n) for m, n in pairs if m * GHOSTS <= rows and n * GHOSTS <= columns]
    return [pair for pair in pairs if all(fixed in (None, k) for fixed, k in zip(wanted, pair, strict=True))]


@dataclass(frozen=True)
class WorkMap:
    """[i, j]: the work in all cells before row edges[0][i] and column edges[1][j]."""

    shape: tuple[int, ...]
    edges: tuple[Indices, Indices]
    before: Array

    @staticmethod
    def of(shape: tuple[int, ...], around: tuple[int, int, int, int], spans: Indices) -> "WorkMap":
        """Of `spans` (row, first and last + 1 column). The bins are fine in the box `around` them."""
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
        rows, columns = (np.array([0, count]) for count in (1, *shape)[-2:])
        return WorkMap(shape, (rows, columns), np.outer(rows, columns).astype(float))

    def loads(self, partition: Partition) -> Array:
        rows, columns = ((0, 1), *partition.cuts)[-2:]
        at_columns = np.array([np.interp(columns, self.edges[1], row) for row in self.before])
        at_cuts = np.array([np.interp(rows, self.edges[0], column) for column in at_columns.T]).T
        return np.diff(np.diff(at_cuts, axis=0), axis=1)

    def cost(self, partition: Partition) -> float:
        """The work of the busiest rank, with that on its rim."""
        loads = self.loads(partition)
        if len(self.shape) == 2:  # It works out rows beyond its own, and a cut along x ends spans.
            rows, columns = map(np.diff, partition.cuts)
            loads = loads * (1 + GHOSTS / rows[:, None] + SPAN_END_COST / columns)
        return float(loads.max())

    def best(self, ranks: int, wanted: tuple[int | None, int | None]) -> Partition:
        dry = self.before[-1, -1] * max(ranks - _MOST_SHARES, 0) / ((_MOST_SHARES - 1) * ranks)
        weights = self.before + (dry + 1e-6) * np.outer(*self.edges) / math.prod(self.shape)
        candidates = []
        for counts in arrangements(self.shape, ranks, wanted):
            cuts = map(_even_cuts, self.edges, (weights[:, -1], weights[-1]), counts)
            candidates.append(Partition(tuple(cuts)[-len(self.shape) :]))
        return min(candidates, key=self.cost)


def _even_cuts(edges: Indices, before: Array, parts: int) -> tuple[int, ...]:
    cuts, least = (
        np.interp(np.linspace(0, before[-1], parts + 1), before, edges).round(),
        GHOSTS * np.arange(parts + 1),
    )
    slack = np.minimum(np.maximum.accumulate(cuts - least), edges[-1] - least[-1])
    return 0, *map(int, (slack + least)[1:-1]), int(edges[-1])
