"""Keep the ranks in step when something goes wrong, or when only one of them should do the work.

The solver, the studies, the commands and the Python API use these helpers. All but
`abort_on_unexpected_error` are collective, so every rank of the communicator must call them.
"""

import contextlib
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import TypeVar

from mpi4py import MPI

from ...errors import InputError, RunError

Value = TypeVar("Value")


def wait_for_all(comm: MPI.Comm) -> None:
    """Wait at a barrier, sleeping so as to leave the processor to the ranks that are still at work."""
    request = comm.Ibarrier()
    patient_until = time.monotonic() + 0.01
    while not request.Test():
        if time.monotonic() > patient_until:
            time.sleep(0.002)


def node_share(comm: MPI.Comm) -> float:
    """Return the fraction of the ranks that run on the same node as this one."""
    node = MPI.Get_processor_name()
    return float(comm.allgather(node).count(node) / comm.size)


@contextlib.contextmanager
def errors_shared(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank an InputError or RunError that any rank meets in the block.

    If several ranks fail, the error of the lowest is raised. The block must not communicate after a point at
    which only some ranks can fail.
    """
    problem = None
    try:
        yield
    except (InputError, RunError) as error:
        problem = error
    wait_for_all(comm)
    for problem in filter(None, comm.allgather(problem)):  # noqa: B020
        raise problem


def on_root(comm: MPI.Comm, work: Callable[[], Value]) -> Value:
    """Call `work` on rank 0, and return its value, or raise its InputError or RunError, on every rank."""
    with errors_shared(comm):
        value = work() if comm.rank == 0 else None
    shared: Value = comm.bcast(value)
    return shared


@contextlib.contextmanager
def one_rank_first(comm: MPI.Comm) -> Iterator[None]:
    """Run the block on rank 0, then on one rank of each node, then on the rest.

    So one rank compiles and the others read its cache, whether or not the nodes share it.
    """
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    turn = 0 if comm.rank == 0 else 1 if node.rank == 0 else 2
    node.Free()
    for _ in range(turn):
        wait_for_all(comm)
    yield
    for _ in range(2 - turn):
        wait_for_all(comm)


@contextlib.contextmanager
def abort_on_unexpected_error(comm: MPI.Comm) -> Iterator[None]:
    """Abort the MPI job if the block raises anything but an InputError or a RunError.

    Only this rank knows of such an exception, so the others would wait for ever. A single rank just raises
    it.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        if comm.size == 1:
            raise
        if not isinstance(error, MemoryError):
            traceback.print_exc()
        print(f"error: rank {comm.rank} failed with {error!r}; ending the job", file=sys.stderr, flush=True)
        time.sleep(0.2)  # MPICH drops output that is still on its way.
        comm.Abort(1)
