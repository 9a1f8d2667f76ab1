"""Distribute the cells over the ranks with a PETSc DMDA, and move data between the ranks.

`simulate` makes the first `Grid` of a run, and `Stepper` makes a new one whenever the load is rebalanced.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...arrays import Array
from ...case.case import Case
from ...layout.patch import GHOSTS, Patch
from ...mesh import Box, blocks, shape_of, within
from .partition import Partition


class Grid:
    """The division of the mesh among the ranks, as one rank sees it.

    The DMDA covers the cells of `window`. `box` holds the cells that this rank owns, and `patch` describes
    how its arrays lie in memory. `wanted` holds the numbers of ranks along y and x that the user has fixed,
    or None for each that is free.
    """

    def __init__(self, case: Case, comm: MPI.Comm, cells: Partition | Box | None = None) -> None:
        """Set up a partition, or share the `cells` of a window, by default the whole mesh, out evenly."""
        self.comm, self.mesh, self._variables = comm, case.mesh, case.space.variables
        self.wanted = case.options.da_processors_y, case.options.da_processors_x
        if not isinstance(cells, Partition):
            cells = Partition.even(cells or self.mesh.whole, comm.size, self.wanted)
        self.partition, self.window = cells, cells.window
        periodic = [case.is_periodic(axis) for axis in range(self.mesh.dimensions)]
        self._dmda = PETSc.DMDA().create(
            shape_of(self.window)[::-1],
            dof=self._variables,
            stencil_type="box",
            stencil_width=GHOSTS,
            boundary_type=["periodic" if wraps else "none" for wraps in periodic],
            proc_sizes=[len(cuts) - 1 for cuts in self.partition.cuts[::-1]],
            ownership_ranges=[np.diff(cuts).tolist() for cuts in self.partition.cuts[::-1]],
            comm=comm,
        )
        self.box = self._in_the_mesh(self._dmda.getRanges())
        self.patch = Patch.of(shape_of(self.box))
        #: This says whether any ghost cell is a copy of a cell that some rank owns.
        self.exchanges = any(periodic) or comm.size > 1
        self._vectors: dict[int, tuple[PETSc.Vec, PETSc.Vec, Array]] = {}
        self._ghosts = self._find_ghosts() if self.exchanges else None
        self._scatters: dict[int, PETSc.Scatter] = {}  # The key is the number of values per cell.
        self._dmda.destroy()  # Its index maps are as large as the state.

    def _in_the_mesh(self, ranges: Sequence[tuple[int, int]]) -> Box:
        """Return the box of the mesh for ranges of the DMDA, which counts from the window's first cell."""
        pairs = zip(ranges[::-1], self.window, strict=True)
        return tuple(slice(part.start + int(low), part.start + int(high)) for (low, high), part in pairs)

    def view(self, array: Array, box: Box | None = None) -> Array:
        """Return the part of one of this rank's arrays that holds `box`, or by default all its own cells."""
        return self.patch.view(array, within(box or self.box, self.box))

    def touches(self, side: int) -> bool:
        """Return whether this rank has cells at a side of the domain.

        The sides left, right, south and north have the numbers 0 to 3.
        """
        part, line = self.box[-1 - side // 2], self.mesh.whole[-1 - side // 2]
        return bool(part.stop == line.stop if side % 2 else part.start == 0)

    def _find_ghosts(self) -> tuple[Array, Array]:
        """Return the source and the target index of each ghost cell of the DMDA.

        The source counts through the arrays of all ranks laid end to end, and the target through this rank's.
        """
        ghosted = self._in_the_mesh(self._dmda.getGhostRanges())
        is_ghost = np.ones(shape_of(ghosted), bool)
        is_ghost[within(self.box, ghosted)] = False
        numbers = self._dmda.getLGMap().applyBlock(np.flatnonzero(is_ghost).astype(PETSc.IntType))
        shapes = [shape_of(box) for box in self.partition.boxes]
        counted = np.cumsum([0, *map(math.prod, shapes)])
        owners = np.searchsorted(counted, numbers, "right") - 1
        patches = [Patch.of(shape) for shape in shapes]
        columns, _, pitch, first = np.array(patches)[owners].T
        row, column = np.divmod(numbers - counted[owners], columns)
        theirs = np.cumsum([0, *(patch.size for patch in patches)])[owners] + first + row * pitch + column
        places = np.argwhere(is_ghost) + [part.start for part in within(ghosted, self.box)]
        return theirs, self.patch.first + places @ (self.patch.pitch, 1)[-self.mesh.dimensions :]

    def exchange_ghosts(self, array: Array) -> None:
        """Fill the ghost cells of `array` in place from the ranks that own them.

        This is the DMDA's global-to-local scatter for the ghosts alone. The whole one would copy the array.
        """
        width = array[0].size
        if id(array) not in self._vectors:
            values = array.ravel()
            self._vectors[id(array)] = (
                PETSc.Vec().createWithArray(values, (values.size, None), width, comm=self.comm),
                PETSc.Vec().createWithArray(values, bsize=width, comm=PETSc.COMM_SELF),
                array,  # While it lives, no other array gets its id.
            )
        shared, own, _ = self._vectors[id(array)]
        if width not in self._scatters:
            source, target = (
                PETSc.IS().createBlock(width, cells.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
                for cells in self._ghosts or ()
            )
            self._scatters[width] = PETSc.Scatter().create(shared, source, own, target)
        self._scatters[width].scatter(shared, own)

    def stream_to_root(self, pieces: Iterable[tuple[Box, Any]], consume: Callable[[Box, Any], None]) -> None:
        """Hand each rank's `pieces` to `consume` on rank 0, one at a time."""
        for piece in pieces:
            if self.comm.rank:
                self.comm.ssend(piece, dest=0)
            else:
                consume(*piece)
        if self.comm.rank:
            self.comm.send(None, dest=0)
        for rank in range(1, 0 if self.comm.rank else self.comm.size):
            while piece := self.comm.recv(source=rank):
                consume(*piece)

    def stream_from_root(self, produce: Callable[[Box], Any], consume: Callable[[Box, Any], None]) -> None:
        """Call `produce` on rank 0 for each block of the mesh, and `consume` on the rank that owns it."""
        for rank, owned in enumerate(self.partition.boxes):
            if self.comm.rank in (0, rank):
                for box in blocks(owned):
                    if self.comm.rank == rank:
                        consume(box, self.comm.recv(source=0) if rank else produce(box))
                    else:
                        self.comm.ssend(produce(box), dest=rank)

    def destroy(self) -> None:
        """Free the PETSc scatters and vectors.

        All ranks must free them in the same order, so this cannot be left to the garbage collector.
        """
        for item in (
            *self._scatters.values(),
            *(vector for held in self._vectors.values() for vector in held[:2]),
        ):
            item.destroy()
        self._vectors.clear()
