"""The figures of a run's summary. They are taken from the file, so the rank count leaves no trace."""

import math
from collections.abc import Callable

import numpy as np

from ..case.case import Case, pieces
from ..physics.basis import Array
from .progress import Progress

DepthReader = Callable[[slice], Array]


def _mass(case: Case, depth: DepthReader) -> float:
    return case.dx * math.fsum(depth(cells).sum() for cells in pieces(0, case.cells))


def _front(case: Case, depth: DepthReader, threshold: float) -> float:
    """The downhill face of the last cell that is deeper than `threshold`, or NaN."""
    forward = case.options.slope >= 0
    for cells in list(pieces(0, case.cells))[:: -1 if forward else 1]:
        if len(deep := np.flatnonzero(depth(cells) > threshold)):
            return float(
                case.options.domain[0] + case.dx * (cells.start + (deep[-1] + 1 if forward else deep[0]))
            )
    return math.nan


def figures(case: Case, progress: Progress, read: Callable[..., Array]) -> dict[str, float]:
    """The front is where the flow ends now. The runout is from where it ended at first to its furthest."""
    options = case.options
    threshold = options.front_depth or max(1e-3 * progress.initial_max_depth, options.h_min)
    depths: list[DepthReader] = [
        lambda cells: read("h", 0, cells),
        lambda cells: read("checkpoint/state", cells)[:, 0],
        lambda cells: read("max_h", cells),
    ]
    start, front, reach = (_front(case, depth, threshold) for depth in depths)
    summary = {
        "initial_mass": _mass(case, depths[0]),
        "final_mass": _mass(case, depths[1]),
        "net_inflow": 0.0 if case.periodic else math.fsum(progress.inflow_left + progress.inflow_right),
        "max_depth": max(float(read("max_h", cells).max()) for cells in pieces(0, case.cells)),
        "top_speed": max(float(read("max_speed", cells).max()) for cells in pieces(0, case.cells)),
        "front_position": front,
        "runout": abs(reach - start),
    }
    if case.terrain:
        start, front, reach = map(float, case.terrain.distance_at(np.array([start, front, reach])))
        summary |= {"front_distance": front, "horizontal_runout": abs(reach - start)}
    return summary
