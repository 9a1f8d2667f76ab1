"""Refuse a grid that the ranks cannot share or hold, before any of it is allocated."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...case.case import Case
from ...errors import InputError
from ...layout.patch import GHOSTS, Patch
from .collective import together
from .partition import arrangements


def memory_limit(root: Path = Path("/")) -> int:
    """The node's memory, or less if our control group or one above it says so, as with Slurm's --mem."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = root / "proc/self/cgroup"
    for line in groups.read_text().splitlines() if groups.exists() else []:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int((root / "sys/fs/cgroup" / top / folder / file).read_text()))
    return min(limits)


def check_size(case: Case, comm: MPI.Comm) -> None:
    """Raise on every rank, though only one node may be short of memory."""
    node = MPI.Get_processor_name()
    ranks_on_node = comm.allgather(node).count(node)
    with together(comm):
        _check_size(case, comm, ranks_on_node)


def _check_size(case: Case, comm: MPI.Comm, ranks_on_node: int) -> None:
    label = case.given["da_grid_x"].label if "da_grid_x" in case.given else "-da_grid_x"
    options, space = case.options, case.space
    if not arrangements(case.mesh.shape, comm.size, (None, None)):
        cells = " x ".join(map(str, case.mesh.shape[::-1]))
        most = math.prod(count // GHOSTS for count in case.mesh.shape)
        raise InputError(
            f"{label}: {comm.size} ranks are too many for {cells} cells, as each needs {GHOSTS} along an "
            f"axis; use at most {most} ranks{' that form a grid' * space.two_d}, or more cells"
        )
    if not arrangements(case.mesh.shape, comm.size, (options.da_processors_y, options.da_processors_x)):
        raise InputError(
            f"-da_processors_x and -da_processors_y must multiply to the {comm.size} ranks, and leave each "
            f"{GHOSTS} cells along an axis; correct or remove them"
        )
    numbers = 6 * space.fields + space.curved * 5 * space.dimensions + len(case.varying_parameters)
    need = 8 * numbers * case.cells * ranks_on_node / comm.size
    if need > memory_limit():
        raise InputError(
            f"{label}: {case.cells} cells need {need / 1e9:.3g} GB of memory on a node that offers "
            f"{memory_limit() / 1e9:.3g} GB; use fewer cells or more nodes"
        )
    if Patch.of(case.mesh.shape).size * space.fields > 0.9 * np.iinfo(PETSc.IntType).max:
        raise InputError(f"{label}: too many unknowns for this PETSc; use fewer cells or 64-bit indices")
