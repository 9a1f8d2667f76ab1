"""The DMDA that deals the cells out to the ranks, and the traffic between them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...case.case import Case, pieces
from ...layout.tiles import FIRST, GHOSTS
from ...physics.basis import Array


class Grid:
    def __init__(self, case: Case, comm: MPI.Comm, counts: Sequence[int] | None = None) -> None:
        """`counts` are the cells of each rank; by default they are as even as can be."""
        self.comm, self._fields = comm, case.model.fields
        self._dmda = PETSc.DMDA().create(
            [case.cells],
            dof=self._fields,
            stencil_width=GHOSTS,
            boundary_type=["periodic" if case.periodic else "none"],
            ownership_ranges=[counts] if counts else None,
            comm=comm,
        )
        self.bounds = [0, *map(int, np.cumsum(self._dmda.getOwnershipRanges()[0]))]
        self.start, self.stop = self.bounds[comm.rank : comm.rank + 2]
        self.count = self.stop - self.start
        self.owned = slice(FIRST, FIRST + self.count)
        self.exchanges = case.periodic or comm.size > 1  #: whether any ghost has an owner
        self._vectors: dict[int, tuple[PETSc.Vec, PETSc.Vec]] = {}
        self._scatter: PETSc.Scatter | None = None

    def local(self, cells: slice) -> slice:
        """Where global `cells` are in this rank's arrays."""
        return slice(cells.start - self.start + FIRST, cells.stop - self.start + FIRST)

    def _ghost_scatter(self, owned: PETSc.Vec, padded: PETSc.Vec) -> PETSc.Scatter:
        """The DMDA's global-to-local scatter for the ghosts alone. The whole one copies the state."""
        low, high = self._dmda.getGhostRanges()[0]
        ghosts = np.array([*range(low, self.start), *range(self.stop, high)], PETSc.IntType)
        owners = self._dmda.getLGMap().applyBlock(ghosts - low)
        source, target = (
            PETSc.IS().createBlock(self._fields, cells, comm=PETSc.COMM_SELF)
            for cells in (owners, ghosts - self.start + FIRST)
        )
        return PETSc.Scatter().create(owned, source, padded, target)

    def exchange_ghosts(self, state: Array) -> None:
        if id(state) not in self._vectors:
            owned = state[self.owned].ravel()
            self._vectors[id(state)] = (
                PETSc.Vec().createWithArray(owned, (owned.size, None), self._fields, comm=self.comm),
                PETSc.Vec().createWithArray(state.ravel(), bsize=self._fields, comm=PETSc.COMM_SELF),
            )
            self._scatter = self._scatter or self._ghost_scatter(*self._vectors[id(state)])
        assert self._scatter
        self._scatter.scatter(*self._vectors[id(state)])

    def _pieces(self) -> Iterator[tuple[int, slice]]:
        ranks = range(self.comm.size) if self.comm.rank == 0 else [self.comm.rank]
        return ((rank, cells) for rank in ranks for cells in pieces(*self.bounds[rank : rank + 2]))

    def stream_to_root(self, produce: Callable[[slice], Any], consume: Callable[[slice, Any], None]) -> None:
        """Hand `produce(cells)` from each owner to `consume` on rank 0, a piece at a time."""
        for rank, cells in self._pieces():
            if self.comm.rank == 0:
                consume(cells, self.comm.recv(source=rank) if rank else produce(cells))
            else:
                self.comm.ssend(produce(cells), dest=0)

    def stream_from_root(
        self, produce: Callable[[slice], Any], consume: Callable[[slice, Any], None]
    ) -> None:
        for rank, cells in self._pieces():
            if self.comm.rank == rank:
                consume(cells, self.comm.recv(source=0) if rank else produce(cells))
            else:
                self.comm.ssend(produce(cells), dest=rank)

    def destroy(self) -> None:
        """PETSc objects must go in the same order on all ranks, so not by garbage collection."""
        vectors = [vector for pair in self._vectors.values() for vector in pair]
        for item in filter(None, [self._scatter, *vectors, self._dmda]):
            item.destroy()
        self._vectors.clear()
