"""Refuse a grid that the ranks cannot share or hold, before any of it is allocated."""

import os
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..case.case import Case
from ..errors import InputError
from ..schemes.tiles import GHOSTS
from .parallel import together


def _memory_limit() -> int:
    limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    container = Path("/sys/fs/cgroup/memory.max")
    text = container.read_text().strip() if os.access(container, os.R_OK) else ""
    return min(limit, int(text)) if text.isdigit() else limit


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
    if need > _memory_limit():
        raise InputError(
            f"{label}: {case.cells} cells need {need / 1e9:.0f} GB of memory on a node that has "
            f"{_memory_limit() / 1e9:.0f} GB; use fewer cells or more nodes"
        )
    if (case.cells + 2 * GHOSTS) * case.model.fields > np.iinfo(PETSc.IntType).max:
        raise InputError(f"{label}: too many unknowns for this PETSc; use fewer cells or 64-bit indices")
