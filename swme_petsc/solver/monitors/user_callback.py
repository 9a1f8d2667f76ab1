"""Call a user's function during a run, and pass its request to stop, or its exception, to all ranks.

`run.assembly` makes one such monitor for each `Callback` that is given from Python.
"""

import numpy as np

from ...callbacks import Callback, Cells
from ...errors import RunError
from ..run.flow import Flow
from ..run.step_status import Status
from .monitor import Monitor


class UserCallback(Monitor):
    """The monitor that calls a user's function with the time and this rank's cells."""

    def __init__(self, flow: Flow, callback: Callback) -> None:
        super().__init__(flow)
        self._function = callback.function
        self._name = getattr(callback.function, "__name__", repr(callback.function))
        self.schedule = callback.schedule

    def look(self, status: Status) -> None:
        """Call the function, and stop the run if it returns True or raises an exception on any rank."""
        flow, progress, cause = self.flow, self.flow.progress, None
        try:
            answer = self._function(progress.time, Cells(flow))
        except (Exception, SystemExit) as error:
            answer, cause = False, error
        complaint = f"{type(cause).__name__} on rank {flow.comm.rank}: {cause}" if cause is not None else ""
        stops, complaints = zip(
            *flow.comm.allgather((answer is True or answer is np.True_, complaint)), strict=True
        )
        if any(stops) or any(complaints):
            flow.stop_reason = f"stopped by {self._name}"
        if any(complaints) and not flow.error:
            flow.error = RunError(
                f"at t = {progress.time:.6g}, the callback {self._name} raised "
                f"{next(filter(None, complaints))}; correct it, and continue {flow.case.output} with "
                "restart=True"
            )
            flow.error.__cause__ = cause
