"""Evaluate the discharges and depths of the boundary conditions, which may vary in time.

The transport process asks for them in each step. The source in `inflow.py` also uses `critical_depth`.
"""

import math

from ...case.fields.series import Series
from ...transport.boundaries import KINDS, Boundary
from ..run.flow import Flow


def critical_depth(discharge: float, gravity: float) -> float:
    """Return (q^2 / g)^(1/3), the depth at which a discharge q per unit width has a Froude number of 1."""
    return float((discharge**2 / gravity) ** (1 / 3))


class BoundaryValues:
    """The time series of the prescribed discharge and depth at each side of the domain.

    The attribute `vary` says whether any of them changes in time.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow, case = flow, flow.case
        self._gravity = case.coefficients.pressure
        self._discharges: dict[int, Series] = {}
        self._depths: dict[int, Series] = {}
        for number, (side, kind) in enumerate(case.boundaries.items()):
            if kind == "inflow":
                self._discharges[number] = case.series[f"{side}_discharge"]
            if kind in ("inflow", "depth") and f"{side}_depth" in case.series:
                self._depths[number] = case.series[f"{side}_depth"]
        self.vary = not all(item.is_constant for item in (*self._discharges.values(), *self._depths.values()))
        ends = [item.last_time() for item in self._discharges.values() if not item.is_constant]
        ends += [item.last_rise() for item in self._depths.values()]
        #: Until this time, some series still brings more material.
        self.last_feeding = max(ends, default=0.0)

    def over(self, start: float, end: float) -> tuple[Boundary, ...]:
        """Return the boundary condition at each side of this rank's cells, from time `start` to `end`.

        A discharge is the mean over that interval, or the value at `start` if the interval is empty. A depth
        is taken at `start`. A side that is periodic or borders on another rank gets its ghosts by exchange.
        """
        found = []
        for number, (side, kind) in enumerate(self._flow.case.boundaries.items()):
            depth = self._depths[number].at(start) if number in self._depths else 0.0
            discharge = 0.0
            if series := self._discharges.get(number):
                is_mean = end > start and not series.is_constant
                discharge = series.integral(start, end) / (end - start) if is_mean else series.at(start)
                depth = depth if discharge else 0.0
            if kind == "periodic" or not self._flow.grid.touches(number):
                found.append(Boundary())
            else:
                boundary = Boundary(KINDS[kind], -discharge if number % 2 and discharge else discharge, depth)
                if (profile := self._flow.case.inflow_profiles.get(side)) and discharge > 0:
                    depth, ratios = profile.at(discharge, depth)
                    boundary = boundary._replace(depth=depth, profile=ratios)
                found.append(boundary)
        return tuple(found)

    def feeds(self, start: float, end: float) -> bool:
        """Return whether a prescribed discharge brings any volume between two times."""
        return any(series.integral(start, end) for series in self._discharges.values())

    def depth_scale(self, start: float, end: float) -> float:
        """Return the largest depth that enters between two times.

        A discharge counts with its critical depth.
        """
        depths = [
            critical_depth(item.largest(start, end), self._gravity) for item in self._discharges.values()
        ]
        depths += [item.largest(start, end) for k, item in self._depths.items() if k not in self._discharges]
        return max(depths, default=0.0)

    def wave_speed(self, start: float, end: float) -> float:
        """Return the speed sqrt(g h) of gravity waves on the largest depth that enters between two times."""
        return math.sqrt(self._gravity * self.depth_scale(start, end))

    def next_time(self) -> float:
        """Return the time of the next row in any table of boundary depths.

        A depth acts only through the ghost cells at the start of a step, so steps must end on these times.
        """
        return min(
            (item.next_row(self._flow.progress.time) for item in self._depths.values()), default=math.inf
        )
