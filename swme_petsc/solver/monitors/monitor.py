"""Define the base class of everything that looks at the flow, and the schedule on which it looks.

The built-in monitors derive from `Monitor`, and users get both classes from `swme_petsc`.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..run.component import Component

if TYPE_CHECKING:
    from ..run.step_status import Status


@dataclass(frozen=True)
class Schedule:
    """The steps after which a monitor looks. A schedule changes no step, and an empty one never looks.

    Parameters
    ----------
    steps : int, optional
        Look after every so many steps.
    interval : float, optional
        Look after each step that reaches or passes a multiple of this time.

    Examples
    --------
    >>> class Log(Monitor):
    ...     schedule = Schedule(interval=0.25)
    """

    steps: int = 0
    interval: float = 0.0


class Monitor(Component):
    """Something that looks at the flow without changing it, at the start and then on its `schedule`.

    Override `look`, and hand the class to `run`. By default a monitor looks after every step.

    Parameters
    ----------
    flow : Flow
        The rank's share of the flow, which is kept as `self.flow`.

    Examples
    --------
    >>> class Deepest(Monitor):
    ...     def look(self, status):
    ...         print(self.flow.time, self.flow.comm.allreduce(self.flow.h.max(), max))
    >>> result = run(case, monitors=[Deepest])
    """

    schedule = Schedule(steps=1)

    def is_due(self, time_before: float | None) -> bool:
        """Return whether the monitor looks now.

        `time_before` is the time before the last step. It is -inf at the start, and None just after a
        restart.
        """
        progress, (steps, interval) = self.flow.progress, (self.schedule.steps, self.schedule.interval)
        if time_before is None:  # The last job has looked at this state.
            return False
        if steps and progress.steps % steps == 0:
            return True
        if not interval:
            return False
        # A time that is a multiple in decimal may be just below it in binary.
        return time_before < 0 or math.floor(progress.time / interval + 1e-9) > math.floor(
            time_before / interval + 1e-9
        )

    def look(self, status: "Status") -> None:
        """Look at the flow. `status` has figures over all ranks, such as `energy` and `flow_speed`."""
        raise NotImplementedError
