"""Snapshots and checkpoints: from the ranks' arrays to the result file, and back."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from ...case.case import Case
from ...case.record import differences, identity
from ...errors import InputError
from ...io.earlier import EarlierRun
from ...io.result import Result
from ...io.writer import ResultWriter
from ...physics.basis import Array
from ...physics.coefficients import velocities
from ..ranks.collective import on_root, together
from ..summary.doubts import doubts
from ..summary.totals import figures
from .run_state import Progress
from .stepper import Stepper


def _check_continuable(case: Case, previous: Result) -> None:
    if changes := differences(previous.checkpoint["identity"], identity(case)):
        raise InputError(
            f"-restart: {case.output} holds another case: {'; '.join(changes[:4])}. "
            "Undo the change or choose another -output"
        )
    if (reached := previous.checkpoint["progress"]["time"]) > case.snapshot_times[-1]:
        raise InputError(f"-end_time: {case.output} has already reached t = {reached:g}; give a later end")


class Output:
    def __init__(self, case: Case, comm: MPI.Comm) -> None:
        self._case, self._comm = case, comm
        self._writer = ResultWriter(case)
        self.published_at = time.monotonic()
        self.publishing_seconds = 0.0
        self.doubts: list[str] = []  #: about the figures of the last checkpoint; on rank 0 only

    def claim(self) -> Result | None:
        """Reserve the output. Return the run that -restart continues, if there is one."""
        previous = on_root(self._comm, self._writer.claim)
        if previous:
            _check_continuable(self._case, previous)
        return previous

    @property
    def warnings(self) -> list[str]:
        return [
            f"{draft} may be the draft of a job on another node, and the last job to finish wins; if none is "
            "running, delete it"
            for draft in self._writer.foreign_drafts
        ]

    def close(self) -> None:
        self._writer.close()

    def _arrays(self, stepper: Stepper, cells: slice) -> dict[str, Array]:
        local = stepper.grid.local(cells)
        arrays = {"checkpoint/state": stepper.state, **stepper.peaks._asdict()}
        return {name: array[local] for name, array in arrays.items()}

    def restore(self, stepper: Stepper, previous: Result) -> Progress:
        problems, names = [], self._arrays(stepper, slice(0, 0))
        earlier = EarlierRun(previous, self._case)

        def read(cells: slice) -> dict[str, Array]:
            try:
                return {name: earlier.array(name, cells) for name in names}
            except InputError as error:  # The other ranks are waiting for their piece.
                problems.append(error)
                return {}

        def keep(cells: slice, values: dict[str, Array]) -> None:
            for name, array in self._arrays(stepper, cells).items():
                array[:] = values.get(name, 0.0)

        stepper.grid.stream_from_root(read, keep)
        with together(self._comm):
            for problem in problems:
                raise problem
        return Progress(**on_root(self._comm, earlier.progress))

    def _on_root(self, work: Callable[[], Any]) -> Any:
        def checked() -> Any:
            value = work()
            self._writer.check()
            return value

        return on_root(self._comm, checked)

    def open_draft(self) -> None:
        self._on_root(self._writer.open)

    def snapshot(self, stepper: Stepper, progress: Progress) -> None:
        c = self._case.coefficients

        def fields(cells: slice) -> dict[str, Array]:
            state = stepper.state[stepper.grid.local(cells)]
            v = velocities(c, state)
            return {"h": state[:, 0], "u_mean": v[:, 0], "u_bed": v.sum(axis=1), "alpha": v[:, 1:]}

        self._on_root(lambda: self._writer.add_snapshot(progress.time))
        stepper.grid.stream_to_root(fields, self._writer.write)
        on_root(self._comm, self._writer.check)
        progress.snapshots += 1

    def _attributes(self, progress: Progress, complete: bool) -> dict[str, Any]:
        return {
            "steps": progress.steps,
            "ranks": self._comm.size,
            "solve_seconds": progress.solve_seconds,
            "complete": int(complete),
            "warnings": "\n".join([*self._case.warnings, *progress.warnings.values(), *self.doubts]),
        }

    def checkpoint(
        self, stepper: Stepper, progress: Progress, complete: bool, last: bool
    ) -> dict[str, float]:
        """Publish the result with the present state, and return the figures of the summary."""
        began = time.monotonic()
        stepper.grid.stream_to_root(lambda cells: self._arrays(stepper, cells), self._writer.write)
        progress.inflow_right = self._comm.bcast(progress.inflow_right, self._comm.size - 1)

        def publish() -> dict[str, float]:
            self._writer.check()
            summary = figures(self._case, progress, self._writer.read)
            self.doubts = list(doubts(self._case, progress, summary, self._writer.read))
            self._writer.publish(self._attributes(progress, complete) | summary, dataclasses.asdict(progress))
            if not last:
                self._writer.open()
            return summary

        summary: dict[str, float] = self._on_root(publish)
        self.published_at = time.monotonic()
        self.publishing_seconds = self.published_at - began
        return summary

    def keep_snapshots(self, progress: Progress) -> None:
        """After a failure, publish the snapshots so far beside the last good checkpoint."""
        self._on_root(lambda: self._writer.publish(self._attributes(progress, complete=False), None))
