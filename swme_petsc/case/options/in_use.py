"""Say which options have an effect in a case.

The warnings about ignored options and the record of a case in `case/record.py` both ask here. For a declared
option the answer is in its declaration. For one such as -initial_h_layer, it follows from the file.
"""

import re
from collections.abc import Collection, Iterator

from ...reading.text.table import Table
from ..case import Case
from ..fields.field import FILE_OPTION
from ..ground.elevation import RASTER_OPTIONS
from .kinds import NOT_IN_THE_LAWS
from .run_options import READING, declaration_of

_OF_STRUCTURES = {"walls": ("layer", "crs", "unit", "attribute"), "dams": ("layer", "crs", "unit")}


def file_options(case: Case) -> list[str]:
    """Return the options that say how to read this case's files and series, whether or not they are given."""
    names = [name for field in case.fields.values() for name in field.file_options]
    for name, series in case.series.items():
        if isinstance(series.source, Table):
            names += [f"{name}_columns", f"{name}_unit"]
    names += [f"{name}_factor" for name in case.series] + [f"{name}_layer" for name in case.places]
    for name, suffixes in _OF_STRUCTURES.items():
        if name in case.given and case.given[name].names_a_file:
            names += [f"{name}_{suffix}" for suffix in suffixes]
    names += [f"{name}_columns" for name in ("terrain", "elevation") if name in case.given]
    return names + list(RASTER_OPTIONS if case.elevation and case.elevation.own_mesh else ())


def is_recorded(case: Case, name: str) -> bool:
    """Return whether a declared option belongs in the record of the case."""
    declared = declaration_of(name)
    if not declared or declared.group == READING:
        return False
    return not any(idle.reason(case, name) and not idle.is_recorded for idle in declared.idle)


def _reason_ignored(case: Case, name: str, own_parameters: Collection[str]) -> str:
    """Return why an option that was given has no effect, or "" if it has one."""
    declared = declaration_of(name)
    if name in case.law_parameters:
        return ""
    if name in own_parameters and name not in ("density", "gravity"):
        return str(NOT_IN_THE_LAWS.reason(case, name))
    if name == "fp_trap":
        return "the kernels divide by zero in cells that they then discard"
    if declared and declared.group != READING:
        return next(filter(None, (idle.reason(case, name) for idle in declared.idle)), "")
    if not (match := re.fullmatch(FILE_OPTION, name)):
        return ""
    base, suffix = match.groups()
    if suffix == "factor":
        is_scaled = name in file_options(case) or base in case.law_parameters.keys() - {"density", "gravity"}
        has_effect = is_scaled and not (base in case.series and _reason_ignored(case, base, ()))
        return "" if has_effect else f"-{base} is no field or series of this case"
    return (
        ""
        if name in file_options(case)
        else f"-{base} is not a file" + " of that kind" * (suffix != "columns")
    )


def ignored(case: Case, own_parameters: Collection[str]) -> Iterator[str]:
    """Yield a warning for each given option that has no effect.

    `own_parameters` holds the names of the parameters of the user's own friction laws.
    """
    for name, entry in case.given.items():
        if reason := _reason_ignored(case, name, own_parameters):
            yield f"{entry.label} is ignored: {reason}"
    end = case.options.end_time
    if end is not None and any(time > end for time in case.options.output_times):
        yield f"{case.given['output_times'].label}: times after -end_time are ignored"
