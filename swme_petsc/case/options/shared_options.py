"""Sort out the options of PETSC_OPTIONS and petscrc files, which other programs read too.

`build_case` calls this, so that an option that is meant for another program does not stop a run.
"""

import difflib
from collections.abc import Callable, Iterable

from ...errors import InputError
from ...reading.text.declare import options_of
from ...reading.text.entries import UNREADABLE, Entry
from . import petsc_options
from .run_options import MATERIAL, Options


def _objection(entry: Entry, is_ours: Callable[[str], bool]) -> str | None:
    """Return why a shared entry is dropped, "" if it is plainly not meant for us, or None to keep it."""
    declared = options_of(Options)
    if entry.name == UNREADABLE:
        return entry.text
    if entry.name.startswith(petsc_options.NEVER_SHARED) and not entry.name.startswith("da_grid_"):
        return ""
    if entry.name in declared and declared[entry.name].group != MATERIAL:
        try:
            declared[entry.name].read(entry)
        except InputError as error:
            return str(error)
    if is_ours(entry.name) or entry.name.startswith(petsc_options.FAMILIES):
        return None
    close = difflib.get_close_matches(entry.name, declared, n=1, cutoff=0.9)
    return f"{entry.label} is not -{close[0]}" if close else ""


def without_other_programs(
    entries: Iterable[Entry], is_ours: Callable[[str], bool]
) -> tuple[list[Entry], list[str]]:
    """Return the entries to keep, and warnings about dropped ones that may have been meant for us.

    `is_ours` says whether a name is that of one of our options.
    """
    verdicts = [(entry, _objection(entry, is_ours) if entry.is_shared else None) for entry in entries]
    warnings = [f"ignored as another program's: {why}" for _, why in verdicts if why]
    return [entry for entry, why in verdicts if why is None], warnings
