"""Define the base class of everything that changes the flow.

The built-in processes derive from `Process`, and users get it as `swme_petsc.Process`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from ..run.component import Component

if TYPE_CHECKING:
    from ..run.step_status import Status


class StepFailed(Exception):
    """A process failed on this rank alone. The run ends on all ranks after the step.

    The message is made of `what` failed, the place of the `cell`, and `why` with its cure.
    """

    def __init__(self, what: str, cell: int | None, why: str) -> None:
        self.what, self.cell, self.why = what, cell, why


def shortened(dt: float, speed_within: Callable[[float], float], distance: float) -> float:
    """Return a step up to `dt` in which the waves of entering material travel no further than `distance`.

    `speed_within` gives the largest speed of those waves during a step of a given length.
    """
    while speed_within(dt) * dt > distance:
        dt *= 0.8
    return dt


class Process(Component):
    """Something that changes the flow in each time step, after the transport and the friction.

    Override `advance`, and hand the class to `run`. A process that adds or removes material must record the
    depth in an array whose `Dataset` names a `mass`, or the run fails its mass balance.

    Parameters
    ----------
    flow : Flow
        The rank's share of the flow, which is kept as `self.flow`. Its arrays `h`, `hu`, `hv`, `h_alpha` and
        `h_beta` may be changed in place.

    Examples
    --------
    >>> class Drag(Process):
    ...     def advance(self, dt, new_time):
    ...         self.flow.hu[...] *= math.exp(-dt / 10)
    >>> result = run(case, processes=[Drag])
    """

    #: Set this if the last digits of the result depend on how the ranks share the cells.
    couples_ranks = False
    #: A step skips dry ground, so after each process the stepper looks through all cells for its changes.
    #: Set this to spare that time. The process must then call `flow.mark_changed` where it wets a cell, and
    #: must leave no negative depth, and no momentum in a dry cell.
    marks_its_changes = False
    #: This tells the tracers what kind of material the process adds, if it adds any. That of a "source" or a
    #: "release" mixes through the depth, and that of the "bed" enters under the flow.
    material: Literal["source", "release", "bed"] = "source"

    def longest_step(self, status: "Status", dt: float) -> float:
        """Return `dt`, or less if this process needs that. The result must be the same on all ranks.

        A dry domain has no waves that limit the step, so a process that wets it must set a limit here.
        """
        return dt

    def before_step(self) -> None:
        """Act before the transport of each step, for example on the friction parameters in `flow.static`."""

    def advance(self, dt: float, new_time: float) -> None:
        """Change the flow over the step of length `dt`, which runs from `flow.time` to `new_time`."""
        raise NotImplementedError

    def after_process(self, process: "Process") -> None:
        """Respond to what a later process of the step has just done."""

    def depth_scale(self) -> float:
        """Return a typical depth of the material that the process brings, or 0 if it brings none.

        In a case without a release, the default of -front_depth is derived from it.
        """
        return 0.0

    def is_pending(self) -> bool:
        """Return whether the process will still bring material, for which -stop_at_rest must wait."""
        return False
