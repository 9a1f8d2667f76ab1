"""Record the depth and the velocity profile at given points through time.

`run.assembly` adds this monitor to a case that has -gauges.
"""

import itertools

import numpy as np

from ...arrays import Array, Indices
from ...case.case import Case
from ...physics.coefficients import velocities
from ...physics.space import mean_square
from ..run.flow import Flow
from .recorder import Recorder


def _corners(case: Case) -> tuple[Indices, Array]:
    """Return the cells around each gauge as [gauge, corner, dimension], and their interpolation weights."""
    mesh, dimensions = case.mesh, case.mesh.dimensions
    points = np.array([parts[0][0] for parts in case.places["gauges"].parts])
    places = ((points - mesh.domain[::2]) / mesh.spacing[:dimensions] - 0.5)[:, None, ::-1]
    corners = np.floor(places).astype(int) + list(itertools.product((0, 1), repeat=dimensions))
    weights = (1 - abs(corners - places)).prod(axis=-1)
    wraps = [case.is_periodic(axis) for axis in range(dimensions)][::-1]
    cells = np.where(wraps, corners % mesh.shape, corners.clip(0, np.array(mesh.shape) - 1))
    return cells, weights


class Gauges(Recorder):
    """The monitor that records the flow at points, by linear interpolation between the cell centres.

    It interpolates the conserved variables, so that a dry neighbour does not lower the recorded velocity.
    """

    group = "gauges"

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has gauges."""
        return "gauges" in case.places

    def __init__(self, flow: Flow) -> None:
        cells, self._weights = _corners(flow.case)
        super().__init__(flow, cells.reshape(-1, cells.shape[-1]))

    def start(self) -> None:
        """Take cells without terrain data out of the interpolation, and rescale the remaining weights."""
        if self.flow.case.elevation:  # Cells without data are left out.
            self.prepare()
            has_ground = np.zeros(self._weights.size)
            has_ground[self.own] = self.flow.ground.face_area_ratio[self.indices] > 0
            self._weights *= self.flow.comm.allreduce(has_ground).reshape(self._weights.shape)
            self._weights /= self._weights.sum(axis=1, keepdims=True)

    def take(self) -> Array:
        """Return the conserved variables around the gauges, and h times each array that has snapshots."""
        state = self.flow.state.take(self.indices, axis=0)
        more = [
            array.reshape(len(array), -1)[self.indices] for array in self.flow.output.in_snapshots().values()
        ]
        return np.hstack([state, *(state[:, :1] * values for values in more)]) if more else state

    def combine(self, times: Array, values: Array, before: Array | None) -> Array:
        """Return the conserved variables interpolated to the gauges, as [step, gauge, variable]."""
        corners = values.reshape(len(values), *self._weights.shape, values.shape[-1])
        return np.asarray(sum(corners[:, :, k] * weight[:, None] for k, weight in enumerate(self._weights.T)))

    def datasets(self, combined: Array) -> dict[str, Array]:
        """Return the depth, the velocities and the impact pressure, and each array that has snapshots."""
        c, space = self.flow.case.coefficients, self.flow.case.space
        h, v = combined[..., :1], velocities(c, combined[..., : space.variables]) + 0.0
        found = {"h": h[..., 0]} | space.named(v)
        found["pressure"] = c.pascal_per_speed_squared * mean_square(space, list(np.moveaxis(v, -1, 0)))
        rest = combined[..., space.variables :] / np.where(h > 0, h, 1.0)
        for name, array in self.flow.output.in_snapshots().items():
            values, rest = np.split(rest, [array[0].size], axis=-1)
            found[name] = values.reshape(*h.shape[:2], *array.shape[1:])
        return found
