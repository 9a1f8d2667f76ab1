"""Define `Callback`, a user's function that a run calls on the way, and the `Cells` that it is given.

`api.run` takes the callbacks, and `solver/monitors/user_callback.py` calls them.
"""

import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .case.case import Case
from .errors import InputError
from .mesh import Box
from .physics.coefficients import velocities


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

    def __init__(self, case: Case, box: Box, state: Array, steps: int) -> None:
        self._case = case
        self.box = box  #: These slices locate the cells in the arrays of a result.
        self.state = _read_only(state)  #: The last axis holds h, h u, h alpha_1, ..., h v, h beta_1, ...
        self.steps = steps

    @functools.cached_property
    def _velocities(self) -> Array:
        """Return the velocities as [..., component, i], where i = 0 is the mean and the rest are moments."""
        return _read_only(self._case.space.by_axis(velocities(self._case.coefficients, self.state)))

    @property
    def _y_axis(self) -> int:
        if not self._case.space.two_d:
            raise InputError("a case in one dimension has no y, v_mean or beta; use x, u_mean and alpha")
        return 1

    @property
    def x(self) -> Array:
        """Return the coordinates of the cell centres along x."""
        return self._case.mesh.along(0, self.box[-1])

    @property
    def y(self) -> Array:
        """Return the coordinates of the cell centres along y, in two dimensions."""
        return self._case.mesh.along(self._y_axis, self.box[-2])

    @property
    def h(self) -> Array:
        """Return the depth of each cell."""
        return self.state[..., 0]

    @property
    def u_mean(self) -> Array:
        """Return the mean velocity along x of each cell."""
        return self._velocities[..., 0, 0]

    @property
    def alpha(self) -> Array:
        """Return the moments alpha_1 to alpha_N of the velocity along x, as [..., moment]."""
        return self._velocities[..., 0, 1:]

    @property
    def v_mean(self) -> Array:
        """Return the mean velocity along y of each cell, in two dimensions."""
        return self._velocities[..., self._y_axis, 0]

    @property
    def beta(self) -> Array:
        """Return the moments beta_1 to beta_N of the velocity along y, as [y, x, moment]."""
        return self._velocities[..., self._y_axis, 1:]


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
