"""Refuse a grid that the ranks cannot share or hold, before any of it is allocated.

`simulate` and the command `converge` call this.
"""

import math

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...case.case import Case
from ...case.checks.memory import check_memory, grid_label
from ...errors import InputError
from ...layout.patch import GHOSTS, Patch
from ...mesh import Box, shape_of
from .collective import errors_shared, node_share
from .partition import arrangements


def check_size(case: Case, comm: MPI.Comm, window: Box | None = None) -> None:
    """Raise an InputError if the grid does not fit the memory, the number of ranks or PETSc's indices.

    The error is raised on every rank, even if only one node is short of memory. By default, the ranks hold
    the whole mesh as their `window`.
    """
    share = node_share(comm)
    with errors_shared(comm):
        shape = shape_of(window or case.mesh.whole)
        check_memory(case, share * math.prod(shape) / case.cells)
        _check_ranks(case, comm, shape)


def _check_ranks(case: Case, comm: MPI.Comm, shape: tuple[int, ...]) -> None:
    label = grid_label(case)
    options, space = case.options, case.space
    if not arrangements(shape, comm.size, (None, None)):
        cells = " x ".join(map(str, shape[::-1]))
        most = math.prod(count // GHOSTS for count in shape)
        raise InputError(
            f"{label}: {comm.size} ranks are too many for {cells} cells, as each needs {GHOSTS} along an "
            f"axis; use at most {most} ranks{' that form a grid' if space.two_d else ''}, or more cells"
        )
    if not arrangements(shape, comm.size, (options.da_processors_y, options.da_processors_x)):
        raise InputError(
            f"-da_processors_x and -da_processors_y must multiply to the {comm.size} ranks, and leave each "
            f"{GHOSTS} cells along an axis; correct or remove them"
        )
    if Patch.of(shape).size * space.variables > 0.9 * np.iinfo(PETSc.IntType).max:
        raise InputError(f"{label}: too many unknowns for this PETSc; use fewer cells or 64-bit indices")
