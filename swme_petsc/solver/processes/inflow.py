"""Let material enter over an area as a plug, at the discharge of a hydrograph.

`run.assembly` adds this process to a case that has -inflow_area.
"""

import math

import numpy as np
from mpi4py import MPI

from ...arrays import Array
from ...case.case import Case
from ...errors import InputError
from ...io.dataset import Dataset
from ...mesh import Box, hull, shifted
from ..run.flow import Flow
from ..run.step_status import Status
from .boundary_values import critical_depth
from .process import Process, shortened

# The cells' shares of the discharge are rounded to whole multiples of 1 / _PARTS of the largest, so that
# their sum does not depend on the number of ranks.
_PARTS = 2**32


class Inflow(Process):
    """The process that spreads -inflow_discharge over the cells, weighted by the field -inflow_area."""

    marks_its_changes = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has a source."""
        return "inflow_area" in case.fields

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        case = flow.case
        self._discharge, self._speed = case.series["inflow_discharge"], case.series.get("inflow_speed")
        self._depth_per_volume = self.field_array("inflow_area")
        self._added = self.cell_array(
            Dataset(
                "inflow_h",
                "m",
                "depth that the source has brought",
                "added_mass",
                case.largest("inflow_speed"),
                "source",
                follows_flow=True,
            )
        )
        self._gravity, self._last_time = case.coefficients.pressure, self._discharge.last_time()

    def start(self) -> None:
        """Rescale the field -inflow_area to the depth that each cell gains per unit of entering volume."""
        flow, case = self.flow, self.flow.case
        shares = self._depth_per_volume.cells
        if not (largest := flow.comm.allreduce(float(shares.max()), MPI.MAX)):
            raise InputError(
                f"{case.given['inflow_area'].label}: it is 0 at every cell centre with ground; widen or move "
                "it"
            )
        is_source, cell_area = shares > 0, math.prod(case.mesh.spacing)
        cosine = flow.view(flow.ground.cosine)[is_source] if case.elevation else 1.0
        parts = np.ceil(shares[is_source] / largest * _PARTS / cosine)
        total = flow.comm.allreduce(int(parts.astype(np.int64).sum()))
        shares[is_source] = parts * cosine / (total * cell_area)
        self._most_per_volume = flow.comm.allreduce(float(shares.max()), MPI.MAX)

    def prepare(self) -> None:
        """Find the box around this rank's cells of the source, and the downhill direction in it."""
        self._box = hull(self.flow.grid.box, self._depth_per_volume.cells > 0)
        if self._box:
            self._downhill = self._steepest_descent(self._box)

    def _steepest_descent(self, box: Box) -> Array:
        """Return the unit vector that points downhill in each cell of `box`, as [axis, ...].

        Where the ground is level, the vector is +x on a plane and zero on an elevation model.
        """
        flow, falls = self.flow, []
        for axis, rise in enumerate(flow.ground.rise):
            behind = shifted(box, axis, -1)
            falls.append(-(flow.view(rise, box) + flow.view(rise, behind)) / flow.case.mesh.spacing[axis])
        size = np.sqrt(np.square(falls).sum(axis=0))
        directions = np.array(falls) / np.where(size > 0, size, 1.0)
        if not flow.case.elevation:
            directions[0, size == 0] = 1.0
        return np.asarray(directions)

    def depth_scale(self) -> float:
        """Return the critical depth of the peak discharge, through a width like that of the source."""
        case = self.flow.case
        width = self._most_per_volume**-0.5 if case.space.two_d else 1.0
        return critical_depth(case.largest("inflow_discharge") / width, self._gravity)

    def is_pending(self) -> bool:
        """Return whether the hydrograph has yet to end."""
        return self.flow.progress.time < self._last_time

    def longest_step(self, status: Status, dt: float) -> float:
        """Shorten `dt` until the waves of the material that enters in the step obey the CFL condition."""
        case, time = self.flow.case, self.flow.progress.time

        def wave_speed(dt: float) -> float:
            depth = self._most_per_volume * self._discharge.integral(time, time + dt)
            speed = self._speed.largest(time, time + dt) if self._speed and depth else 0.0
            return speed + math.sqrt(self._gravity * depth)

        distance = case.options.cfl / sum(1 / size for size in case.mesh.spacing[: case.mesh.dimensions])
        return shortened(dt, wave_speed, distance)

    def advance(self, dt: float, new_time: float) -> None:
        """Add the volume that enters during the step. With -inflow_speed, it enters moving downhill."""
        flow, box, time = self.flow, self._box, self.flow.progress.time
        if not box or not (volume := self._discharge.integral(time, new_time)):
            return
        state, depth = flow.view(flow.state, box), volume * flow.view(self._depth_per_volume.values, box)
        state[..., 0] += depth
        flow.view(self._added.values, box)[:] += depth
        if self._speed:
            momentum = np.where(state[..., 0] > flow.case.options.h_min, depth, 0.0) * self._speed.at(
                time + dt / 2
            )
            for axis, direction in enumerate(self._downhill):
                mean = flow.case.space.momenta(state)[..., axis, 0]
                np.add(mean, momentum * direction, out=mean, where=momentum > 0)
        flow.mark_changed(box)
