"""The figures of a run's summary. They are taken from the file, so the rank count leaves no trace."""

import math

import numpy as np

from ...case.case import Case
from ...layout.accounts import UNIT
from ...physics.basis import Array, Flags
from ...reading.mesh import Box
from ..run.run_state import Progress
from .reached import Reached
from .runout import UNMOVED, extent


def _along_a_line(case: Case, progress: Progress, reached: Reached, depth: float) -> dict[str, float]:
    """The front is where the flow ends now. The runout is from where it ended at first to its furthest."""
    dx, read = case.mesh.spacing[0], reached.read
    left, right = (inflow / UNIT / dx for inflow in progress.inflows[:2])

    def lost(cells: slice) -> Array:
        gained = read("eroded_h", cells) if case.entrains else 0.0
        return np.asarray(
            (read("h", 0, cells) + gained - read("checkpoint/state", cells)[:, 0]) * reached.areas((cells,))
        )

    downhill = read("elevation", 0) >= read("elevation", -1) if case.elevation else case.options.slope >= 0
    faces = extent(read, lost, case.cells, depth, progress.flow_speed, (left, right), bool(downhill))
    start, front, reach = (case.options.domain[0] + dx * face for face in faces)
    summary = {"front_position": front, "runout": abs(reach - start)}
    if case.terrain:
        start, front, reach = map(float, case.terrain.distance_at(np.array([start, front, reach])))
    if case.terrain or case.elevation:
        summary |= {"front_distance": front, "horizontal_runout": abs(reach - start)}
    return summary


def _on_the_map(case: Case, progress: Progress, reached: Reached, depth: float) -> dict[str, float]:
    """The runout is horizontal, from the release's centre of mass to the furthest cell reached."""
    read, options, angle = reached.read, case.options, math.radians(case.options.slope)
    epsilon = (options.scale_height or 1.0) / (options.scale_length or 1.0)

    def horizontal(box: Box) -> Array:
        x, y = case.mesh.centres(box).values()
        return np.array(
            np.broadcast_arrays(x * math.cos(angle) + epsilon * read("bed", *box) * math.sin(angle), y)
        )

    def moment(axis: int) -> float:
        return reached.volume(lambda box: read("h", 0, *box) * horizontal(box)[axis])

    def filled(box: Box) -> Flags:
        before = read("h", 0, *box)
        return read("max_h", *box) > depth + before * (before > depth)

    def stirred(box: Box) -> Flags:
        return (read("max_h", *box) > depth) & (read("max_speed", *box) >= UNMOVED * progress.flow_speed)

    summary = dict.fromkeys(("runout", "front_position", "front_y", "release_x", "release_y"), math.nan)
    if mass := reached.volume(lambda box: read("h", 0, *box)):
        centre = [moment(axis) / mass for axis in range(2)]
        release = {"release_x": centre[0] / math.cos(angle), "release_y": centre[1]}
        # A cover that only drains is not where the flow went, unless it went nowhere else.
        counts = filled if any(filled(box).any() for box in reached.boxes) else stirred
        for box in reached.boxes:
            distances = np.where(counts(box), np.hypot(*(horizontal(box).T - centre).T), -1)
            if distances.max() > np.nan_to_num(summary["runout"], nan=-1):
                row, column = np.unravel_index(distances.argmax(), distances.shape)
                x, y = case.mesh.along(0, box[1])[column], case.mesh.along(1, box[0])[row]
                summary = {
                    "runout": float(distances.max()),
                    "front_position": float(x),
                    "front_y": float(y),
                } | release
    return summary


def figures(case: Case, progress: Progress, reached: Reached) -> dict[str, float]:
    read, depth = reached.read, case.front_depth(progress.initial_max_depth)
    summary = {
        "initial_mass": reached.volume(lambda box: read("h", 0, *box)),
        "final_mass": reached.volume(lambda box: read("checkpoint/state", *box)[..., 0]),
        "net_inflow": sum(progress.inflows) / UNIT,
        "max_depth": reached.largest("max_h"),
        "top_speed": reached.largest("max_speed"),
        "flow_speed": progress.flow_speed,
    }
    if case.entrains:
        summary["entrained_mass"] = reached.volume(lambda box: read("eroded_h", *box))
    return summary | (_on_the_map if case.space.two_d else _along_a_line)(case, progress, reached, depth)
