"""A file that appears under its name only when whole."""

import contextlib
import glob
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError


def _draft_name(path: Path) -> Path:
    return path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")


def remove_stale_drafts(path: Path) -> None:
    """Clear up after killed jobs. Call it only while holding the output's lock."""
    for stale in path.parent.glob(f"{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        with contextlib.suppress(OSError):
            stale.unlink()


@contextlib.contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary name that becomes `path` if the block succeeds."""
    if os.path.lexists(path) and not (overwrite and path.is_file()):
        raise InputError(f"-output: {path} exists; add -overwrite to replace a file, or choose another name")
    temporary = _draft_name(path)
    try:
        try:
            temporary.touch()
        except OSError as error:
            raise InputError(
                f"-output: cannot write {path}: {error.strerror}; choose another place"
            ) from None
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


class Draft(io.FileIO):
    """The next version of `final`, for HDF5 to write to.

    HDF5 can crash when a write fails, so a failure is kept in `error` and not passed on.
    """

    def __init__(self, final: Path) -> None:
        self.final, self.path = final, _draft_name(final)
        self.error: OSError | None = None
        super().__init__(self.path, "x+")

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def start_from_final(self) -> None:
        with self.final.open("rb") as source:
            shutil.copyfileobj(source, self, 2**22)

    def publish(self) -> None:
        """Replace `final` in one step, with data that has reached the disk."""
        if self.error:
            raise self.error
        os.fsync(self.fileno())
        self.close()
        os.replace(self.path, self.final)

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.close()
        self.path.unlink(missing_ok=True)
