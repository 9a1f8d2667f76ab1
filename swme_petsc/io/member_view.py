"""Read one member of a study as if it were a result without snapshots.

The commands `path`, `zones` and `report` treat a result and each member of a study alike through this.
"""

from typing import Any

from ..arrays import Array
from ..mesh import Box
from .grid_file import GridFile, declarations_in, table_of
from .member import Member
from .place_table import PlaceTable
from .study import Study
from .windows import read_window


class MemberView(GridFile):
    """The maps, figures and tables of a finished member, on the grid and the ground of its study."""

    complete = True

    def __init__(self, study: Study, member: Member) -> None:
        vars(self).update(vars(study), attributes=study.attributes | member.figures)
        self.study, self.member = study, member

    @property
    def member_number(self) -> int:
        """Return the member's number."""
        return self.member.number

    @property
    def reach(self) -> Box:
        """Return the box of the cells that the flow reached, which may be empty."""
        return self.member.box

    def _own(self, name: str, index: tuple[Any, ...]) -> Array | None:
        """Return a part of one of the member's own datasets, or None if it has no such dataset."""
        with self.study.group_of(self.member.number) as own:
            return read_window(own[name], index, self.mesh.shape) if own and name in own else None

    def read(self, name: str, *index: Any) -> Array:
        """Read a map of the member, or a fixed dataset such as the elevation of its ground."""
        if name in self.maps:
            return self.study.map(self.member.number, name, index)
        if (values := self._own(name, index)) is not None:
            return values
        values, change = self.study.read(name, *index), self._own(f"change_of_{name}", index)
        return values if change is None else values + change

    def release(self, box: Box) -> Array:
        """Return the depth that the member released at the cells of `box`."""
        return self.read("release", *box)

    def wall_cover(self, box: Box) -> Array | None:
        """Return the share of each cell's faces that walls shut, or None if the run has no walls."""
        return self._own("wall_cover", box)

    @property
    def tables(self) -> dict[str, PlaceTable]:
        """Return the declaration of each table of places that the member has, by its name."""
        with self.study.group_of(self.member.number) as own:
            return declarations_in(own) if own else {}

    def table(self, group: str) -> dict[str, Any]:
        """Return the columns of one of the member's tables, or nothing if it has no such table."""
        with self.study.group_of(self.member.number) as own:
            return (
                self.study.shared_texts.get(group, {}) | table_of(own[group]) if own and group in own else {}
            )

    @property
    def has_lost_gauges(self) -> bool:
        """Return whether the member had gauges, but was run by a release that kept nothing of them."""
        return "\n-gauges " in self.member.options and not self.places("gauges").names
