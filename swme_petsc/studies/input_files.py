"""Watch the input files of a study, so that all of its members get the same version of each.

Each member reads its files anew, and large rasters are read piece by piece. So the worker checks them before
and after every member. That costs one look at each file's size and times, unless those have changed.
"""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path

from ..case.input_files import digest_of, files_named_by, stamp_of
from ..errors import InputError
from ..reading.text.entries import Entry

CURE = "put the first version back and continue with -restart, or start anew with -overwrite"

# A file may be away for this long, as while an editor saves it or a file server fails over.
_PATIENCE_SECONDS = 20.0


class InputFiles:
    """The files that some options name, with a checksum of what each held when the job began."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._stamps: dict[Path, tuple[int, int, int]] = {}
        self._digests: dict[Path, str] = {}
        named = {(entry.name, entry.text, entry.folder): entry for entry in entries}
        for path in {path.absolute() for entry in named.values() for path in files_named_by(entry)}:
            with contextlib.suppress(OSError):  # The file's own reader gives a better message.
                self._stamps[path], self._digests[path] = stamp_of(path), digest_of(path)

    @property
    def digests(self) -> list[str]:
        """Return the checksums of the files."""
        return list(self._digests.values())

    def check(self) -> bool:
        """Return whether any file was touched, or briefly unreadable, since the last check.

        Raise an InputError if the content of a file has changed, or if the file stays unreadable.
        """
        touched = False
        for path in self._stamps:
            until = time.monotonic() + _PATIENCE_SECONDS
            while True:
                try:
                    stamp = stamp_of(path)
                    if stamp == self._stamps[path]:
                        break
                    touched = True
                    if digest_of(path) == self._digests[path]:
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
