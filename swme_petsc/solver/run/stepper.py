"""Take one time step on a rank: scan the state, choose the step size, and apply each process in turn.

`simulate` sets the `Stepper` up, and the time loop drives it.
"""

from collections.abc import Sequence

import numpy as np

from ...case.case import FILM_SHARE
from ...compiled.cache import compile_kernel, compiling_together
from ...mesh import Box
from ...transport.scan import Scan, StateSummary, Thresholds, scan
from ..monitors.monitor import Monitor
from ..monitors.peaks import PeakFields
from ..processes.process import Process, StepFailed
from ..ranks.collective import errors_shared
from ..ranks.grid import Grid
from ..ranks.load_balance import migrate
from ..ranks.partition import Partition
from .component import Component
from .flow import Flow
from .step_status import Status


class Stepper:
    """The owner of a run's processes and monitors, which calls them at each stage of the run."""

    def __init__(self, flow: Flow, processes: Sequence[Process], monitors: Sequence[Monitor]) -> None:
        self.flow, self.peak_fields = flow, PeakFields(flow)
        self.processes, self.monitors = processes, monitors
        self.components = [*processes, self.peak_fields, *monitors]
        self.arrays = [array for component in self.components for array in component.arrays]
        self.tables = [table for component in self.components for table in component.tables]
        # A step on a small grid takes some 50 microseconds, so it asks only the components that override
        # these methods.
        self._landing = [
            item.next_time for item in self.components if type(item).next_time is not Component.next_time
        ]
        self._limiting = [item for item in processes if type(item).longest_step is not Process.longest_step]
        self._preparing = [item for item in processes if type(item).before_step is not Process.before_step]
        self._watchers = [
            [item for item in processes[:k] if type(item).after_process is not Process.after_process]
            for k in range(len(processes))
        ]
        self._records_face_volumes = any(item.needs_face_volumes for item in self.components)
        self.failure: StepFailed | None = None  #: This is the first failure of a process on this rank alone.

    def start(self) -> None:
        """Sample the components' fields, start and prepare the components, and set the scan's thresholds."""
        case, progress = self.flow.case, self.flow.progress
        self.flow.prepare(self._records_face_volumes)
        for array in (array for array in self.arrays if array.field):
            self.flow.static.sample_into(array.values, array.field)
        for component in self.components:
            component.start()
        if progress.steps == 0 and progress.initial_max_depth <= case.options.h_min:
            progress.initial_max_depth = max(
                progress.initial_max_depth, *(item.depth_scale() for item in self.processes)
            )
        dx, dy = case.mesh.spacing
        self._thresholds = Thresholds(
            front_depth=self.flow.front_depth,
            film_depth=min(self.flow.front_depth, FILM_SHARE * progress.initial_max_depth),
            # The published scheme smooths films too, so it may skip only cells that are wholly dry.
            idle_depth=0.0 if case.as_published else case.options.h_min,
            aspect=dx / dy,
        )
        for component in self.components:
            component.prepare()

    def _scan_arguments(self) -> tuple[object, ...]:
        flow, progress = self.flow, self.flow.progress
        cells = flow.ground, flow.patch, flow.active, flow.boundaries
        creep = progress.creep(flow.case.rest_fraction)
        return (
            flow.without_laws,
            *cells,
            flow.state,
            self.peak_fields.peaks,
            self._thresholds,
            progress.time,
            creep,
        )

    def compile(self) -> None:
        """Compile the scan kernel and the kernels of all components."""
        case = self.flow.case
        with compiling_together():
            self._scan = compile_kernel(scan, Scan(case.model, case.space), *self._scan_arguments())
            for component in self.components:
                component.compile()

    def scan(self) -> StateSummary:
        """Fill the ghost cells, update the peaks, and find the cells that the next step must visit."""
        if self.flow.grid.exchanges:
            self.flow.grid.exchange_ghosts(self.flow.state)
        return StateSummary._make(self._scan(*self._scan_arguments()))

    def next_step(self, status: Status) -> tuple[float, float]:
        """Return the length of the next step, and the time at its end.

        A step that reaches the next time which a component asks for ends exactly on it.
        """
        time, until = self.flow.progress.time, min([next_time() for next_time in self._landing])
        dt = until - time
        for process in self._limiting:
            dt = process.longest_step(status, dt)
        return dt, until if dt == until - time else min(time + dt, until)

    def _take_up_changes(self, process: Process) -> None:
        """Clear the momentum of dry cells, mark all cells as changed, and refuse a negative depth."""
        flow = self.flow
        flow.view(flow.state)[flow.h <= flow.case.options.h_min, 1:] = 0.0
        flow.mark_changed()
        for index in np.argwhere(flow.h < 0)[:1]:
            cell = flow.patch.first + int(index @ (flow.patch.pitch, 1)[-len(index) :])
            raise StepFailed(
                f"{type(process).__name__} made the depth negative", cell, "take no more than a cell has"
            )

    def advance(self, dt: float, new_time: float) -> None:
        """Apply each process in turn, and advance the time. Any `StepFailed` is kept in `failure`."""
        # A failure waits for the end of the step, as the later processes may need this rank to communicate.
        for process in self._preparing:
            try:
                process.before_step()
            except StepFailed as failure:
                self.failure = self.failure or failure
        for process, watchers in zip(self.processes, self._watchers, strict=True):
            try:
                process.advance(dt, new_time)
                if not process.marks_its_changes:
                    self._take_up_changes(process)
            except StepFailed as failure:
                self.failure = self.failure or failure
            for watcher in watchers:
                watcher.after_process(process)
        self.flow.progress.time = new_time
        self.flow.progress.steps += 1

    def repartition(self, cells: Partition | Box) -> None:
        """Move all arrays to a new partition or a wider window, and prepare the components for it."""
        flow, old = self.flow, self.flow.grid
        leaving = [flow.state, *flow.static.arrays]
        old.destroy()
        del flow.previous  # This makes room for the arrays that are being moved.
        flow.move_to(Grid(flow.case, flow.comm, cells))
        for values in (flow.state, *flow.static.arrays):
            migrate(leaving.pop(0), old, flow.grid, values)
        for array in self.arrays:
            values, array.values = array.values, flow.patch.zeros(*array.values.shape[1:])
            if array.blank:
                array.values[:] = array.blank
            migrate(values, old, flow.grid, array.values)
        if flow.grid.window == old.window:
            flow.static.fill_gaps()
            flow.prepare(self._records_face_volumes)
        else:
            self._extend(old.window)
        for component in self.components:
            component.prepare()
        self.scan()

    def _extend(self, known: Box) -> None:
        """Fill the cells by which the window has grown beyond `known`."""
        flow = self.flow
        with errors_shared(flow.comm):
            flow.static.fill(known)
        flow.prepare(self._records_face_volumes)
        for array in (array for array in self.arrays if array.field):
            flow.static.sample_into(array.values, array.field, known=known)
        for component in self.components:
            component.extend(known)

    def destroy(self) -> None:
        """Free the PETSc objects of the components and of the grid. All ranks must call this together."""
        for component in self.components:
            component.destroy()
        self.flow.grid.destroy()
