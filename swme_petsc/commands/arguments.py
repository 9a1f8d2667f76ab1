"""Parse the arguments of the commands that work on files, such as `plot`: names first, then options."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from ..io.draft import replacing
from ..reading.text.declare import Settings, options_of, read_table_options, unknown_option
from ..reading.text.decoding import DASHES
from ..reading.text.entries import Entry, Word, group_words
from . import launcher

# A GIS would take these files of an earlier shapefile for part of the new one.
_STALE_SIDE_FILES = (".prj", ".qix", ".sbn", ".sbx", ".qpj")


def names_and_settings(arguments: Sequence[str], table: type[Settings]) -> tuple[list[str], Settings]:
    """Return the file names before the first option, and the options read into the dataclass `table`."""
    names = list(itertools.takewhile(lambda word: not word.startswith(("-", *DASHES)), arguments))
    given = {entry.name: entry for entry in group_words(map(Word, arguments[len(names) :]), Entry(""))}
    for name in given.keys() - options_of(table).keys():
        raise unknown_option(given[name], options_of(table))
    return names, read_table_options(table, given)


def output_file(path: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Return a context manager that yields a temporary path, which becomes `path` on success.

    A launcher may have given this very command to several tasks. An existing file with the same content is
    then no error.
    """
    return replacing(path, overwrite, accept_equal=launcher.size() > 1)


def write_gis_files(contents: Mapping[Path, bytes], output: Path, overwrite: bool) -> None:
    """Write all files of the layer `output`, or none, and remove what an earlier shapefile has left."""
    with ExitStack() as drafts:
        for path, content in contents.items():
            drafts.enter_context(output_file(path, overwrite)).write_bytes(content)
    if output.suffix.lower() == ".shp" and overwrite:
        for ending in _STALE_SIDE_FILES:
            if output.with_suffix(ending) not in contents:
                output.with_suffix(ending).unlink(missing_ok=True)


def short_names(paths: Sequence[str]) -> list[str]:
    """Return the file names without their folders, or the whole paths if two names would be the same."""
    short = [Path(path).name for path in paths]
    return short if len(set(short)) == len(short) else list(paths)


def overlay_files(text: str) -> tuple[Path, ...]:
    """Return the files that -overlay lists. A comma may also be part of the name of a single file."""
    names = [text] if Path(text).is_file() else [name.strip() for name in text.split(",")]
    return tuple(Path(name).expanduser() for name in names if name)
