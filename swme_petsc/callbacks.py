"""Define `Callback`, a user's function that a run calls on the way, and the `Cells` that it is given.

`api.run` takes the callbacks, and `solver/monitors/user_callback.py` calls them.
"""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .errors import InputError
from .solver.monitors.monitor import Schedule

if TYPE_CHECKING:
    from .solver.run.flow import Flow


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Cells:
    """A read-only view of the flow in one rank's cells, which a callback is given.

    The arrays are indexed as [x] or [y, x]. They are valid only during the call, so copy what you keep.

    Attributes
    ----------
    x, y : ndarray
        The coordinates of the cell centres along each axis. `y` exists only in two dimensions.
    h : ndarray
        The depth.
    u_mean, v_mean : ndarray
        The mean velocity along x, and in two dimensions along y.
    alpha, beta : ndarray
        The moments 1 to N of the velocity along x, and in two dimensions along y, on a last axis.
    state : ndarray
        The conserved variables h, h u, h alpha_1, ..., h v, h beta_1, ..., on a last axis.
    box : tuple of slice
        The place of these cells in the arrays of a result.
    steps : int
        The number of steps that the run has made.

    Examples
    --------
    >>> def report(time, cells):
    ...     print(time, cells.h.max(), abs(cells.u_mean).max())
    >>> result = run(case, callbacks=[report])
    """

    def __init__(self, flow: "Flow") -> None:
        self._flow, mesh = flow, flow.case.mesh
        self.box, self.steps = flow.grid.box, flow.progress.steps
        self.x = mesh.along(0, self.box[-1])
        self.state = _read_only(flow.view(flow.state))

    @property
    def y(self) -> Array:
        """Return the coordinates of the cell centres along y, in two dimensions."""
        return self._flow.y.ravel()

    def __getattr__(self, name: str) -> Array:
        if name not in ("h", "u_mean", "v_mean", "alpha", "beta"):
            raise AttributeError(f"the cells have no {name}")
        return _read_only(getattr(self._flow, name))


@dataclass(frozen=True)
class Callback:
    """A function that a run calls on every rank, at the start and then on a schedule.

    Without `steps` and `interval`, the function is called after every step.

    Parameters
    ----------
    function : callable
        It is called as `function(time, cells)`, with the rank's `Cells`. If it returns True on any rank, the
        run stops with a checkpoint.
    steps : int, optional
        The function is called after every so many steps.
    interval : float, optional
        The function is called after each step that reaches or passes a multiple of this simulated time.

    Raises
    ------
    InputError
        The function cannot be called, or `steps` or `interval` is not a positive number of its kind.

    Examples
    --------
    >>> stop_when_shallow = Callback(lambda time, cells: cells.h.max() < 0.6, interval=0.05)
    >>> result = run(case, callbacks=[stop_when_shallow])
    """

    function: Callable[[float, Cells], object]
    steps: int | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"callbacks: {self.function!r} is no function; give one of (time, cells)")
        if self.steps is not None and not (isinstance(self.steps, int | np.integer) and self.steps > 0):
            raise InputError(f"callbacks: steps is {self.steps!r}; give a whole number > 0")
        if self.interval is not None and not (
            isinstance(self.interval, numbers.Real) and 0 < self.interval < math.inf
        ):
            raise InputError(f"callbacks: interval is {self.interval!r}; give a time > 0")

    @property
    def schedule(self) -> Schedule:
        """Return the schedule of the monitor that calls the function."""
        return Schedule(self.steps or (0 if self.interval else 1), self.interval or 0.0)
