"""Keep two jobs from writing one output, by a lock that `ResultWriter` and a new study take.

The operating system frees the lock however its holder dies.
"""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError


def _acquire(marker: Path, output: Path, until: float) -> int:
    while True:
        try:
            handle = os.open(marker, os.O_CREAT | os.O_RDWR, 0o666)
        except OSError as error:
            raise InputError(
                f"-output: cannot write {output}: {error.strerror}; choose another place"
            ) from None
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            if time.monotonic() < until:
                time.sleep(0.05)
                continue
            raise InputError(
                f"-output: another job is writing {output}; wait for it or choose another name"
            ) from None
        except OSError:
            # This file system has no locks. Two jobs still cannot mix: each writes its own draft.
            return handle
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), marker.stat()):
                return handle
        os.close(handle)  # Its last holder removed the marker just as we opened it.


@contextlib.contextmanager
def exclusive(output: Path, patience: float = 0.0) -> Iterator[None]:
    """Lock `output` for the `with` block, or raise an InputError after waiting for `patience` seconds."""
    marker = output.with_name(output.name + ".lock")
    handle = _acquire(marker, output, time.monotonic() + patience)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            marker.unlink()
        os.close(handle)
