"""Hold the velocity profile of an inflow, which `reading.py` makes and the solver's boundaries ask for."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array


class InflowProfile(NamedTuple):
    """The shape of an inflow, as a table over the depth. A formula has one row, and no depths."""

    ratios: Array  #: These are alpha_i / u, as [row, moment].
    depths: Array = np.zeros(0)  #: These are the depths of steady flows, in rising order.
    discharges: Array = np.zeros(0)  #: These are their discharges.
    gravity: float = 0.0  #: This is g cos(theta), which decides whether such a flow is supercritical.

    def at(self, discharge: float, depth: float) -> tuple[float, Array]:
        """Return the depth to impose, which is 0 for none, and the ratios. `depth` is the user's, or 0.

        A steady flow that is supercritical enters at its own depth, unless the user has given one.
        """
        if not (len(self.depths) and discharge):
            return depth, self.ratios[0]
        logs = np.log(self.depths)
        own = math.log(depth) if depth else np.interp(math.log(discharge), np.log(self.discharges), logs)
        is_supercritical = discharge**2 > self.gravity * math.exp(own) ** 3
        ratios = np.array([np.interp(own, logs, column) for column in self.ratios.T])
        return depth or (math.exp(own) if is_supercritical else 0.0), ratios
