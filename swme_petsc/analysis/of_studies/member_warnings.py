"""Merge the warnings that the members of a study share, so that each is given once, by its worst member.

The summary of a study and its report call this.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...io.member import Member

# This matches a name in quotes, a place or a time, or a figure. Only the figure measures the fault.
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_PARTS = re.compile(rf"(?P<name>(?<!\w)'[^']*')|\b[xyt] = {_NUMBER}|(?<![\w^])(?P<figure>{_NUMBER})")
# These warnings list names, which differ from member to member.
_LIST = re.compile(r": '[^']*'(, '[^']*')*( and \d+ more)?")


class SharedWarning(NamedTuple):
    """A kind of warning, with the members that have it. The first is the worst, and has this `text`."""

    text: str
    members: list[Member]
    varies: bool  #: This says whether the figures in the text differ between the members.

    def line(self, all_members: int) -> str:
        """Return the warning with its worst member and its count, for a study of `all_members`."""
        worst, count = self.members[0], len(self.members)
        label = f"member {worst.number}" + (f" ({worst.name})" if worst.name else "")
        if count == 1:
            return f"{label}: {self.text}"
        if self.varies:
            return f"{label}, the worst of {count}: {self.text}"
        return f"{'all members' if count == all_members else f'{label} and {count - 1} more'}: {self.text}"


def _kind(text: str) -> str:
    return _PARTS.sub(lambda match: match["name"] or "#", _LIST.sub(":", text))


def _severity(text: str) -> list[float]:
    """Return the sizes of the figures in a warning. A warning gives the size of its fault first."""
    return [abs(float(match["figure"])) for match in _PARTS.finditer(text) if match["figure"]]


def shared_warnings(members: Iterable[Member]) -> Iterator[SharedWarning]:
    """Yield each kind of warning once. Warnings are of one kind if they differ only in their figures."""
    kinds: dict[str, list[tuple[str, Member]]] = {}
    for member in members:
        for text in member.warnings:
            kinds.setdefault(_kind(text), []).append((text, member))
    for found in kinds.values():
        found.sort(key=lambda item: _severity(item[0]), reverse=True)
        own = list({member.number: member for _, member in found}.values())
        if len(own) == 1:
            yield from (SharedWarning(text, own, False) for text, _ in found)
        else:
            yield SharedWarning(found[0][0], own, len({text for text, _ in found}) > 1)


def member_warnings(members: list[Member]) -> list[str]:
    """Return one line for each kind of warning that the members have."""
    return [warning.line(len(members)) for warning in shared_warnings(members)]
