"""Let material enter over the area of each source as a plug, at the discharge of its hydrograph.

`run.assembly` adds this process to a case that has -inflow_area.
"""

import math
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ...arrays import Array
from ...case.case import Case
from ...case.sources import Source
from ...errors import InputError
from ...io.dataset import Dataset
from ...mesh import Box, hull, shifted
from ..run.component import CellArray
from ..run.flow import Flow
from ..run.step_status import Status
from .boundary_values import critical_depth
from .process import Process, shortened

# The cells' shares of the discharge are rounded to whole multiples of 1 / _PARTS of the largest, so that
# their sum does not depend on the number of ranks.
_PARTS = 2**32


@dataclass
class _Feed:
    """A source, with what this rank needs to feed it."""

    source: Source
    depth_per_volume: CellArray  #: Each cell gains this depth from a unit of the entering volume.
    most_per_volume: float = 0.0  #: This is the largest of those depths on any rank.
    box: Box | None = None  #: This box holds the rank's cells of the source, if it has any.
    downhill: Array | None = None  #: This is the unit vector down the slope in those cells, as [axis, ...].


class Inflow(Process):
    """The process that spreads each source's discharge over its cells, weighted by the field -inflow_area."""

    follows_window = True
    marks_its_changes = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has a source."""
        return bool(case.sources)

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        case = flow.case
        self._feeds = [_Feed(source, self.cell_array()) for source in case.sources]
        self._speed = case.series.get("inflow_speed")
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
        self._gravity = case.coefficients.pressure
        self._last_time = max(source.discharge.last_time() for source in case.sources)

    def _sample(self, feed: _Feed) -> None:
        flow, case = self.flow, self.flow.case
        flow.static.sample_into(feed.depth_per_volume.values, "inflow_area", feed.source.area)
        shares = feed.depth_per_volume.cells
        if not (largest := flow.comm.allreduce(float(shares.max()), MPI.MAX)):
            which = f"the source {feed.source.name!r}" if feed.source.name else "it"
            raise InputError(
                f"{case.given['inflow_area'].label}: {which} is 0 at every cell centre on open ground; widen "
                "or move it"
            )
        is_source, cell_area = shares > 0, math.prod(case.mesh.spacing)
        cosine = flow.view(flow.ground.cosine)[is_source] if case.elevation else 1.0
        parts = np.ceil(shares[is_source] / largest * _PARTS / cosine)
        total = flow.comm.allreduce(int(parts.astype(np.int64).sum()))
        shares[is_source] = parts * cosine / (total * cell_area)
        feed.most_per_volume = flow.comm.allreduce(float(shares.max()), MPI.MAX)

    def start(self) -> None:
        """Rescale the area of each source to the depth that its cells gain per unit of entering volume."""
        for feed in self._feeds:
            self._sample(feed)

    def prepare(self) -> None:
        """Find the box around this rank's cells of each source, and the downhill direction in it."""
        for feed in self._feeds:
            feed.box = hull(self.flow.grid.box, feed.depth_per_volume.cells > 0)
            feed.downhill = self._steepest_descent(feed.box) if feed.box else None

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
        """Return the largest critical depth of a peak discharge, through a width like that of its source."""
        case, depths = self.flow.case, []
        for feed in self._feeds:
            width = feed.most_per_volume**-0.5 if case.space.two_d else 1.0
            depths.append(
                critical_depth(
                    feed.source.discharge.largest(0.0, case.snapshot_times[-1]) / width, self._gravity
                )
            )
        return max(depths)

    def is_pending(self) -> bool:
        """Return whether any hydrograph has yet to end."""
        return self.flow.progress.time < self._last_time

    def longest_step(self, status: Status, dt: float) -> float:
        """Shorten `dt` until the waves of the material that enters in the step obey the CFL condition."""
        case, time = self.flow.case, self.flow.progress.time

        def wave_speed(dt: float) -> float:
            # The depths are added up, as sources may share a cell.
            depth = sum(
                feed.most_per_volume * feed.source.discharge.integral(time, time + dt) for feed in self._feeds
            )
            speed = self._speed.largest(time, time + dt) if self._speed and depth else 0.0
            return speed + math.sqrt(self._gravity * depth)

        distance = case.options.cfl / sum(1 / size for size in case.mesh.spacing[: case.mesh.dimensions])
        return shortened(dt, wave_speed, distance)

    def advance(self, dt: float, new_time: float) -> None:
        """Add the volume that enters during the step. With -inflow_speed, it enters moving downhill."""
        for feed in self._feeds:
            if feed.box and (volume := feed.source.discharge.integral(self.flow.time, new_time)):
                self._add(feed, volume, dt)

    def _add(self, feed: _Feed, volume: float, dt: float) -> None:
        flow, box, time = self.flow, feed.box, self.flow.progress.time
        state, depth = flow.view(flow.state, box), volume * flow.view(feed.depth_per_volume.values, box)
        state[..., 0] += depth
        flow.view(self._added.values, box)[:] += depth
        if self._speed and feed.downhill is not None:
            momentum = np.where(state[..., 0] > flow.case.options.h_min, depth, 0.0) * self._speed.at(
                time + dt / 2
            )
            for axis, direction in enumerate(feed.downhill):
                mean = flow.case.space.momenta(state)[..., axis, 0]
                np.add(mean, momentum * direction, out=mean, where=momentum > 0)
        flow.mark_changed(box)
