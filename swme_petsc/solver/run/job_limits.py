"""Decide from the clock and from signals when a job should write a checkpoint, or stop.

The time loop asks before each step, and shares the answer among the ranks.
"""

import time

from ...case.options.run_options import Options
from .flow import Flow
from .output import Output
from .step_status import CHECKPOINT, GO_ON, OUT_OF_TIME, SIGNALLED


class JobLimits:
    """The watch on -wall_time, -checkpoint_interval and the caller's requests to stop."""

    def __init__(self, flow: Flow, output: Output) -> None:
        self._options, self._reporter, self._output = flow.case.options, flow.reporter, output
        self._is_root = flow.comm.rank == 0
        self._last_look: float | None = None

    def request(self) -> int:
        """Return what this rank asks of all ranks: SIGNALLED, OUT_OF_TIME, CHECKPOINT or GO_ON.

        Only rank 0 looks at the clock. It keeps enough of -wall_time in reserve for a step and a checkpoint.
        """
        if self._reporter.stop_requested():
            return SIGNALLED
        if not self._is_root:
            return GO_ON
        now, limit = time.monotonic(), self._options.wall_time
        before, self._last_look = self._last_look, now
        # The limit does not apply before the first step, so that each job of a chain makes progress.
        if limit and before is not None:
            reserve = 2 * (now - before + self._output.publishing_seconds) + min(0.05 * limit, 60) + 0.5
            if now + reserve >= self._reporter.clock_start + limit:
                return OUT_OF_TIME
        interval = self._options.checkpoint_interval
        # The default interval grows for a huge file, or the run would spend its time copying it.
        if interval == Options.checkpoint_interval:
            interval = max(interval, 20 * self._output.publishing_seconds)
        return CHECKPOINT if now - self._output.published_at >= interval else GO_ON
