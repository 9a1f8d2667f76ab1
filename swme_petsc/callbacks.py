"""A user's function that a run calls on the way, and what it gets to see."""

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
    """One rank's cells, as [x] or [y, x]. The arrays hold only during the call, so copy what you keep."""

    def __init__(self, case: Case, box: Box, state: Array, steps: int) -> None:
        self._case = case
        self.box = box  #: the slices of these cells in the arrays of a result
        self.state = _read_only(state)  #: h, h u, h alpha_1, ..., h v, h beta_1, ... along the last axis
        self.steps = steps

    @functools.cached_property
    def _velocities(self) -> Array:
        """[..., component, i]"""
        return _read_only(self._case.space.by_axis(velocities(self._case.coefficients, self.state)))

    @property
    def x(self) -> Array:
        return self._case.mesh.along(0, self.box[-1])

    @property
    def y(self) -> Array:
        return self._case.mesh.along(1, self.box[-2])

    @property
    def h(self) -> Array:
        return self.state[..., 0]

    @property
    def u_mean(self) -> Array:
        return self._velocities[..., 0, 0]

    @property
    def alpha(self) -> Array:
        return self._velocities[..., 0, 1:]

    @property
    def v_mean(self) -> Array:
        return self._velocities[..., 1, 0]

    @property
    def beta(self) -> Array:
        return self._velocities[..., 1, 1:]


@dataclass(frozen=True)
class Callback:
    """`function(time, cells)` is called on every rank at the start, and then on this schedule.

    It is called after every so many `steps`, or after each step that reaches or passes a multiple of
    `interval` in simulated time; by default after every step. If it returns True on any rank, the run
    stops with a checkpoint.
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
