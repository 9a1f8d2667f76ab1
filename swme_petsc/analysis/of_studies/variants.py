"""Sort the runs of a study into the variants of a protection, which differ in their walls or dams.

The zones warn of such variants, and the report compares them.
"""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ...io.member_view import MemberView
from ...io.place_list import PlaceList
from ..runs import Run


def _built(structures: Sequence[PlaceList]) -> tuple[int, float]:
    """Return how many of the walls and dams are built, and the sum of their heights."""
    heights = np.concatenate([places.heights for places in structures])
    return int((heights != 0).sum()), float(np.nansum(heights))


def _label(run: Run) -> str:
    """Return the options that give a run its structures."""
    values = run.file.member.values if isinstance(run.file, MemberView) else {}
    own = [
        f"-{name} {PurePath(text).name}" for name, text in values.items() if name.startswith(("dam", "wall"))
    ]
    return ", ".join(own)


def variants_of(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Return the runs of each variant by its label, from the least protection to the most."""
    groups: dict[tuple[PlaceList, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.file.places("walls"), run.file.places("dams")), []).append(run)
    found: dict[str, list[Run]] = {}
    has_dams = [_built([dams])[0] > 0 for _, dams in groups]
    for structures in sorted(groups, key=_built):
        label = f"with {_label(groups[structures][0]) or 'the structures of the case'}"
        if has_dams.count(False) == 1 and any(has_dams) and not _built(structures[1:])[0]:
            label = "without dams"
        elif sorted(has_dams) == [False, True]:
            label = "with dams"
        found[f"{label} ({len(found) + 1})" if label in found else label] = groups[structures]
    return found
