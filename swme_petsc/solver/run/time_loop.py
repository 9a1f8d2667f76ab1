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
        self._case, self._options, self._spacing = case, case.options, case.mesh.spacing
        self._stepper, self._output, self._progress = stepper, output, progress
        self._observer, self._comm = observer, stepper.grid.comm
        self._is_root, self._alone = self._comm.rank == 0, self._comm.size == 1
        self._balancer = Balancer(case.mesh, self._comm.size)
        self._gravity = [
            self._comm.allreduce(pull, MPI.MAX) for pull in stepper.surroundings.strongest_gravity()
        ]
        self._surface_stress, self._aspect = (
            abs(case.coefficients.surface_stress),
            self._spacing[0] / self._spacing[1],
        )
        self._two_d, self._upwind = case.space.two_d, stepper.scheme.upwind
        self._idle_depth = (
            0.0 if case.as_published else case.options.h_min
        )  # The paper's scheme smooths films too.
        max_steps = case.options.max_steps
        self._step_limit = math.inf if max_steps is None else progress.steps + max_steps
        self._watch = Watch(case, stepper, output, progress, observer)
        self._overshoot = 0.0
        self._front_depth = case.front_depth(progress.initial_max_depth)
        self._entrainment_depth = case.entrainment_depth(progress.initial_max_depth)

    def _marks(self) -> Marks:
        progress = self._progress
        film_depth = min(self._front_depth, FILM_SHARE * progress.initial_max_depth)
        creep = progress.creep(self._options.rest_fraction)
        return Marks(progress.time, self._front_depth, film_depth, creep, self._idle_depth, self._aspect)

    def _snapshot(self) -> bool:
        """Write one, and say whether it is cheap enough to publish it now."""
        output = self._output
        output.snapshot(self._stepper, self._progress)
        self._watch.check_snapshot()
        waited = time.monotonic() - output.published_at
        return bool(
            self._comm.bcast(self._progress.snapshots == 1 or waited > 2 + 20 * output.publishing_seconds)
        )

    def _step_sizes(self, status: Status) -> tuple[float, tuple[float, float]]:
        """The step, and those that each axis would take alone."""
        cfl, steps, (dx, dy) = self._options.cfl, self._progress.steps, self._spacing
        if steps < _RAMP_STEPS and self._upwind:
            cfl *= (steps + 1) / _RAMP_STEPS
        pull = self._gravity[0] + self._surface_stress * status.inverse_depth
        along_x = step_size(cfl, dx, status.speed_x, pull)
        if not (self._two_d and status.speed):
            return along_x, (along_x, along_x)
        along_y = step_size(cfl, dy, status.speed_y, self._gravity[1])
        both = step_size(cfl, dx, status.speed, pull + self._aspect * self._gravity[1])
        # The other fluxes smooth every cell as much as the fastest, so there the axes' shares must add up.
        return both if self._upwind else 1 / (1 / along_x + 1 / along_y), (along_x, along_y)

    def _step(self, status: Status, until: float) -> None:
        progress = self._progress
        full_dt, alone = self._step_sizes(status)
        if progress.time + full_dt == progress.time:
            self._watch.fail_for_no_step(status.speed)
        dt = min(full_dt, until - progress.time)
        if status.speed:  # A dry domain only lets time pass.
            try:
                self._overshoot = self._stepper.advance(dt, alone, self._entrainment_depth)
            except NotConverged as error:
                self._watch.note_failure(error)
        progress.time = min(progress.time + dt, until) if dt == full_dt else until
        progress.steps += 1

    def _rebalance(self) -> None:
        stepper = self._stepper
        if partition := self._balancer.better_partition(stepper.grid, stepper.busy.work(self._case.space)):
            stepper.repartition(partition)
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
                rebalance()
            self._step(status, times[upcoming])
