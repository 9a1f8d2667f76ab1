"""Write a case down, as an options file that repeats it and as the values that a restart must not change.

The writer stores both in each result. Restarts, studies and `converge` compare them with the present case.
"""

import hashlib
import json
import re

from ..reading.text.declare import as_text, options_of
from ..reading.text.entries import render
from ..reading.text.table import Table
from .case import Case
from .fields.field import FILE_OPTION, source_fingerprint
from .options.in_use import file_options, is_recorded
from .options.petsc_options import SOLVERS
from .options.run_options import JOB, MATERIAL, TIMES, Options, declaration_of
from .structures.dams import Dams
from .structures.walls import Walls


def _structures(case: Case) -> dict[str, Walls | Dams]:
    """Return the structures that -walls and -dams give, by the name of their option."""
    return {name: item for name, item in (("walls", case.walls), ("dams", case.dams)) if item and item.text}


def _resolved(case: Case) -> dict[str, str]:
    """Return the options that have an effect, with their defaults filled in and files as absolute paths."""
    values = {name: getattr(case.options, name) for name in options_of(Options) if is_recorded(case, name)}
    values = {name: value for name, value in values.items() if not _in_groups(name, MATERIAL)}
    values |= {"bed_friction": case.bed_law.name, **case.law_parameters}
    values["bulk_friction"] = None if case.has_slip_ratio else case.bulk_law.name
    # Format 1 knew no cohesion, so its checkpoints have none in their identity.
    is_users = any(law.module and "cohesion" in dict(law.parameters) for law in (case.bed_law, case.bulk_law))
    if values.get("cohesion") == 0 and not is_users:
        del values["cohesion"]
    # Likewise, the formats up to 4 knew no other form of the pressure. A preset would choose the other.
    if values.get("hydrostatic") == "normal" and not case.options.preset:
        del values["hydrostatic"]
    # Nor did they know any inflow but a plug.
    values = {
        name: value for name, value in values.items() if not (name.endswith("_profile") and value == "plug")
    }
    values |= {f"initial_{name}": "0" for name in case.space.velocity_names}
    tables = {name: item.source for name, item in case.series.items() if isinstance(item.source, Table)}
    for of_files in (case.fields, tables, case.places):
        values |= {name: item.text for name, item in of_files.items()}
    values |= {name: item.text for name, item in _structures(case).items()}
    if values.get("preset_table"):
        values["preset_table"] = case.given["preset_table"].path.absolute()
    values["friction_module"] = case.friction_module and case.friction_module.path
    values["terrain"] = case.terrain and case.terrain.profile.text
    values["elevation"] = case.elevation and case.elevation.text
    values |= dict.fromkeys(case.cell_values, case.output.absolute())
    values |= {name: case.given[name].text for name in file_options(case) if name in case.given}
    return {name: as_text(value) for name, value in values.items() if value not in (None, ())}


def _in_groups(name: str, *groups: str) -> bool:
    declared = declaration_of(name)
    return declared is not None and declared.group in groups


def options_file(case: Case) -> str:
    """Return the text of an options file that repeats the case.

    It leaves out -output and comments out the options of a single job, such as -overwrite, so that running
    the text harms no earlier result.
    """
    lines = [
        ("# " if _in_groups(name, JOB) and name != "friction_mat_type" else "") + render(name, text)
        for name, text in _resolved(case).items()
        if name != "output"
    ]
    lines += [
        render(entry.name, entry.text) for entry in case.petsc_options if entry.name.startswith(SOLVERS)
    ]
    return "\n".join(lines) + "\n"


def identity(case: Case) -> dict[str, str]:
    """Return the options of the physics, the grid and the scheme, which a restart must not change.

    Files are identified by their content, so they may move.
    """
    values = {
        name: text
        for name, text in _resolved(case).items()
        if not (
            _in_groups(name, TIMES, JOB)
            or name == "preset_table"  # The formulas of the friction hold its values.
            or (re.fullmatch(FILE_OPTION, name) and name not in case.law_parameters)
        )
    }
    values |= {name: field.fingerprint for name, field in case.fields.items()}
    values |= {name: places.fingerprint for name, places in case.places.items()}
    values |= {name: item.fingerprint for name, item in _structures(case).items()}
    for name, series in case.series.items():
        if name in values and not isinstance(series.source, float):
            values[name] = series.source.fingerprint
        if name in values and series.factor != 1:
            values[name] += f", times {series.factor!r}"
    if case.sources[1:]:
        parts = [(item.name, item.area.fingerprint, item.discharge.values.tolist()) for item in case.sources]
        values["inflow_discharge"] += f", and sources with checksum {checksum(parts)}"
    if case.elevation:
        values["elevation"] = source_fingerprint(case.elevation.source, case.elevation.checksum)
    if case.terrain:
        values["terrain"] = case.terrain.profile.fingerprint
    if case.friction_module:
        values["friction_module"] = case.friction_module.fingerprint
    return values


def schedule(case: Case) -> dict[str, str]:
    """Return the options of time and output, which may shorten steps and so leave a trace in the result."""
    return {name: text for name, text in _resolved(case).items() if _in_groups(name, TIMES)}


def checksum(value: object) -> str:
    """Return a checksum of 16 hexadecimal digits for a value that can be written as JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def case_checksum(case: Case) -> str:
    """Return a checksum of everything that shapes the result of a case."""
    return checksum([identity(case), schedule(case)])


def _format_2_fingerprint(case: Case, name: str) -> str:
    """Return the fingerprint that format 2 took from the bytes of an option's raster file, or ""."""
    if name == "elevation" and case.elevation:
        return getattr(case.elevation.source, "format_2_fingerprint", "")
    field = case.fields.get(name)
    return (
        getattr(field.source, "format_2_fingerprint", "") + field.outside_text
        if field and field.factor == 1
        else ""
    )


def differences(before: dict[str, str], case: Case) -> list[str]:
    """Return a phrase for each option in which the case differs from a checkpoint's `identity`, `before`."""
    now = identity(case)
    return [
        f"-{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in before | now
        if before.get(name) != now.get(name) and before.get(name) != _format_2_fingerprint(case, name)
    ]
