"""Decide through files which worker runs which member of a study.

`Worker` claims its members here. Ranks and separate jobs thus share a study alike, with no master. Each
worker holds a lock on a file of its own and touches it now and then. A claim is a link to that file, and the
claim of a dead worker is followed by one with the next number.
"""

import contextlib
import fcntl
import itertools
import os
import secrets
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import WriteError
from ..io.draft import node_mark

# Locks may hold on one node only, so a worker elsewhere is alive as long as it touches its file.
_BEAT_SECONDS, _DEAD_AFTER_SECONDS = 5.0, 90.0


def _is_alive(worker: Path) -> bool:
    try:
        with worker.open("r+b") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                if worker.name.startswith(node_mark()):
                    return False
            except BlockingIOError:
                return True
            except OSError:  # This file system has no locks.
                pass
            return time.time() - worker.stat().st_mtime < _DEAD_AFTER_SECONDS
    except OSError:
        return False


def has_workers(folder: Path) -> bool:
    """Return whether any living worker has its file in a study's folder."""
    return any(map(_is_alive, folder.glob("*.worker")))


class Claims:
    """One worker's means of claiming tasks in a study's folder, and of seeing the claims of others."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._own = folder, folder / f"{node_mark()}{secrets.token_hex(4)}.worker"

    @contextlib.contextmanager
    def alive(self) -> Iterator[None]:
        """Keep this worker's file locked and touched during the block, so that its claims hold."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(_BEAT_SECONDS):
                with contextlib.suppress(OSError):
                    os.utime(self._own)

        with contextlib.ExitStack() as cleanup:
            try:
                file = cleanup.enter_context(self._own.open("xb"))
            except FileNotFoundError:  # Without a folder, the study is complete.
                pass
            except OSError as error:
                raise WriteError(
                    f"cannot write {self._own}: {error.strerror}; choose another -output"
                ) from None
            else:
                cleanup.callback(self._own.unlink, missing_ok=True)
                with contextlib.suppress(OSError):  # The file system may have no locks.
                    fcntl.flock(file, fcntl.LOCK_EX)
            threading.Thread(target=beat, daemon=True).start()
            cleanup.callback(done.set)
            yield

    def is_held(self, task: str) -> bool:
        """Return whether a living worker has claimed the task."""
        claims = (self._folder / f"{task}.{attempt}.claim" for attempt in itertools.count())
        return any(_is_alive(claim.resolve()) for claim in itertools.takewhile(os.path.lexists, claims))

    def forget(self, task: str) -> None:
        """Remove the claims on a task that is done."""
        for attempt in itertools.count():
            try:
                (self._folder / f"{task}.{attempt}.claim").unlink()
            except FileNotFoundError:
                return

    def take(self, task: str) -> int | None:
        """Claim a task, and return the number of earlier claims on it.

        Return None instead if a living worker holds the task, or if the study is complete and its folder is
        gone.
        """
        for attempt in itertools.count():
            claim = self._folder / f"{task}.{attempt}.claim"
            try:
                claim.symlink_to(self._own.name)
                return attempt
            except FileExistsError:
                if _is_alive(claim.resolve()):
                    break
            except FileNotFoundError:
                break
            except OSError as error:
                raise WriteError(f"cannot write {claim}: {error.strerror}; choose another -output") from None
        return None
