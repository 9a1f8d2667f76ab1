"""Watch the input files of a study, so that all of its members get the same version of each.

Each member reads its files anew, and large rasters are read piece by piece. So the worker checks them before
and after every member. That costs one look at each file's size and times, unless those have changed.
"""

import contextlib
import hashlib
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..case.fields.field import tile_list
from ..errors import InputError
from ..reading.text.entries import Entry

CURE = "put the first version back and continue with -restart, or start anew with -overwrite"

# A file may be away for this long, as while an editor saves it or a file server fails over.
_PATIENCE_SECONDS = 20.0
_SIDE_FILES = (".dbf", ".shx", ".prj", ".cpg", ".hdr", ".tfw", ".wld")


def _files_named_by(entry: Entry) -> Iterator[Path]:
    if entry.name in ("output", "options_file") or entry.value is not None or not entry.text.strip():
        return
    for path in tile_list(entry) or [entry.path]:
        with contextlib.suppress(OSError, ValueError):  # Most options name no file.
            beside = [path.with_suffix(case(ending)) for ending in _SIDE_FILES for case in (str, str.upper)]
            yield from filter(Path.is_file, path.iterdir() if path.is_dir() else [path, *beside])


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class InputFiles:
    """The files that some options name, with a checksum of what each held when the job began."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._stamps: dict[Path, tuple[int, int, int]] = {}
        self._digests: dict[Path, str] = {}
        named = {(entry.name, entry.text, entry.folder): entry for entry in entries}
        for path in {path.absolute() for entry in named.values() for path in _files_named_by(entry)}:
            with contextlib.suppress(OSError):  # The file's own reader gives a better message.
                self._stamps[path], self._digests[path] = _stamp(path), _digest(path)

    def check(self) -> bool:
        """Return whether any file was touched, or briefly unreadable, since the last check.

        Raise an InputError if the content of a file has changed, or if the file stays unreadable.
        """
        touched = False
        for path in self._stamps:
            until = time.monotonic() + _PATIENCE_SECONDS
            while True:
                try:
                    stamp = _stamp(path)
                    if stamp == self._stamps[path]:
                        break
                    touched = True
                    if _digest(path) == self._digests[path]:
                        self._stamps[path] = stamp
                        break
                    fault = "has changed while the study ran"
                    until = min(until, time.monotonic() + 1)  # It may be half written.
                except OSError as error:
                    touched, fault = True, f"cannot be read any more ({error.strerror})"
                if time.monotonic() > until:
                    raise InputError(f"{path} {fault}, and no member has used it so; {CURE}")
                time.sleep(0.25)
        return touched
