"""Reduce over all ranks what they must agree on before each step.

That is the maxima and sums of the state, and any request to write a checkpoint or to stop. The time loop
makes the reduction, and hands its `Status` to the processes and monitors.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...transport.scan import StateSummary

# A rank can make these requests of all ranks. They rise in urgency, and the most urgent wins.
GO_ON, CHECKPOINT, OUT_OF_TIME, SIGNALLED, FAILED = range(5)


class Status(NamedTuple):
    """The maxima and sums over all ranks that describe the flow between two steps.

    Most attributes are those of `StateSummary`. `overshoot` is that of `Flow`, and `request` is the most
    urgent request. `most_work` and `total_work` count the cells to visit on the busiest rank and on all
    ranks.
    """

    overshoot: float
    request: float
    most_work: float
    speed: float
    speed_x: float
    speed_y: float
    inverse_depth: float
    flow_speed: float
    # The attributes above are maxima, and those below are sums.
    energy: float
    moving_mass: float
    total_work: float


class StatusReduction:
    """The reduction that combines the ranks' summaries into a `Status`.

    It is the only blocking collective operation of an ordinary step.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._alone = comm, comm.size == 1
        self._mine, self._all = np.zeros((2, len(Status._fields)))
        first_sum = Status._fields.index("energy")
        self._maxima = self._mine[:first_sum], self._all[:first_sum]
        self._sums = self._mine[first_sum:], self._all[first_sum:]

    def __call__(self, summary: StateSummary, overshoot: float, request: int) -> Status:
        """Return the status of all ranks, given this rank's part of it."""
        mine = overshoot, request, summary.work, *summary
        if self._alone:
            return Status._make(mine)
        self._mine[:] = mine
        sums = self._comm.Iallreduce(*self._sums, MPI.SUM)
        self._comm.Allreduce(*self._maxima, MPI.MAX)
        sums.Wait()
        return Status._make(self._all.tolist())
