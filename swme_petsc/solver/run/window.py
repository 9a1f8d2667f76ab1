"""Choose the window of the terrain that a member of a study runs on, and widen it ahead of the flow.

A window is like the box of a rank whose neighbours are dry, so the run gives the maps that it would give on
the whole terrain. `simulate` starts on `first_window`, and the time loop asks `wider_window` before each
step.
"""

import math
from typing import TYPE_CHECKING, cast

from ...case.case import Case
from ...layout.patch import GHOSTS
from ...mesh import Box, blocks, grown, hull, joined, overlap, shape_of
from .flow import Flow

if TYPE_CHECKING:
    from ...reading.gis.polygons import Polygons

# A step reads and writes up to this many cells beyond the flow, which itself advances by at most one.
_STEP_REACH = 2 * GHOSTS
# With walls, the window keeps this many cells around the flow, to hold all of each building that is struck.
_BUILDING_REACH = 20
# The window is widened once the flow could reach its margin within this many steps.
_FEWEST_STEPS = 16
# A side then moves out by this share of the window's size, and by at least this many cells.
_GROWTH, _LEAST_GROWTH = 0.4, 48
#: These fields bring material, which a process must know of from the start.
MATERIAL_FIELDS = ("initial_h", "secondary_h", "inflow_area")


def _margin(case: Case) -> int:
    return _BUILDING_REACH if case.walls else _STEP_REACH


def _cells_of(case: Case, name: str) -> list[Box]:
    """Return boxes around the cells in which a field may be positive."""
    item = case.fields[name]
    if item.is_polygons and not item.outside:
        return [case.mesh.covering(cast("Polygons", item.source).domain, slack=0)]

    def search() -> list[Box]:
        found = (hull(box, case.sample(name, box, needed=False) != 0) for box in blocks(case.mesh.whole))
        return list(filter(None, found))

    assert case.elevation
    used = [item.fingerprint for key, item in case.fields.items() if key == name or key.startswith("map_")]
    return case.elevation.cache.fact(
        ("cells", case.elevation.identity, case.mesh, case.is_released_by_a_surface, *used), search
    )


def origin_of(case: Case) -> Box:
    """Return the box around all releases and sources, in which material may appear at any time."""
    boxes = [box for name in MATERIAL_FIELDS if name in case.fields for box in _cells_of(case, name)]
    return overlap(joined(boxes or [case.mesh.whole]), case.mesh.whole)


def first_window(case: Case, ranks: int) -> Box:
    """Return the window that a run begins on. It has room for so many ranks along each axis."""
    return overlap(
        grown(origin_of(case), max(_margin(case) + 2 * _FEWEST_STEPS, GHOSTS * ranks)), case.mesh.whole
    )


def wider_window(flow: Flow) -> Box | None:
    """Return a wider window if the flow has come near the edge of its own. All ranks call this together.

    The flow is looked at only when it could have come that near.
    """
    progress = flow.progress
    if progress.steps < progress.records.get("next look at the window", 0):
        return None
    if (window := flow.grid.window) == (whole := flow.case.mesh.whole):
        return None
    wet = list(filter(None, flow.comm.allgather(hull(flow.grid.box, flow.h != 0))))
    needed = grown(joined([*wet, origin_of(flow.case)]), _margin(flow.case))
    wider, room = [], [math.inf]
    for own, flowing, line, size in zip(window, needed, whole, shape_of(window), strict=True):
        growth = max(_LEAST_GROWTH, int(_GROWTH * size))
        start = max(own.start - growth, 0) if flowing.start - own.start < _FEWEST_STEPS else own.start
        stop = min(own.stop + growth, line.stop) if own.stop - flowing.stop < _FEWEST_STEPS else own.stop
        wider.append(slice(start, stop))
        room += [
            flowing.start - start if start else math.inf,
            stop - flowing.stop if stop < line.stop else math.inf,
        ]
    progress.records["next look at the window"] = progress.steps + min(room)
    return tuple(wider) if tuple(wider) != window else None
