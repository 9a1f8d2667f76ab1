"""Build the case of each member of a study, and check the members before the first is run.

Ensembles and calibrations make one `MemberCases`, from which the `Worker` gets each case.
"""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from mpi4py import MPI

from ..case.build import build_case
from ..case.case import Case
from ..case.fields.cell_values import CellValues
from ..case.options.run_options import Options
from ..case.record import case_checksum
from ..errors import InputError
from ..io.earlier import with_earlier_cfl, with_earlier_rest
from ..io.grid_file import GridFile
from ..io.study import STUDY_FORMAT_VERSION
from ..mesh import Mesh, blocks
from ..reading.reuse import Cache
from ..reading.text.declare import as_text, options_of
from ..reading.text.entries import Entry, render
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions, may_use_a_window
from ..solver.run.whole_ground import strongest_gravity
from .member_plans import MemberPlan

if TYPE_CHECKING:
    from ..reading.gis.polygons import Polygons


class _Checked(NamedTuple):
    checksum: str
    mesh: Mesh
    size: float  #: This is the release's volume on the map if it is given by polygons, and otherwise 0.
    #: These are the varied options that have no effect, and the warnings that say why.
    ignored: dict[str, str]


def _size_of(case: Case) -> float:
    release = case.fields.get("initial_h")
    if not (release and release.is_polygons):
        return 0.0
    polygons = cast("Polygons", release.source)
    return release.factor * sum(
        shape.area * depth for shape, depth in zip(polygons.shapes, polygons.values, strict=True)
    )


class MemberCases:
    """The options that the members of a study share, from which it makes the case of each."""

    def __init__(self, entries: Sequence[Entry], output: Path, retries: bool) -> None:
        self._entries, self._output = entries, output
        self.cache = Cache(keeps_ground=True)
        #: These are the numbers of the members that `check_all` has seen, from the largest release down.
        self.largest_first: list[int] = []
        #: A study of an earlier format goes on with the defaults that it began with.
        self._format = STUDY_FORMAT_VERSION
        restarts = [
            options_of(Options)["restart"].read(entry) for entry in entries if entry.name == "restart"
        ][-1:]
        if (retries or any(restarts)) and output.is_file():
            with contextlib.suppress(InputError):  # Opening the study says what is wrong with the file.
                self._format = GridFile(output).attributes.get("study_format_version", self._format)

    def of(self, plan: MemberPlan) -> Case:
        """Return a member's case. Its output is the study, as that holds any arrays from Python."""
        self.cache.next_member()
        entries = [*self._entries, *plan.entries]
        if plan.return_period and any(entry.name == "preset" for entry in entries):
            entries.append(Entry("return_period", as_text(plan.return_period), "-scenarios"))
        case = build_case(entries, cache=self.cache)
        if self._format == 1:
            case = with_earlier_cfl(case)
        if self._format <= 2:
            case = with_earlier_rest(case)
        if case.options.end_time is None:
            raise InputError("-end_time is missing; say when each run ends")
        return replace(case, options=replace(case.options, output=str(self._output)))

    def replaced_arrays(self, plans: Sequence[MemberPlan]) -> dict[str, CellValues]:
        """Return the fields from Python that the first member replaces, but that a later one keeps."""
        found: dict[str, CellValues] = {}
        for name in {entry.name for entry in self._entries if entry.value is not None}:
            keeping = [plan for plan in plans if all(entry.name != name for entry in plan.entries)]
            if keeping and keeping[0] is not plans[0]:
                arrays = self.of(keeping[0]).cell_values
                found |= {name: arrays[name]} if name in arrays else {}
        return found

    def _checked(self, plan: MemberPlan) -> _Checked:
        case = self.of(plan)
        names = {entry.name.removesuffix("_factor") for entry in plan.entries} & case.fields.keys()
        for name, box in itertools.product(names, blocks(case.mesh.whole)):
            if not (name.startswith("initial_") and (name != "initial_h" or case.fields[name].is_map)):
                has_ground = ~np.isnan(case.elevation.heights(case.mesh, box)) if case.elevation else True
                case.sample(name, box, has_ground)
        ignored = {
            entry.name: warning
            for entry in plan.entries
            for warning in case.warnings
            if warning.startswith(f"{entry.label} is ignored")
        }
        return _Checked(case_checksum(case), case.mesh, _size_of(case), ignored)

    def _checked_or_named(self, plan: MemberPlan, number: int) -> _Checked:
        """Check a member, and name it in an error unless it is the first or the error names its options."""
        try:
            return self._checked(plan)
        except InputError as error:
            labels = [entry.label for entry in plan.entries]
            if number == 1 or any(label in str(error) for label in labels):
                raise
            values = ", ".join(render(entry.name, entry.text) for entry in plan.entries)
            raise InputError(f"member {number} ({values}): {error}") from None

    def check_all(self, plans: Sequence[MemberPlan], comm: MPI.Comm) -> list[str]:
        """Refuse bad members before any is run, and return the checksums of their cases.

        Each rank checks a share of them. All members must have the same grid, and each varied option must
        have an effect in at least one.
        """
        if comm.size > 1:  # One rank looks through the rasters for all.
            on_root(comm, lambda: self.of(plans[0]).cells)
            self.cache.facts |= comm.bcast(self.cache.facts)
        share = np.array_split(np.arange(len(plans)), comm.size)[comm.rank]
        with errors_shared(comm):
            own = [self._checked_or_named(plans[k], k + 1) for k in share]
        found: list[_Checked] = [item for part in comm.allgather(own) for item in part]
        for number, item in enumerate(found, 1):
            if item.mesh != found[0].mesh:
                labels = ", ".join(entry.label for entry in plans[number - 1].entries)
                raise InputError(
                    f"member {number} ({labels}) has another grid than member 1, so they would make no map; "
                    "give all the same -domain and -cell_size, or make a study of each grid"
                )
        pairs = zip(plans, found, strict=True)
        used = {
            entry.name for plan, item in pairs for entry in plan.entries if entry.name not in item.ignored
        }
        for warning in (
            warning for item in found for name, warning in item.ignored.items() if name not in used
        ):
            raise InputError(f"{warning}; so it cannot be varied: remove it")
        self.largest_first = (np.argsort([-item.size for item in found], kind="stable") + 1).tolist()
        return [item.checksum for item in found]

    def share_the_ground(self, first: Case, extensions: Extensions, comm: MPI.Comm) -> None:
        """Find once, on all ranks together, what each member on a window needs of the whole terrain."""
        if comm.size > 1 and may_use_a_window(first, extensions):
            self.cache.facts |= comm.bcast(self.cache.facts)
            with errors_shared(comm):
                strongest_gravity(first, slice(comm.rank, None, comm.size))
            pulls = {
                key: value
                for key, value in self.cache.facts.items()
                if isinstance(key, tuple) and key[0] == "pull"
            }
            for found in comm.allgather(pulls):
                self.cache.facts |= found
