"""Record the depth and the velocity profile at given points through time.

`run.assembly` adds this monitor to a case that has -gauges.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Indices
from ...case.case import Case
from ...errors import InputError
from ...io.built_in_tables import GAUGES
from ...io.writer import ResultWriter
from ...mesh import Box
from ...physics import basis
from ...physics.coefficients import velocities
from ...physics.space import mean_square
from ...physics.walls import SHUT, TOP
from ..run.flow import Flow
from .recorder import MOST_LINES, CellRecorder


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


class Gauges(CellRecorder):
    """The monitor that records the flow at points, by linear interpolation between the cell centres.

    It interpolates the conserved variables, so that a dry neighbour does not lower the recorded velocity.
    """

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has gauges."""
        return "gauges" in case.places

    def __init__(self, flow: Flow) -> None:
        cells, self._weights = _corners(flow.case)
        super().__init__(flow, cells.reshape(-1, cells.shape[-1]))
        gauges = flow.case.places["gauges"]
        positions = np.transpose([parts[0][0] for parts in gauges.parts]).tolist()
        self.figures = self.place_table(GAUGES, gauges.names, **dict(zip("xy", positions, strict=False)))

    def _on_the_same_side(self) -> Array:
        """Return which corners of each gauge no shut face parts from its nearest, as [gauge, corner]."""
        dimensions, (gauges, corners) = self.flow.case.mesh.dimensions, self._weights.shape
        is_shut = np.zeros((self._weights.size, dimensions))
        is_shut[self.own] = self.flow.ground.walls[SHUT : SHUT + dimensions, self.indices].T == 1
        is_shut = self.flow.comm.allreduce(is_shut).reshape(gauges, corners, dimensions)
        is_reached = np.arange(corners) == self._weights.argmax(axis=1)[:, None]
        # The bit number `axis` of a corner's index says whether it lies ahead along that axis.
        for _, axis, corner in itertools.product(range(dimensions), range(dimensions), range(corners)):
            is_reached[:, corner] |= is_reached[:, corner ^ (1 << axis)] & (
                is_shut[:, corner & ~(1 << axis), axis] == 0
            )
        return np.asarray(is_reached)

    def start(self) -> None:
        """Take the cells without terrain data, and those in or behind a wall, out of the interpolation."""
        case, ground = self.flow.case, self.flow.ground
        if not (case.elevation or case.walls):
            return
        self.prepare()
        is_left_out, self._weights = np.zeros(self._weights.size), _corners(case)[1]
        if case.elevation:
            is_left_out[self.own] += ground.face_area_ratio[self.indices] == 0
        if case.walls:
            is_left_out[self.own] += ground.walls[TOP, self.indices] != 0
        self._weights *= self.flow.comm.allreduce(is_left_out).reshape(self._weights.shape) == 0
        if case.walls:
            self._weights *= self._on_the_same_side()
        for k in np.flatnonzero(~self._weights.any(axis=1))[:1]:
            name = case.places["gauges"].names[k]
            raise InputError(
                f"{case.given['gauges'].label}: the cells at the gauge {name!r} lie within a wall; move it"
            )
        self._weights /= self._weights.sum(axis=1, keepdims=True)

    def extend(self, known: Box) -> None:
        """Weigh the cells anew. A gauge beyond the window has been dry so far, whatever its weights."""
        self.start()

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

    def _of_the_flow(self, combined: Array) -> dict[str, Array]:
        """Return the depth, the velocities, the impact pressure, and the load on a narrow obstacle.

        The force per width is the integral of rho |u(z)|^2 over the depth, and the moment is that of rho
        |u(z)|^2 z.
        """
        c, space = self.flow.case.coefficients, self.flow.case.space
        h, v = combined[..., 0], velocities(c, combined[..., : space.variables]) + 0.0
        pressure = c.pascal_per_speed_squared * mean_square(space, list(np.moveaxis(v, -1, 0)))
        heights, weights = basis.gauss_rule(space.velocities)
        # These are plain sums, as the last digits of a matrix product depend on the size of the batch.
        squares = np.square(
            (space.by_axis(v)[..., None, :] * basis.values(space.moments, heights)).sum(axis=-1)
        )
        metres, of_height = c.metres_per_depth * h, (squares.sum(axis=-2) * weights * heights).sum(axis=-1)
        loads = {
            "force_per_width": pressure * metres,
            "moment_per_width": c.pascal_per_speed_squared * of_height * metres**2,
        }
        return {"h": h} | space.named(v) | {"pressure": pressure} | loads

    def extremes(self, times: Array, combined: Array) -> dict[str, Array]:
        """Return the depth, the speed, the pressure and the loads, and when the flow is there."""
        found = self._of_the_flow(combined)
        found["speed"] = np.hypot(found["u_mean"], found.get("v_mean", 0.0))
        names = ("h", "speed", "pressure", "force_per_width", "moment_per_width")
        arrivals = np.where(found["h"] > self.flow.front_depth, times[:, None], np.inf)
        return {f"max_{name}": found[name] for name in names} | {"arrival_time": arrivals}

    def write(self, values: Array, writer: ResultWriter) -> dict[str, object]:
        """Write a batch.

        A checkpoint of format 3 first gets its loads and peaks, from the readings that it has.
        """
        record = self.flow.progress.records.get(self.group)
        if record and "peaks" not in record:
            old = writer.readings(self.group, record["count"])
            v = np.dstack([old[name] for name in ("u_mean", "alpha", "v_mean", "beta") if name in old])
            combined = np.dstack([old["h"], old["h"][..., None] * v])
            loads = {name: new for name, new in self._of_the_flow(combined).items() if name not in old}
            writer.write_readings(self.figures.rows, 0, {"time": old["time"]} | loads)
            record["peaks"] = self.peaks_after({}, old["time"], combined)
        return super().write(values, writer)

    def report(self) -> Iterator[str]:
        """Yield a line with the peak pressure and the peak loads of each of the first few gauges."""
        peaks = self.peaks
        for k, name in enumerate(self.flow.case.places["gauges"].names[:MOST_LINES]):
            loads = (
                peaks[f"max_{load}"][k] / 1000 for load in ("pressure", "force_per_width", "moment_per_width")
            )
            yield f"gauge     {name!r} " + (
                "had up to {:.4g} kPa, {:.4g} kN/m and {:.4g} kN m/m".format(*loads)
                if peaks["arrival_time"][k] < np.inf
                else "was not reached"
            )

    def datasets(self, combined: Array) -> dict[str, Array]:
        """Return the quantities of the flow, and each array that has snapshots."""
        found, h, space = self._of_the_flow(combined), combined[..., :1], self.flow.case.space
        rest = combined[..., space.variables :] / np.where(h > 0, h, 1.0)
        for name, array in self.flow.output.in_snapshots().items():
            values, rest = np.split(rest, [array[0].size], axis=-1)
            found[name] = values.reshape(*h.shape[:2], *array.shape[1:])
        return found
