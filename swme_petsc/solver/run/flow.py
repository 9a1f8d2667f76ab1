"""A rank's share of the flow: what processes change, and monitors look at."""

import numpy as np

from ...arrays import Array
from ...case import units
from ...case.case import Case
from ...errors import RunError
from ...layout.active_cells import ActiveCells
from ...layout.exact_sums import new_sums
from ...mesh import Box, overlap, shape_of, within
from ...transport.boundaries import Boundary
from ...transport.mass import NO_DATA
from ..ranks.grid import Grid
from .progress import Progress
from .reporter import Reporter
from .static_fields import StaticFields


class Flow:
    """The grid and all arrays are replaced when the ranks share the cells out anew, so keep none of them."""

    def __init__(self, case: Case, grid: Grid, reporter: Reporter) -> None:
        self.case, self.comm, self.reporter = case, grid.comm, reporter
        self.progress = Progress()
        #: What has come in through each boundary since the last checkpoint.
        self.inflows = new_sums(NO_DATA + 1)
        #: By how much explicit friction sped a cell up in the last step, squared.
        self.overshoot = 0.0
        self.is_complete = False  #: whether the run has reached its end, or has come to rest
        self.stop_reason = ""  #: set by a monitor on all ranks, it ends the job with a checkpoint
        self.error: RunError | None = None  #: likewise, and it is raised after that checkpoint
        self.move_to(grid)

    def move_to(self, grid: Grid) -> None:
        """Make the arrays that outlive a step, empty."""
        self.grid, self.patch = grid, grid.patch
        self.static = StaticFields(self.case, grid)
        self.ground = self.static.ground
        #: (h, h u, h alpha_1, ..., h v, h beta_1, ...) as [cell, field], with ghosts and padding.
        self.state = grid.patch.zeros(self.case.space.variables)

    def prepare(self) -> None:
        """With the state and the static fields in place, make all else that a step needs."""
        case = self.case
        self.active = ActiveCells.everywhere(case.space, self.patch)
        self.boundaries: tuple[Boundary, ...] = ()  #: now, as the transport sets them
        #: [side, cell]: the volume through each face in the last step, if a monitor has made room for it.
        self.face_volumes = np.zeros((0, 0))
        #: After the transport of a step, the state at its start.
        self.previous = self.patch.zeros(case.space.variables)
        np.copyto(self.previous, self.state, where=self.state[:, :1] != 0)  # Dry pages stay untouched.
        self.coefficients = units.coefficients(case.options, case.bed_law, case.bulk_law, self.static.fields)
        #: For kernels that use no friction law, so that all laws share one compiled copy of them.
        self.without_laws = self.coefficients._replace(bed_parameters=(), bulk_parameters=())

    @property
    def front_depth(self) -> float:
        return self.case.front_depth(self.progress.initial_max_depth)

    def view(self, array: Array, box: Box | None = None) -> Array:
        """This rank's cells of an array, or those in `box`, as [x, ...] or [y, x, ...]. It is no copy."""
        return self.grid.view(array, box)

    def mark_changed(self, box: Box | None = None) -> None:
        """Call this after changing the state in cells that may have been dry, as a step skips those."""
        box = overlap(box or self.grid.box, self.grid.box)
        if 0 not in shape_of(box):
            self.view(self.previous, box)[:] = self.view(self.state, box)
            rows, columns = (slice(0, 1), *within(box, self.grid.box))[-2:]
            self.active.include(self.case.space, self.patch, rows, columns)

    def warn(self, topic: str, message: str) -> None:
        """Give the first warning on a topic, and keep it in the result. All ranks must call this alike."""
        if topic not in self.progress.warnings:
            self.progress.warnings[topic] = f"at t = {self.progress.time:.6g}, {message}"
            if self.comm.rank == 0:
                self.reporter.warn(self.progress.warnings[topic])
