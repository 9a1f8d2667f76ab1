"""Refuse a grid that the ranks cannot share or hold, before any of it is allocated."""

import contextlib
import os
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...case.case import Case
from ...errors import InputError
from ...layout.tiles import GHOSTS
from .collective import together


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
    if case.cells < GHOSTS * comm.size:
        raise InputError(
            f"{label}: {comm.size} ranks are too many for {case.cells} cells, as each needs {GHOSTS}; "
            f"use at most {case.cells // GHOSTS} ranks, or more cells"
        )
    need = 6 * 8 * case.model.fields * case.cells * ranks_on_node / comm.size
    if need > memory_limit():
        raise InputError(
            f"{label}: {case.cells} cells need {need / 1e9:.3g} GB of memory on a node that offers "
            f"{memory_limit() / 1e9:.3g} GB; use fewer cells or more nodes"
        )
    if (case.cells + 2 * GHOSTS) * case.model.fields > np.iinfo(PETSc.IntType).max:
        raise InputError(f"{label}: too many unknowns for this PETSc; use fewer cells or 64-bit indices")
