"""List the files that the options of a case name, and take their checksums.

A result records them for its report, and a study watches them while it runs.
"""

import contextlib
import functools
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..reading.gis.formats import tile_paths
from ..reading.gis.side_files import side_files_of
from ..reading.text.entries import Entry
from .fields.field import tile_list
from .options.kinds import FileValue
from .options.run_options import declaration_of, kind_of

# A run reads only a window of larger inputs, so their checksums would take longer than the run.
_MOST_BYTES = 2**29


def files_named_by(entry: Entry) -> Iterator[Path]:
    """Yield the files that an option names, with their side files. Most options name none."""
    if entry.name in ("output", "options_file") or entry.value is not None or not entry.text.strip():
        return
    for path in tile_list(entry) or [entry.path]:
        if (
            declaration_of(entry.name)
            and not isinstance(kind_of(entry.name), FileValue)
            and os.path.isdir(path)
        ):
            continue  # A folder may happen to be called as a number or a law is.
        with contextlib.suppress(OSError, ValueError):  # Most options name no file.
            for item in filter(Path.is_file, tile_paths(path) if path.is_dir() else [path]):
                yield from (item, *side_files_of(item))


def stamp_of(path: Path) -> tuple[int, int, int]:
    """Return the size and the times of a file, which change whenever it is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def digest_of(path: Path) -> str:
    """Return the SHA-256 checksum of a file, as `sha256sum` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.lru_cache(maxsize=4096)
def _recorded_digest(path: Path, stamp: tuple[int, int, int]) -> str:
    return digest_of(path)


def checksums_of(entries: Iterable[Entry]) -> dict[str, str]:
    """Return the checksum of each file that the options name, by its absolute path."""
    found, budget = {}, _MOST_BYTES
    stamps = {}
    for path in {path.absolute() for entry in entries for path in files_named_by(entry)}:
        with contextlib.suppress(OSError):  # The file's own reader gives a better message.
            stamps[path] = stamp_of(path)
    for path in sorted(stamps, key=lambda path: (stamps[path][0], path)):  # The smallest come first.
        found[str(path)], budget = "not taken, as the inputs are too large", budget - stamps[path][0]
        if budget >= 0:
            with contextlib.suppress(OSError):
                found[str(path)] = _recorded_digest(path, stamps[path])
    return dict(sorted(found.items()))
