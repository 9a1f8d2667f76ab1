"""Compile kernels into the cache in a second process, while this one compiles others.

`cache.py` starts it. The process is only a help: whatever it leaves undone, such as a kernel with a user's
law that it does not know, the first process compiles itself.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

_PROGRAM = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve()
"""


def serve() -> None:
    """Compile the kernels that the standard input lists. This is the second process."""
    from .cache import compiled

    for request in pickle.load(sys.stdin.buffer):
        with contextlib.suppress(Exception):
            compiled(*pickle.loads(request))
    os._exit(0)  # Freeing the compiler's objects would take half a second.


@contextlib.contextmanager
def compile_in_helper(requests: Sequence[Any]) -> Iterator[None]:
    """Compile these kernels during the block, if this process may use a second core, and wait for them."""
    helper = None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1:
        with contextlib.suppress(OSError, pickle.PicklingError), tempfile.TemporaryFile() as orders:
            pickle.dump(sys.path, orders)
            pickle.dump([pickle.dumps(tuple(request)) for request in requests], orders)
            orders.seek(0)
            silent = subprocess.DEVNULL
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM], stdin=orders, stdout=silent, stderr=silent
            )
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()
