"""The time loop: step sizes, output times, and the reasons to stop."""

import bisect
import math
import time

from mpi4py import MPI

from ...case.case import FILM_SHARE, Case
from ...transport.scheme import step_size
from ...transport.survey import Marks
from ..ranks.load_balance import Balancer
from ..snes.friction import NotConverged
from .caller import Observer, Outcome
from .failures import Watch
from .log_stages import staged
from .output import Output
from .run_state import Progress
from .step_vote import CHECKPOINT, OUT_OF_TIME, SIGNALLED, Poll, Status
from .stepper import Stepper

# A jump in the initial data sends out waves faster than any cell shows, so HLL starts gently.
_RAMP_STEPS = 10


class TimeLoop:
    def __init__(
        self, case: Case, stepper: Stepper, output: Output, progress: Progress, observer: Observer
    ) -> None:
        self._case, self._options, self._dx = case, case.options, case.dx
        self._stepper, self._output, self._progress = stepper, output, progress
        self._observer, self._comm = observer, stepper.grid.comm
        self._is_root, self._alone = self._comm.rank == 0, self._comm.size == 1
        self._balancer = Balancer(case.cells, self._comm.size)
        c, rise = case.coefficients, stepper.rise
        steepest = self._comm.allreduce(max(float(rise.max()), -float(rise.min())), MPI.MAX)
        self._gravity, self._surface_stress = c.pressure * steepest / case.dx, abs(c.surface_stress)
        max_steps = case.options.max_steps
        self._step_limit = math.inf if max_steps is None else progress.steps + max_steps
        self._watch = Watch(case, stepper, output, progress, observer)
        self._overshoot = 0.0
        self._front_depth = case.front_depth(progress.initial_max_depth)

    def _marks(self) -> Marks:
        progress = self._progress
        film_depth = min(self._front_depth, FILM_SHARE * progress.initial_max_depth)
        return Marks(
            progress.time, self._front_depth, film_depth, progress.creep(self._options.rest_fraction)
        )

    def _snapshot(self) -> bool:
        """Write one, and say whether it is cheap enough to publish it now."""
        output = self._output
        output.snapshot(self._stepper, self._progress)
        self._watch.check_snapshot()
        waited = time.monotonic() - output.published_at
        return bool(
            self._comm.bcast(self._progress.snapshots == 1 or waited > 2 + 20 * output.publishing_seconds)
        )

    def _step(self, status: Status, until: float) -> None:
        progress = self._progress
        acceleration = self._gravity + self._surface_stress * status.inverse_depth
        cfl = self._options.cfl
        if progress.steps < _RAMP_STEPS and self._stepper.scheme.upwind:
            cfl *= (progress.steps + 1) / _RAMP_STEPS
        full_dt = step_size(cfl, self._dx, status.speed, acceleration)
        if progress.time + full_dt == progress.time:
            self._watch.fail_for_no_step(status.speed)
        dt = min(full_dt, until - progress.time)
        if status.speed:  # A dry domain only lets time pass.
            try:
                left, right, self._overshoot = self._stepper.advance(dt, full_dt)
                progress.add_inflow(dt * left, -dt * right)
            except NotConverged as error:
                self._watch.note_failure(error)
        progress.time = min(progress.time + dt, until) if dt == full_dt else until
        progress.steps += 1

    def _rebalance(self, status: Status) -> None:
        stepper = self._stepper
        if counts := self._balancer.better_counts(stepper.grid, stepper.idle, status.all_busy):
            stepper.repartition(counts)
            stepper.survey(self._marks())

    def _reason_to_stop(self, status: Status, complete: bool, at_rest: bool) -> str:
        if complete:
            return "came to rest" if at_rest else "reached the end"
        if status.request == SIGNALLED:
            return "stopped by a signal"
        if status.request == OUT_OF_TIME:
            return "stopped ahead of -wall_time"
        return "stopped by -max_steps" * (self._progress.steps == self._step_limit)

    def _write(self, snapshot: bool, publish: bool, complete: bool, last: bool) -> dict[str, float]:
        """Write what is due. Return the figures of the summary if the file was published."""
        if (snapshot and self._snapshot()) or publish:
            return self._output.checkpoint(self._stepper, self._progress, complete, last)
        return {}

    def run(self, last_snapshot: float) -> Outcome:
        """`last_snapshot` is the time of the last one in the file, or -inf."""
        options, progress, times = self._options, self._progress, self._case.snapshot_times
        upcoming = bisect.bisect_right(times, max(last_snapshot, math.nextafter(progress.time, -1)))
        poll = staged("Ghosts and dt", Poll(options, self._stepper, self._output, self._observer).status)
        write, rebalance = staged("Output", self._write), staged("Load balance", self._rebalance)
        watch, began = self._watch, time.perf_counter()
        while True:
            status = poll(self._marks(), self._overshoot, bool(watch.failure))
            watch.check(status)
            progress.flow_speed = max(progress.flow_speed, status.flow_speed)
            at_rest = options.stop_at_rest & progress.is_at_rest(
                status.energy, status.moving_mass, options.rest_fraction
            )
            complete = at_rest or progress.time == times[-1]
            snapshot = progress.time > last_snapshot and (complete or progress.time == times[upcoming])
            if snapshot or complete or status.request or progress.steps == self._step_limit:
                reason = self._reason_to_stop(status, complete, at_rest)
                progress.solve_seconds += time.perf_counter() - began
                last = bool(reason)
                summary = write(snapshot, last or status.request == CHECKPOINT, complete, last)
                if reason:
                    for doubt in self._output.doubts * self._is_root:
                        self._observer.warn(doubt)
                    return Outcome(complete, reason, progress.time, progress.steps, summary)
                upcoming += snapshot
                began = time.perf_counter()
            if self._is_root:
                self._observer.advanced(progress.time, progress.steps)
            if not self._alone and self._balancer.is_due(status.most_busy, status.all_busy):
                rebalance(status)
            self._step(status, times[upcoming])
