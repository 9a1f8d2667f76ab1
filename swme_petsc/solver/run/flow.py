"""Hold a rank's share of the flow, which processes change and monitors look at.

`simulate` makes the one `Flow` of a run, and hands it to every process and monitor.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...case import units
from ...case.case import Case
from ...errors import InputError, RunError
from ...layout.active_cells import ActiveCells
from ...layout.exact_sums import new_sums
from ...layout.patch import aligned_zeros
from ...mesh import Box, blocks, overlap, shape_of, within
from ...physics.coefficients import velocities
from ...transport.balanced.wall_force import LOAD_COLUMNS, WallLoads
from ...transport.boundaries import Boundary
from ...transport.mass import NO_DATA
from ..ranks.grid import Grid
from .progress import Progress
from .reporter import Reporter
from .static_fields import StaticFields

if TYPE_CHECKING:
    from .output import Output


def _check_axis(flow: "Flow", axis: int, cure: str = "y, v_mean or beta; use x, u_mean and alpha") -> None:
    if axis >= flow.case.space.dimensions:
        raise InputError(f"a case in one dimension has no {cure}")


def _velocity(description: str, axis: int, moments: int | slice) -> property:
    """Return the property of `Flow` that computes one kind of velocity from the momenta."""

    def compute(flow: "Flow") -> Array:
        _check_axis(flow, axis)
        return flow.case.space.by_axis(velocities(flow.coefficients, flow.view(flow.state)))[
            ..., axis, moments
        ]

    return property(compute, doc=description)


def _variable(description: str, axis: int, moments: int | slice) -> property:
    """Return the property of `Flow` that gives one kind of momentum by name."""

    def view(flow: "Flow") -> Array:
        _check_axis(flow, axis, "hv or h_beta; use hu and h_alpha")
        return flow.case.space.momenta(flow.view(flow.state))[..., axis, moments]

    def assign(flow: "Flow", values: Array) -> None:
        view(flow)[...] = values

    return property(view, assign, doc=description)


class Flow:
    """A rank's share of the flow, which processes change and monitors look at.

    The named arrays are views of the rank's own cells, as [x] or [y, x]. The grid and all arrays are replaced
    when the ranks share the cells out anew, so keep none of them beyond a call.
    """

    output: "Output"  #: This writes the result. The simulation sets it before any component is made.

    hu = _variable("The depth times the mean velocity along x.", 0, 0)
    hv = _variable("The depth times the mean velocity along y.", 1, 0)
    h_alpha = _variable(
        "The depth times the moments along x, with the moment as the last axis.", 0, slice(1, None)
    )
    h_beta = _variable(
        "The depth times the moments along y, with the moment as the last axis.", 1, slice(1, None)
    )
    u_mean = _velocity("The mean velocity along x, which is a copy.", 0, 0)
    v_mean = _velocity("The mean velocity along y, which is a copy.", 1, 0)
    alpha = _velocity(
        "The moments along x, which are a copy, with the moment as the last axis.", 0, slice(1, None)
    )
    beta = _velocity(
        "The moments along y, which are a copy, with the moment as the last axis.", 1, slice(1, None)
    )

    def __init__(self, case: Case, grid: Grid, reporter: Reporter) -> None:
        self.case, self.comm, self.reporter = case, grid.comm, reporter
        self.progress = Progress()
        #: These exact sums hold the mass that has entered since the last checkpoint, through each side and
        #: through cells without data.
        self.inflows = new_sums(NO_DATA + 1)
        #: This is the squared size of the largest kick by which explicit friction left a cell faster than
        #: before in the last step.
        self.overshoot = 0.0
        self.is_complete = False  #: This says whether the run has reached its end, or has come to rest.
        self.stop_reason = ""  #: A monitor sets this on all ranks to end the job with a checkpoint.
        #: A monitor may set this on all ranks too, and it is raised after that checkpoint.
        self.error: RunError | None = None
        #: This is false for a step in which all was dry and no boundary fed the flow. The transport sets it.
        self.was_transported = True
        #: The transport adds the loads of each step to this table, which the monitor of the walls replaces.
        self.wall_loads = WallLoads(np.zeros((0, LOAD_COLUMNS)))
        self.move_to(grid)

    def move_to(self, grid: Grid) -> None:
        """Adopt a grid, and allocate the state and the static fields for it, filled with zeros."""
        self.grid, self.patch = grid, grid.patch
        self.static = StaticFields(self.case, grid)
        self.ground = self.static.ground
        #: The state holds (h, h u, h alpha_1, ..., h v, h beta_1, ...) as [cell, variable], with ghost cells
        #: and padding.
        self.state = grid.patch.zeros(self.case.space.variables)

    def prepare(self, records_face_volumes: bool) -> None:
        """Make all else that a step needs, once the state and the static fields are in place."""
        case = self.case
        self.active = ActiveCells.everywhere(case.space, self.patch)
        #: These are the present boundary conditions, which the transport sets.
        self.boundaries: tuple[Boundary, ...] = ()
        #: This is the volume that crossed each side of each cell in the last step, along the side's axis, as
        #: [side, cell]. It is empty unless a component `needs_face_volumes`.
        self.face_volumes = aligned_zeros(2 * case.space.dimensions, self.patch.size * records_face_volumes)
        #: After the transport of a step, this holds the state at the start of that step.
        self.previous = self.patch.zeros(case.space.variables)
        np.copyto(self.previous, self.state, where=self.state[:, :1] != 0)  # Dry pages stay untouched.
        self.coefficients = units.coefficients(case.options, case.bed_law, case.bulk_law, self.static.fields)
        #: Kernels that use no friction law take these coefficients, so that one compiled copy serves all
        #: laws.
        self.without_laws = self.coefficients._replace(bed_parameters=(), bulk_parameters=())

    @property
    def h(self) -> Array:
        """Return the depth, which is normal to the ground."""
        return self.view(self.state)[..., 0]

    @h.setter
    def h(self, values: Array) -> None:
        self.h[...] = values

    @property
    def x(self) -> Array:
        """Return the x of the cell centres, in a shape that broadcasts against `h`."""
        return self.case.mesh.centres(self.grid.box)["x"]

    @property
    def y(self) -> Array:
        """Return the y of the cell centres in two dimensions, in a shape that broadcasts against `h`."""
        _check_axis(self, 1)
        return self.case.mesh.centres(self.grid.box)["y"]

    @property
    def time(self) -> float:
        """Return the present time. During a step, this is the time at its start."""
        return self.progress.time

    @property
    def front_depth(self) -> float:
        """Return the depth above which the flow counts as having reached a cell."""
        return self.case.front_depth(self.progress.initial_max_depth)

    def view(self, array: Array, box: Box | None = None) -> Array:
        """Return a view of this rank's cells of an array, or of `box`, as [x, ...] or [y, x, ...]."""
        return self.grid.view(array, box)

    def mark_changed(self, box: Box | None = None) -> None:
        """Make the next step visit the cells in `box`, or by default all of this rank's cells.

        Call this after changing the state in cells that may have been dry, because a step skips those.
        """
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


def first_place(flow: Flow, test: Callable[[Array], Array], every: int = 1, offset: int = 0) -> str | None:
    """Describe the place of the first wet cell, on any rank, that passes `test`, or return None if none does.

    `test` gets the conserved variables as [cell, variable]. In each row, only one cell in `every` is tested,
    and `offset` says which. All ranks must call this together.
    """
    grid, found = flow.grid, []
    for box in blocks(grid.box, 2**14):
        state = grid.view(flow.state, box)
        is_sampled = (sum(np.ogrid[box]) + offset) % every == 0
        if (wet := (state[..., 0] != 0) & is_sampled).any():
            cells = np.argwhere(wet)[test(state[wet])] + [part.start for part in box]
            found += [tuple(cell) for cell in cells[:1].tolist()]
            if found and grid.mesh.dimensions == 1:
                break
    first = min((cell for cells in grid.comm.allgather(found) for cell in cells), default=None)
    return first and grid.mesh.place(grid.mesh.whole, first)
