"""What the ranks agree on before each step: the state's extremes, and any wish to pause or stop."""

import time
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...case.options import Options
from ...transport.survey import Marks
from .caller import Observer
from .output import Output
from .stepper import Stepper

# What a rank can ask of all. The most urgent wins.
GO_ON, CHECKPOINT, OUT_OF_TIME, SIGNALLED, FAILED = range(5)


class Status(NamedTuple):
    """Over all ranks: maxima, then three sums. Most are those of `Findings`."""

    overshoot: float
    request: float
    most_busy: float
    speed: float
    speed_x: float
    speed_y: float
    inverse_depth: float
    flow_speed: float
    energy: float
    moving_mass: float
    all_busy: float


class Poll:
    def __init__(self, options: Options, stepper: Stepper, output: Output, observer: Observer) -> None:
        self._options, self._stepper, self._output, self._observer = options, stepper, output, observer
        self._comm = stepper.grid.comm
        self._is_root, self._alone = self._comm.rank == 0, self._comm.size == 1
        self._mine, self._all = np.zeros((2, len(Status._fields)))
        self._maxima, self._sums = (self._mine[:-3], self._all[:-3]), (self._mine[-3:], self._all[-3:])
        self._last_look: float | None = None

    def _request(self) -> int:
        if self._observer.stop_requested():
            return SIGNALLED
        if not self._is_root:
            return GO_ON
        now, limit = time.monotonic(), self._options.wall_time
        before, self._last_look = self._last_look, now
        if limit and before is not None:  # Not before the first step: each job of a chain gets somewhere.
            reserve = 2 * (now - before + self._output.publishing_seconds) + min(0.05 * limit, 60) + 0.5
            if now + reserve >= self._observer.clock_start + limit:
                return OUT_OF_TIME
        interval = self._options.checkpoint_interval
        if interval == Options.checkpoint_interval:  # A huge file must not spend its run being copied.
            interval = max(interval, 20 * self._output.publishing_seconds)
        return CHECKPOINT if now - self._output.published_at >= interval else GO_ON

    def status(self, marks: Marks, overshoot: float, failed: bool) -> Status:
        """Survey the state. This holds the only blocking collective of a step."""
        findings = self._stepper.survey(marks)
        request = FAILED if failed else self._request()
        mine = overshoot, request, findings[-1], *findings
        if self._alone:
            return Status._make(mine)
        self._mine[:] = mine
        sums = self._comm.Iallreduce(*self._sums, MPI.SUM)
        self._comm.Allreduce(*self._maxima, MPI.MAX)
        sums.Wait()
        return Status._make(self._all.tolist())
