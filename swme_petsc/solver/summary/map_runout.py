"""Measure the runout in two dimensions, from where the material that moved began to where it got.

`totals.py` takes the figures from here, and `result_warnings.py` checks whether they are meaningful.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...arrays import Array, Flags
from ...case.case import Case
from ...layout.exact_sums import UNIT
from ...mesh import Box
from ..run.progress import Progress
from .runout import UNMOVED
from .wetted_area import WettedArea

# A boundary that brings in this share of the release's mass is a source of its own.
_FEEDING = 0.01


class MapRunout:
    """The runout of a two-dimensional run, for a flow that counts where it is deeper than `depth`.

    Distances are horizontal, and start at the centre of mass of the released material that moved.
    """

    def __init__(self, case: Case, progress: Progress, wetted: WettedArea, depth: float) -> None:
        self._case, self._wetted, self._depth, self._read = case, wetted, depth, wetted.read
        self._least_speed, self._angle = UNMOVED * progress.flow_speed, math.radians(case.options.slope)
        sides = zip(progress.inflows, case.boundaries.values(), strict=False)
        self._fed = sum(max(inflow, 0) for inflow, kind in sides if kind in ("inflow", "depth")) / UNIT

    def _release(self, box: Box) -> Array:
        return np.where(self._read("max_speed", *box) >= self._least_speed, self._wetted.release(box), 0.0)

    def _moment(self, axis: int) -> float:
        return self._wetted.volume(lambda box: self._release(box) * self._horizontal(box)[axis])

    def _horizontal(self, box: Box) -> Array:
        x, y = self._case.mesh.centres(box).values()
        bed = self._case.epsilon * self._read("bed", *box)
        return np.array(np.broadcast_arrays(x * math.cos(self._angle) + bed * math.sin(self._angle), y))

    def _distances(self, box: Box, centre: list[float]) -> Array:
        return np.asarray(np.hypot(*(self._horizontal(box).T - centre).T))

    def _filled(self, box: Box) -> Flags:
        """Return where the peak depth exceeded the front depth, on top of any release deeper than that."""
        before = self._wetted.release(box)
        return self._read("max_h", *box) > self._depth + np.where(before > self._depth, before, 0.0)

    def _stirred(self, box: Box) -> Flags:
        """Return where material deeper than the front depth has moved."""
        return (self._read("max_h", *box) > self._depth) & (
            self._read("max_speed", *box) >= self._least_speed
        )

    def figures(self) -> dict[str, float]:
        """Return the runout, and the coordinates of the furthest point reached and of the release's centre.

        All are NaN without a release, or if a boundary feeds the flow.
        """
        mesh, boxes = self._case.mesh, self._wetted.boxes
        summary = dict.fromkeys(("runout", "front_position", "front_y", "release_x", "release_y"), math.nan)
        mass = self._wetted.volume(self._release)
        if not _FEEDING * mass > self._fed:
            return summary
        centre = [self._moment(axis) / mass for axis in range(2)]
        release = {"release_x": centre[0] / math.cos(self._angle), "release_y": centre[1]}
        # A cover that only drains is not where the flow went, unless it went nowhere else.
        counts = self._filled if any(self._filled(box).any() for box in boxes) else self._stirred
        for box in boxes:
            distances = np.where(counts(box), self._distances(box, centre), -1)
            if distances.max() > np.nan_to_num(summary["runout"], nan=-1):
                row, column = np.unravel_index(distances.argmax(), distances.shape)
                x, y = float(mesh.along(0, box[1])[column]), float(mesh.along(1, box[0])[row])
                summary = {"runout": float(distances.max()), "front_position": x, "front_y": y} | release
        return summary

    def gap(self, figures: Mapping[str, float]) -> float:
        """Return the distance from the release's centre in `figures` to the nearest released material."""
        centre = [figures["release_x"] * math.cos(self._angle), figures["release_y"]]
        return min(
            float(self._distances(box, centre)[self._wetted.release(box) > 0].min(initial=math.inf))
            for box in self._wetted.boxes
        )
