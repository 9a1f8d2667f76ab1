"""Hold back parts of the release until the times that the field -release_time gives.

`run.assembly` adds this process to a case that has that field. Steps end on the release times, so the present
time alone says what has entered, even after a restart.
"""

import bisect
import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from ...case.case import Case
from ...io.dataset import Dataset
from ...mesh import blocks, hull
from ...physics.coefficients import velocities
from ..ranks.collective import errors_shared
from ..run.flow import Flow
from .process import Process

# A field with more different times than this enters at this many, evenly spaced.
_MOST_TIMES = 1000
_DATASET = Dataset(
    "released_h",
    "m",
    "depth that later releases have brought",
    "added_mass",
    role="release",
    follows_flow=True,
)


class LaterRelease(Process):
    """The process that adds each waiting cell's initial state to the flow at its release time."""

    follows_window = True
    marks_its_changes = True
    material = "release"

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether any part of the release may wait."""
        return "release_time" in case.fields

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._time = self.field_array("release_time")
        self._waiting = self.cell_array(None, flow.case.space.variables)
        self._released = self.cell_array(_DATASET)

    def start(self) -> None:
        """Set the waiting material aside, list the release times, and warn if one lies beyond the end."""
        flow, case, fastest = self.flow, self.flow.case, 0.0
        with errors_shared(flow.comm):
            for box in blocks(flow.grid.box):
                times = flow.view(self._time.values, box)
                if times.any():
                    state = flow.static.initial_state(box)
                    times[state[..., 0] == 0] = 0.0
                    flow.view(self._waiting.values, box)[times > 0] = state[times > 0]
                    fastest = max(
                        fastest,
                        abs(velocities(case.coefficients, state[times > 0])).sum(axis=-1).max(initial=0),
                    )
        self._released.dataset = _DATASET._replace(entry_speed=flow.comm.allreduce(float(fastest), MPI.MAX))
        times = self._time.cells
        self._times = self._all_times(np.unique(times[times > 0]).tolist())
        flow.progress.warnings.pop("late release", None)  # A restart may have raised the end time.
        for late in [time for time in self._times if time > case.snapshot_times[-1] > 0][:1]:
            warning = f"the release due at t = {late:.6g} never enters; raise -end_time"
            flow.progress.warnings["late release"] = warning
        if flow.progress.steps == 0:
            flow.view(flow.state)[times > 0] = 0.0
            flow.mark_changed()

    def _all_times(self, own: list[float]) -> list[float]:
        found = sorted(set().union(*self.flow.comm.allgather(own[:_MOST_TIMES] + own[_MOST_TIMES:][-1:])))
        return np.linspace(found[0], found[-1], _MOST_TIMES).tolist() if len(found) > _MOST_TIMES else found

    def prepare(self) -> None:
        """Find the box around this rank's cells that have a later release."""
        self._box = hull(self.flow.grid.box, self._time.cells > 0)

    def _entered(self) -> int:
        """Return how many of the release times have been reached."""
        return bisect.bisect_right(self._times, self.flow.progress.time)

    def next_time(self) -> float:
        """Return the next release time, or infinity if none is left."""
        return self._times[k] if (k := self._entered()) < len(self._times) else math.inf

    def is_pending(self) -> bool:
        """Return whether another release is due by the end time."""
        return self.next_time() <= self.flow.case.snapshot_times[-1]

    def advance(self, dt: float, new_time: float) -> None:
        """Add the material that is due, if the step ends on a release time."""
        flow, box = self.flow, self._box
        if new_time != self.next_time():
            return
        flow.progress.note_release(new_time)
        if box:
            times, earlier = flow.view(self._time.values, box), [0.0, *self._times][self._entered()]
            is_due = (earlier < times) & (times <= new_time)
            entering = flow.view(self._waiting.values, box)[is_due]
            flow.view(flow.state, box)[is_due] += entering
            flow.view(self._released.values, box)[is_due] = entering[:, 0]
            flow.mark_changed(box)

    def report(self) -> Iterator[str]:
        """Yield lines with the times of the releases that have entered, and of those that have not."""
        for times, what in (
            (self._times[: self._entered()], "entered at"),
            (self._times[self._entered() :], "never entered: due at"),
        ):
            if times:
                listed = (
                    ", ".join(f"{time:.6g}" for time in times)
                    if len(times) <= 10
                    else f"{times[0]:.6g} to {times[-1]:.6g}"
                )
                yield f"release   {what} t = {listed}"
