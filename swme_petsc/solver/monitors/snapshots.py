"""Write the state at the output times and at the end, and report how far the run has come.

`run.assembly` adds both monitors to every run.
"""

import bisect
import math

from ..run.flow import Flow
from ..run.log_stages import staged
from ..run.step_status import Status
from .monitor import Monitor


class Snapshots(Monitor):
    """The monitor that makes steps end on the output times, and writes the state there."""

    follows_window = True

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._output, self._times = flow.output, flow.case.snapshot_times
        self._write = staged("Output", flow.output.snapshot)

    def start(self) -> None:
        """Find the first output time that is still to be written."""
        done = max(self._output.last_snapshot, math.nextafter(self.flow.progress.time, -1))
        self._upcoming = bisect.bisect_right(self._times, done)

    def is_due(self, time_before: float | None) -> bool:
        """Return whether the run is at an output time or at its end, and has no snapshot of it yet."""
        time = self.flow.progress.time
        return time > self._output.last_snapshot and (
            self.flow.is_complete or time == self._times[self._upcoming]
        )

    def look(self, status: Status) -> None:
        """Write a snapshot. A brief result skips all but the first and the last."""
        flow = self.flow
        if self._output.is_brief and flow.progress.snapshots and not flow.is_complete:
            self._output.last_snapshot = flow.progress.time
        else:
            self._write()
        self._upcoming += 1

    def next_time(self) -> float:
        """Return the next output time."""
        return self._times[self._upcoming]


class ProgressReport(Monitor):
    """The monitor that tells the reporter on rank 0 how far the run has come."""

    follows_window = True

    def start(self) -> None:
        """Take note of whether this rank reports."""
        self._is_root = self.flow.comm.rank == 0

    def is_due(self, time_before: float | None) -> bool:
        """Return true on rank 0 until the run is complete."""
        return self._is_root and not self.flow.is_complete

    def look(self, status: Status) -> None:
        """Report the time and the number of steps."""
        self.flow.reporter.advanced(self.flow.time, self.flow.progress.steps)
