"""The case of each member, and the checks of all of them before the first is run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..case.build import build_case
from ..case.case import Case
from ..case.fields.cell_values import CellValues
from ..case.record import case_checksum
from ..errors import InputError
from ..mesh import Mesh, blocks
from ..reading.reuse import next_member
from ..reading.text.entries import Entry
from ..solver.ranks.collective import errors_shared
from .member_plans import MemberPlan


def case_of(entries: Sequence[Entry], plan: MemberPlan, output: Path) -> Case:
    """With the study as its output, as that holds any arrays that were given in Python."""
    next_member()
    case = build_case([*entries, *plan.entries])
    if case.options.end_time is None:
        raise InputError("-end_time is missing; say when each run ends")
    return replace(case, options=replace(case.options, output=str(output)))


def replaced_arrays(
    entries: Sequence[Entry], plans: Sequence[MemberPlan], output: Path
) -> dict[str, CellValues]:
    """Return the fields from Python that the first member replaces, but that a later one keeps."""
    found: dict[str, CellValues] = {}
    for name in {entry.name for entry in entries if entry.value is not None}:
        keeping = [item for item in plans if all(entry.name != name for entry in item.entries)]
        if keeping and keeping[0] is not plans[0]:
            arrays = case_of(entries, keeping[0], output).cell_values
            found |= {name: arrays[name]} if name in arrays else {}
    return found


class _Checked(NamedTuple):
    checksum: str
    mesh: Mesh
    ignored: dict[str, str]  #: the varied options that have no effect, and why


def _checked(entries: Sequence[Entry], plan: MemberPlan, output: Path) -> _Checked:
    case = case_of(entries, plan, output)
    names = {entry.name.removesuffix("_factor") for entry in plan.entries}
    for name, box in ((name, box) for name in names & case.fields.keys() for box in blocks(case.mesh.whole)):
        if not (name.startswith("initial_") and (name != "initial_h" or case.fields[name].is_map)):
            case.sample(
                name, box, ~np.isnan(case.elevation.heights(case.mesh, box)) if case.elevation else True
            )
    ignored = {
        entry.name: warning
        for entry in plan.entries
        for warning in case.warnings
        if warning.startswith(f"{entry.label} is ignored")
    }
    return _Checked(case_checksum(case), case.mesh, ignored)


def check_all(
    entries: Sequence[Entry], plans: Sequence[MemberPlan], output: Path, comm: MPI.Comm
) -> list[str]:
    """Each rank checks a share of the members. Return their checksums."""
    share = np.array_split(np.arange(len(plans)), comm.size)[comm.rank]
    with errors_shared(comm):
        own = [_checked(entries, plans[k], output) for k in share]
    found: list[_Checked] = [item for part in comm.allgather(own) for item in part]
    for number, item in enumerate(found, 1):
        if item.mesh != found[0].mesh:
            labels = ", ".join(entry.label for entry in plans[number - 1].entries)
            raise InputError(
                f"member {number} ({labels}) has another grid than member 1, so they would make no map; give "
                "all the same -domain and -cell_size, or make a study of each grid"
            )
    used = {
        entry.name
        for plan, item in zip(plans, found, strict=True)
        for entry in plan.entries
        if entry.name not in item.ignored
    }
    for warning in (warning for item in found for name, warning in item.ignored.items() if name not in used):
        raise InputError(f"{warning}; so it cannot be varied: remove it")
    return [item.checksum for item in found]
