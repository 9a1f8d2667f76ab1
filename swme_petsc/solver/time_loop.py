"""The time loop: step sizes, output times, and the reasons to stop."""

import bisect
import math
import time
from collections.abc import Iterable
from typing import NamedTuple, NoReturn

import numpy as np
from mpi4py import MPI

from ..case.case import Case
from ..errors import RunError
from ..schemes.tiles import FIRST
from .balance import Balancer
from .friction_snes import NotConverged
from .observer import Observer, Outcome
from .output import Output
from .progress import Progress
from .stages import Stages
from .stepper import Stepper
from .suspicions import first_place, lost_hyperbolicity, reversed_columns

# What a rank can ask of all. The most urgent wins.
_GO_ON, _CHECKPOINT, _OUT_OF_TIME, _SIGNALLED, _FAILED = range(5)
_STEPS_BETWEEN_LOOKS = 200
# A jump in the initial data sends out waves faster than any cell shows, so HLL starts gently.
_RAMP_STEPS = 10


class Status(NamedTuple):
    """Over all ranks: five maxima, then two sums."""

    speed: float
    inverse_depth: float
    overshoot: float
    most_busy: float
    request: float
    energy: float
    all_busy: float


def step_size(cfl: float, dx: float, speed: float, acceleration: float) -> float:
    """CFL dx / speed, but no longer than keeps (speed + acceleration dt) dt below dx."""
    if speed == 0:
        return math.inf
    return min(cfl * dx / speed, 2 * dx / (speed + math.sqrt(speed * speed + 4 * acceleration * dx)))


class TimeLoop:
    def __init__(
        self,
        case: Case,
        stepper: Stepper,
        output: Output,
        progress: Progress,
        observer: Observer,
        stages: Stages,
    ) -> None:
        self._case, self._options, self._dx = case, case.options, case.dx
        self._stepper, self._output, self._progress = stepper, output, progress
        self._observer, self._stages = observer, stages
        self._comm = stepper.grid.comm
        self._is_root, self._alone = self._comm.rank == 0, self._comm.size == 1
        self._balancer = Balancer(case.cells, self._comm.size)
        c, rise = case.coefficients, stepper.rise
        steepest = self._comm.allreduce(max(float(rise.max()), -float(rise.min())), MPI.MAX)
        self._gravity, self._surface_stress = c.pressure * steepest / case.dx, abs(c.surface_stress)
        self._mine, self._all = np.zeros(7), np.zeros(7)
        self._first_step = progress.steps
        max_steps = case.options.max_steps
        self._step_limit = math.inf if max_steps is None else progress.steps + max_steps
        self._failure, self._overshoot = "", 0.0
        self._last_look = time.monotonic()

    def _request(self) -> int:
        if self._failure:
            return _FAILED
        if self._observer.stop_requested():
            return _SIGNALLED
        if not self._is_root:
            return _GO_ON
        now, limit = time.monotonic(), self._options.wall_time
        since, self._last_look = now - self._last_look, now
        if limit and self._progress.steps > self._first_step:  # Each job of a chain gets somewhere.
            reserve = 2 * (since + self._output.publishing_seconds) + min(0.05 * limit, 60) + 0.5
            if now + reserve >= self._observer.clock_start + limit:
                return _OUT_OF_TIME
        return _CHECKPOINT if now - self._output.published_at >= self._options.checkpoint_interval else _GO_ON

    def _status(self) -> Status:
        """Survey the state. This holds the only blocking collective of a step."""
        with self._stages.survey:
            speed, inverse_depth, energy, busy = self._stepper.survey()
            mine = Status(speed, inverse_depth, self._overshoot, busy, self._request(), energy, busy)
            if self._alone:
                return mine
            self._mine[:] = mine
            sums = self._comm.Iallreduce(self._mine[5:], self._all[5:], MPI.SUM)
            self._comm.Allreduce(self._mine[:5], self._all[:5], MPI.MAX)
            sums.Wait()
            return Status(*self._all.tolist())

    def _when_and_where(self, x: float | None) -> str:
        place = "" if x is None else f", x = {x:.6g}"
        return f"at t = {self._progress.time:.6g} (step {self._progress.steps}){place}"

    def _fail(self, message: str) -> NoReturn:
        if self._progress.snapshots:
            self._output.keep_snapshots(self._progress)
            message += f"; {self._case.output} holds the snapshots so far"
        raise RunError(message)

    def _check(self, status: Status, last_speed: float) -> None:
        if status.request == _FAILED:
            self._fail(next(filter(None, self._comm.allgather(self._failure))))
        if not math.isfinite(status.energy + status.speed):
            x = first_place(self._case, self._stepper, lambda state: ~(abs(state) < 1e100).all(axis=1))
            self._fail(
                f"the state is not finite {self._when_and_where(x)}; try a smaller -cfl or -source implicit"
            )
        if status.overshoot > (0.5 * last_speed) ** 2:
            advice = "use -source implicit, or lower -cfl"
            self._warn(
                "stiff", [f"the explicit friction is too stiff for its step and smears the result; {advice}"]
            )

    def _warn(self, topic: str, findings: Iterable[str]) -> None:
        """Give the first warning on a topic. Later `findings` are not even computed."""
        if topic not in self._progress.warnings:
            for finding in findings:
                self._progress.warnings[topic] = f"at t = {self._progress.time:.6g}, {finding}"
                if self._is_root:
                    self._observer.warn(self._progress.warnings[topic])

    def _snapshot(self) -> bool:
        """Write one, and say whether it is cheap enough to publish it now."""
        output = self._output
        output.snapshot(self._stepper, self._progress)
        self._warn("hyperbolicity", lost_hyperbolicity(self._case, self._stepper))
        self._warn("reversal", reversed_columns(self._case, self._stepper))
        waited = time.monotonic() - output.published_at
        return bool(
            self._comm.bcast(self._progress.snapshots == 1 or waited > 2 + 20 * output.publishing_seconds)
        )

    def _step(self, status: Status, until: float) -> None:
        progress, grid = self._progress, self._stepper.grid
        acceleration = self._gravity + self._surface_stress * status.inverse_depth
        cfl = self._options.cfl
        if progress.steps < _RAMP_STEPS and self._stepper.scheme.upwind:
            cfl *= (progress.steps + 1) / _RAMP_STEPS
        full_dt = step_size(cfl, self._dx, status.speed, acceleration)
        if progress.time + full_dt == progress.time:
            fastest = 0.1 * status.speed
            x = first_place(
                self._case, self._stepper, lambda state: (abs(state[:, 1:]) > fastest * state[:, :1]).any(1)
            )
            self._fail(f"the time step vanished {self._when_and_where(x)}; try a smaller -cfl")
        dt = min(full_dt, until - progress.time)
        if status.speed:  # A dry domain only lets time pass.
            try:
                left, right, self._overshoot = self._stepper.advance(dt, full_dt)
                progress.add_inflow(dt * left, -dt * right)
            except NotConverged as error:
                cell = min(max(grid.start + error.cell - FIRST, 0), self._case.cells - 1)
                x = self._case.centres(slice(cell, cell + 1))[0]
                self._failure = (
                    f"the friction solve did not converge {self._when_and_where(x)}: {error.reason}; "
                    "check the friction law and any -friction_* options, or raise -friction_snes_max_it"
                )
        progress.time = min(progress.time + dt, until) if dt == full_dt else until
        progress.steps += 1

    def _rebalance(self, status: Status) -> None:
        stepper = self._stepper
        with self._stages.balance:
            if counts := self._balancer.better_counts(stepper.grid, stepper.idle, status.all_busy):
                stepper.repartition(counts)
                stepper.survey()

    def _reason_to_stop(self, status: Status, complete: bool, at_rest: bool) -> str:
        if complete:
            return "came to rest" if at_rest else "reached the end"
        if status.request == _SIGNALLED:
            return "stopped by a signal"
        if status.request == _OUT_OF_TIME:
            return "stopped ahead of -wall_time"
        return "stopped by -max_steps" * (self._progress.steps == self._step_limit)

    def run(self, last_snapshot: float) -> Outcome:
        """`last_snapshot` is the time of the last one in the file, or -inf."""
        options, progress, times = self._options, self._progress, self._case.snapshot_times
        upcoming = bisect.bisect_right(times, max(last_snapshot, math.nextafter(progress.time, -1)))
        last_speed, began = math.inf, time.perf_counter()
        while True:
            status = self._status()
            self._check(status, last_speed)
            at_rest = progress.is_at_rest(status.energy, options.rest_fraction) and options.stop_at_rest
            complete = at_rest or progress.time == times[-1]
            snapshot = progress.time > last_snapshot and (complete or progress.time == times[upcoming])
            if snapshot or complete or status.request or progress.steps == self._step_limit:
                reason = self._reason_to_stop(status, complete, at_rest)
                progress.solve_seconds += time.perf_counter() - began
                with self._stages.output:
                    publish = snapshot and self._snapshot()
                    if publish or reason or status.request == _CHECKPOINT:
                        summary = self._output.checkpoint(
                            self._stepper, progress, complete, last=bool(reason)
                        )
                if reason:
                    return Outcome(complete, reason, progress.time, progress.steps, summary)
                upcoming += snapshot
                began = time.perf_counter()
            if progress.steps % _STEPS_BETWEEN_LOOKS == 0:
                self._warn("reversal", reversed_columns(self._case, self._stepper))
            if self._is_root:
                self._observer.advanced(progress.time, progress.steps)
            if not self._alone and self._balancer.is_due(status.most_busy, status.all_busy):
                self._rebalance(status)
            self._step(status, times[upcoming])
            last_speed = status.speed
