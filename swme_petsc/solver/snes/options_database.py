"""Lend a case's options to PETSc's options database, and find out which of them were never read.

`simulate` and the friction solvers use this, also to get the cause out of a PETSc error.
"""

import contextlib
import ctypes
from collections.abc import Iterable, Iterator

from petsc4py import PETSc

from ...case.options.petsc_options import READ_LATE, SOLVERS
from ...reading.text.entries import Entry


@contextlib.contextmanager
def options_set(entries: Iterable[Entry]) -> Iterator[None]:
    """Set `entries` for the block alone, so that one run does not steer the next."""
    database = PETSc.Options()
    before = database.getAll()
    lent = [entry for entry in entries if entry.name not in before or entry.name.startswith(SOLVERS)]
    for entry in lent:
        database.setValue(entry.name, entry.text or None)
    try:
        yield
    finally:
        for entry in lent:
            if entry.name not in before:
                database.delValue(entry.name)
            elif before[entry.name] != entry.text:
                database.setValue(entry.name, before[entry.name] or None)


def unread(entries: Iterable[Entry]) -> list[Entry]:
    """Return the entries that PETSc has not read, except those that are shared or that it reads late."""
    # petsc4py 3.18 does not wrap PetscOptionsUsed.
    library = ctypes.CDLL(PETSc.__file__)

    def was_read(name: str) -> bool:
        answer = ctypes.c_int(0)
        library.PetscOptionsUsed(None, name.encode(), ctypes.byref(answer))
        return bool(answer.value)

    return [
        entry for entry in entries if not (entry.is_shared or entry.name in READ_LATE or was_read(entry.name))
    ]


def reason_of(error: PETSc.Error) -> str:
    """Return the line of a PETSc error that says what happened."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()]
    causes = [line for line in lines if line and " at " not in line and "https:" not in line]
    return causes[-1].rstrip(".") if causes else str(error)
