"""Keep the ranks in step when something goes wrong, or when only one should do the work."""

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
    """A barrier that leaves the processor to the ranks that are still at work."""
    request = comm.Ibarrier()
    patient_until = time.monotonic() + 0.01
    while not request.Test():
        if time.monotonic() > patient_until:
            time.sleep(0.002)


def node_share(comm: MPI.Comm) -> float:
    """The share of the ranks that are on this one's node."""
    node = MPI.Get_processor_name()
    return float(comm.allgather(node).count(node) / comm.size)


@contextlib.contextmanager
def errors_shared(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first of our errors that any rank meets in the block."""
    problem = None
    try:
        yield
    except (InputError, RunError) as error:
        problem = error
    wait_for_all(comm)
    for problem in filter(None, comm.allgather(problem)):  # noqa: B020
        raise problem


def on_root(comm: MPI.Comm, work: Callable[[], Value]) -> Value:
    """Do `work` on rank 0; every rank gets its value or its error."""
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
    """End the job on an exception that only this rank knows of: the others would wait for ever."""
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
