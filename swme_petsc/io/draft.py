"""Write a file as a draft under a temporary name, so that it appears under its own name only when whole.

The writers of results and studies use `Draft`, and the commands use `replacing` for their other files.
"""

import contextlib
import fcntl
import filecmp
import glob
import io
import os
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, WriteError

# Locks may hold on one node only, so of another node's draft we know nothing but its age.
_ABANDONED_AFTER_SECONDS = 7 * 24 * 3600


def node_mark() -> str:
    """Return eight hexadecimal digits that identify this node by its host name."""
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _draft_name(path: Path) -> Path:
    return path.with_name(f"{path.name}.{node_mark()}{secrets.token_hex(4)}.partial")


def clear_drafts(path: Path) -> Iterator[Path]:
    """Remove the drafts of `path` that killed jobs left behind, and yield those that may still be in use.

    A draft that another job has locked raises an InputError.
    """
    for draft in path.parent.glob(f"{glob.escape(path.name)}.{'[0-9a-f]' * 8}*.partial"):
        try:
            with draft.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_old = time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_SECONDS
                if is_old or draft.name.startswith(f"{path.name}.{node_mark()}"):
                    draft.unlink()
                    continue
        except BlockingIOError:
            raise InputError(
                f"-output: another job is writing {path}; wait for it or choose another name"
            ) from None
        except FileNotFoundError:
            continue
        except OSError:  # The file system has no locks, or the file is not ours.
            pass
        yield draft


def _sync_folder(path: Path) -> None:
    """Flush the folder of `path` to the disk, so that a crash of the node cannot undo a rename.

    Not every file system offers this, so a failure is ignored.
    """
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def replacing(path: Path, overwrite: bool, accept_equal: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which is renamed to `path` if the `with` block succeeds.

    An existing file raises an InputError unless `overwrite` is true. With `accept_equal`, it is also no
    obstacle if it holds just what the block writes. Drafts that killed jobs have left are removed.
    """
    refusal = InputError(f"-output: {path} exists; add -overwrite to replace a file, or choose another name")
    if os.path.lexists(path) and not ((overwrite or accept_equal) and path.is_file()):
        raise refusal
    if not accept_equal:  # Otherwise several tasks may just be making their drafts.
        with contextlib.suppress(InputError):
            list(clear_drafts(path))
    try:
        draft = Draft(path)
    except OSError as error:
        raise InputError(f"-output: cannot write {path}: {error.strerror}; choose another place") from None
    try:
        yield draft.path
        if not overwrite and path.exists() and not filecmp.cmp(draft.path, path, shallow=False):
            raise refusal
        os.fsync(draft.fileno())  # Some file systems report a full disk only now.
        os.replace(draft.path, path)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.discard()


class Draft(io.FileIO):
    """The next version of the file `final`, as an open file for HDF5 to write to.

    HDF5 can crash when a write fails, so a failure is kept in `error` and not passed on.
    """

    def __init__(self, final: Path) -> None:
        self.final, self.path = final, _draft_name(final)
        self.error: OSError | None = None
        super().__init__(self.path, "x+")
        with contextlib.suppress(OSError):  # This tells other jobs that the draft is alive.
            fcntl.flock(self, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def write(self, data: Any) -> int:
        """Write all of `data` and return its size in bytes. After a failure, nothing more is written."""
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        """Resize the file to `size` bytes, and keep a failure in `error`."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def start_from_final(self) -> None:
        """Copy the present content of `final` into the draft."""
        with self.final.open("rb") as source:
            with contextlib.suppress(OSError, AttributeError):  # Many file systems then copy no data at all.
                while os.copy_file_range(source.fileno(), self.fileno(), 2**30):
                    pass
            shutil.copyfileobj(source, self, 2**22)

    def publish(self) -> None:
        """Replace `final` in one step, with data that has reached the disk."""
        if self.error:
            raise self.error
        os.fsync(self.fileno())
        os.replace(self.path, self.final)
        self.close()
        _sync_folder(self.final)

    def discard(self) -> None:
        """Close the draft and delete it."""
        with contextlib.suppress(OSError):
            self.close()
        self.path.unlink(missing_ok=True)
