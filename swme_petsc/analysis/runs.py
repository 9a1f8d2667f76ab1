"""List the runs in a result or a study, for the commands that treat the two alike.

`path`, `zones`, `report` and the tables of `export` go through these runs one at a time, so their memory does
not grow with the members.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags, Indices
from ..errors import InputError
from ..io.grid_file import GridFile
from ..io.member import DONE, Member
from ..io.member_view import MemberView
from ..io.place_list import PlaceList
from ..io.result import Result
from ..io.study import Study
from ..mesh import Box, grown, overlap, shape_of, within
from ..reading.text.values import NUMBER
from .quantities import Quantity

# A building that the flow strikes lies within this many cells of it.
_RIM = 20


class Run(NamedTuple):
    """A result, or one finished member of a study."""

    file: Result | MemberView
    number: int = 1
    name: str = ""
    return_period: float | None = None

    @property
    def label(self) -> str:
        """Return the run's name in a table or a legend."""
        return self.name or (
            f"member {self.number}" if isinstance(self.file, MemberView) else self.file.path.stem
        )

    @property
    def reach(self) -> Box:
        """Return the box of the cells that the flow reached, which may be empty."""
        return self.file.reach

    @property
    def surroundings(self) -> Box:
        """Return the cells that the flow reached, with room for the buildings at its rim."""
        return (
            self.reach
            if 0 in shape_of(self.reach)
            else overlap(grown(self.reach, _RIM), self.file.mesh.whole)
        )

    @property
    def warnings(self) -> list[str]:
        """Return the warnings of the run."""
        if isinstance(self.file, MemberView):
            return self.file.member.warnings
        return str(self.file.attributes["warnings"]).splitlines()

    def map(self, name: str, box: Box) -> Array:
        """Return a map such as max_h or deposit at the cells of `box`."""
        return (
            self.file.read(name, *box)
            if isinstance(self.file, MemberView)
            else Quantity(self.file, name)(-1, box)
        )

    def wall_numbers(self, box: Box) -> Indices:
        """Return the number of the wall that each cell of `box` lies at or within, from 1, or else 0."""
        return self.file.read("wall_number", *box).astype(int)

    def exceeds(self, name: str, value: float, box: Box) -> Flags:
        """Return where a map exceeds a value.

        No flow enters a building, but it is not safe for that. So the cells that it mostly covers count if
        any cell at its own walls does, whether or not that lies in `box`.
        """
        exceeds, cover = self.map(name, box) > value, self.file.wall_cover(box)
        if cover is None or not (cover >= 0.5).any() or 0 in shape_of(reach := self.reach):
            return exceeds
        struck = self.wall_numbers(reach)[self.map(name, reach) > value]
        return exceeds | ((cover >= 0.5) & np.isin(self.wall_numbers(box), struck))


def opened(path: str) -> Result | Study:
    """Return the result or the study that a file holds."""
    return Study(path) if GridFile(path).is_study else Result(path)


def _run_of(study: Study, member: Member) -> Run:
    return Run(MemberView(study, member), member.number, member.name, member.return_period)


def runs_of(file: GridFile) -> list[Run]:
    """Return the finished members of a study, whatever their weight, or else the one run of a result."""
    if not isinstance(file, Study):
        assert isinstance(file, Result | MemberView)
        years = file.checkpoint["identity"].get("return_period", "") if isinstance(file, Result) else ""
        return [Run(file, return_period=float(years) if NUMBER.fullmatch(years) else None)]
    done = [member for member in file.members if member.status == DONE] or file.finished
    return [_run_of(file, member) for member in done]


def runs_of_the_hazard(file: GridFile) -> list[Run]:
    """Return the runs that zones and a report are made of.

    Of a calibration, only the best fit stands for the event. Of the study of a dam, each scenario has the run
    with its lowest height that holds.
    """
    if isinstance(file, Study) and "observed" in file.settings:
        return [Run(MemberView(file, file.best), file.best.number, "the best fit")]
    if isinstance(file, Study) and file.sizes_a_dam:
        return [_run_of(file, member) for member in file.finished]
    return runs_of(file)


def runs_by_places(runs: Sequence[Run], group: str) -> dict[PlaceList, list[Run]]:
    """Return each different list of places that the runs have in a table, with the runs that have it."""
    found: dict[PlaceList, list[Run]] = {}
    for run in runs:
        if (places := run.file.places(group)).names:
            found.setdefault(places, []).append(run)
    return found


def lost_gauges(runs: Sequence[Run]) -> str:
    """Return a phrase on the first member whose gauges an earlier release has not kept, or else ""."""
    for run in runs:
        if isinstance(run.file, MemberView) and run.file.has_lost_gauges:
            return (
                f"{run.label} of {run.file.path} is from a release that kept no gauges; run the study again"
            )
    return ""


def envelope(runs: Sequence[Run], name: str, box: Box) -> Array:
    """Return the largest value of a map over the runs, at the cells of `box`."""
    largest = np.zeros(shape_of(box))
    for run in runs:
        if 0 not in shape_of(part := overlap(box, run.reach)):
            largest[within(part, box)] = np.fmax(largest[within(part, box)], run.map(name, part))
    return largest


def return_periods(runs: Sequence[Run]) -> list[float]:
    """Return the different return periods of the runs in rising order, and refuse a run that has none."""
    for run in (run for run in runs if run.return_period is None):
        if isinstance(run.file, Result):
            raise InputError(
                f"{run.file.path} is one run, and has no return period; give it -preset and -return_period, "
                "or make a study with -scenarios"
            )
        raise InputError(
            f"{run.label} of {run.file.path} has no return period; give the table of -scenarios a column "
            "return_period, with a value in each row"
        )
    return sorted({run.return_period or 0.0 for run in runs})


def shortest_return_period(runs: Sequence[Run], name: str, exceeds: float, box: Box) -> Array:
    """Return the shortest return period at which each cell of a map exceeds a value, or else NaN."""
    years = np.full(shape_of(box), np.nan)
    return_periods(runs)
    for run in runs:
        if 0 not in shape_of(part := overlap(box, run.surroundings)):
            own = np.where(run.exceeds(name, exceeds, part), run.return_period or 0.0, np.nan)
            years[within(part, box)] = np.fmin(years[within(part, box)], own)
    return years
