"""The figures of a run's summary. They are taken from the file, so the rank count leaves no trace."""

import math
from collections.abc import Callable

import numpy as np

from ...case.case import Case, pieces
from ...physics.basis import Array
from ..run.run_state import Progress
from .runout import extent

DepthReader = Callable[[slice], Array]


def _mass(case: Case, depth: DepthReader) -> float:
    return case.dx * math.fsum(depth(cells).sum() for cells in pieces(0, case.cells))


def figures(case: Case, progress: Progress, read: Callable[..., Array]) -> dict[str, float]:
    """The front is where the flow ends now. The runout is from where it ended at first to its furthest."""
    options = case.options
    left, right = (math.fsum(inflow) / case.dx for inflow in (progress.inflow_left, progress.inflow_right))
    depth = case.front_depth(progress.initial_max_depth)
    faces = extent(read, case.cells, depth, progress.flow_speed, (left, right), options.slope >= 0)
    start, front, reach = (options.domain[0] + case.dx * face for face in faces)
    summary = {
        "initial_mass": _mass(case, lambda cells: read("h", 0, cells)),
        "final_mass": _mass(case, lambda cells: read("checkpoint/state", cells)[:, 0]),
        "net_inflow": 0.0 if case.periodic else math.fsum(progress.inflow_left + progress.inflow_right),
        "max_depth": max(float(read("max_h", cells).max()) for cells in pieces(0, case.cells)),
        "top_speed": max(float(read("max_speed", cells).max()) for cells in pieces(0, case.cells)),
        "flow_speed": progress.flow_speed,
        "front_position": front,
        "runout": abs(reach - start),
    }
    if case.terrain:
        start, front, reach = map(float, case.terrain.distance_at(np.array([start, front, reach])))
        summary |= {"front_distance": front, "horizontal_runout": abs(reach - start)}
    return summary
