"""Run the time loop: scan the state, let the monitors look, stop or write a checkpoint if due, and step.

`simulate` starts the loop once the run is set up.
"""

import math
import time

from ...layout.active_cells import NEEDED, VISITED
from ..ranks.load_balance import Balancer
from ..ranks.partition import Partition, arrangements
from .failures import check_state, fail_for_no_step
from .final_outline import front_stands
from .job_limits import JobLimits
from .log_stages import staged
from .output import Output
from .reporter import Outcome
from .step_status import CHECKPOINT, FAILED, OUT_OF_TIME, SIGNALLED, Status, StatusReduction
from .stepper import Stepper
from .window import wider_window

_STEPS_BETWEEN_MOVES = 50
_STEPS_BETWEEN_LOOKS = 10  # The front is looked at once in this many steps.


class TimeLoop:
    """The loop that advances a run, balances its load, and decides when it ends."""

    def __init__(self, stepper: Stepper, output: Output) -> None:
        self._stepper, self._output, self._flow = stepper, output, stepper.flow
        flow, max_steps = self._flow, self._flow.case.options.max_steps
        self._limits, self._reduce = JobLimits(flow, output), StatusReduction(flow.comm)
        self._balancer = Balancer(flow.grid.window, flow.comm.size)
        # If the result depends on the partition, a restart must repeat the partitions. They then follow from
        # the state and the step number alone.
        self._ranks_matter = any(process.couples_ranks for process in stepper.processes)
        self._step_limit = math.inf if max_steps is None else flow.progress.steps + max_steps

    def _status(self) -> Status:
        summary = self._stepper.scan()
        request = FAILED if self._stepper.failure else self._limits.request()
        return self._reduce(summary, self._flow.overshoot, request)

    def _is_at_rest(self, status: Status) -> bool:
        progress, case = self._flow.progress, self._flow.case
        progress.flow_speed = max(progress.flow_speed, status.flow_speed)
        progress.note_motion(status.energy, status.moving_mass, case.rest_fraction)
        if not case.options.stop_at_rest:
            return False
        if any(process.is_pending() for process in self._stepper.processes):
            progress.last_moving = progress.last_lively = progress.time
        is_due = case.stops_with_its_outline and progress.steps % _STEPS_BETWEEN_LOOKS == 0
        progress.outline_is_final = (
            (is_due or progress.time == case.snapshot_times[-1])
            and progress.has_died_down
            and front_stands(self._flow, self._stepper.peak_fields.peaks.arrival_time)
        )
        return progress.has_rested or (progress.outline_is_final and case.stops_with_its_outline)

    def _reason_to_stop(self, status: Status, is_at_rest: bool) -> str:
        if self._flow.is_complete:
            return "came to rest" if is_at_rest else "reached the end"
        if status.request == SIGNALLED:
            return "stopped by a signal"
        if status.request == OUT_OF_TIME:
            return "stopped ahead of -wall_time"
        if self._flow.progress.steps == self._step_limit:
            return "stopped by -max_steps"
        return self._flow.stop_reason

    def _checkpoint(self, reason: str) -> Outcome:
        for component in self._stepper.components:
            component.flush()
        for table in self._stepper.tables:
            table.flush()
        if self._ranks_matter:
            self._flow.progress.records["partition"] = self._flow.grid.partition.cuts
        if self._flow.grid.window != self._flow.case.mesh.whole or "window" in self._flow.progress.records:
            self._flow.progress.records["window"] = [
                [part.start, part.stop] for part in self._flow.grid.window
            ]
        reports = [line for item in self._stepper.components for line in item.report()]
        warnings = [line for item in self._stepper.components for line in item.warnings()]
        return self._output.checkpoint(reason, reports, warnings)

    def _is_time_to_balance(self, status: Status) -> bool:
        if self._ranks_matter:
            return self._flow.progress.steps % _STEPS_BETWEEN_MOVES == 0
        return self._balancer.is_due(status.most_work, status.total_work)

    def _rebalance(self) -> None:
        flow = self._flow
        spans = flow.active.work(flow.case.space, flow.patch, NEEDED if self._ranks_matter else VISITED)
        if partition := self._balancer.better_partition(flow.grid, spans):
            self._stepper.repartition(partition)

    def _restore_partition(self) -> None:
        flow, cuts = self._flow, self._flow.progress.records.get("partition")
        if cuts and len((partition := Partition(tuple(map(tuple, cuts)))).boxes) == flow.comm.size:
            counts = (1, *(len(along) - 1 for along in cuts))[-2:]
            if counts in arrangements(flow.case.mesh.shape, flow.comm.size, flow.grid.wanted):
                self._stepper.repartition(partition)

    def run(self, is_restart: bool) -> Outcome:
        """Step until the run is complete or the job must stop, and return the last outcome."""
        stepper, output, flow, progress = self._stepper, self._output, self._flow, self._flow.progress
        scan, rebalance = staged("Ghosts and dt", self._status), staged("Load balance", self._rebalance)
        checkpoint, end_time = staged("Output", self._checkpoint), flow.case.snapshot_times[-1]
        widen = staged("Load balance", stepper.repartition)
        time_before, is_parallel = None if is_restart else -math.inf, flow.comm.size > 1
        if is_parallel:
            self._restore_partition()
        began = time.perf_counter() - progress.solve_seconds - output.seconds
        while True:
            status = scan()
            check_state(stepper, output, status, time_before)
            is_at_rest = self._is_at_rest(status)
            flow.is_complete = is_at_rest or progress.time == end_time
            for monitor in stepper.monitors:
                if monitor.is_due(time_before):
                    monitor.look(status)
            reason = self._reason_to_stop(status, is_at_rest)
            if reason or status.request == CHECKPOINT or output.wants_checkpoint:
                progress.solve_seconds = time.perf_counter() - began - output.seconds
                outcome = checkpoint(reason)
                if flow.error:
                    raise flow.error
                if reason:
                    return outcome
            if window := wider_window(flow):
                paused = time.perf_counter()
                widen(window)
                began += (
                    time.perf_counter() - paused
                )  # Sampling the ground is set-up, and no part of the solve.
            elif is_parallel and self._is_time_to_balance(status):
                rebalance()
            dt, new_time = stepper.next_step(status)
            if not new_time > progress.time:
                fail_for_no_step(stepper, output, status.speed)
            if time_before in (None, -math.inf):
                flow.reporter.has_stepped()
            time_before = progress.time
            stepper.advance(dt, new_time)
