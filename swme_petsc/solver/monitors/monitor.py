"""What a monitor is, and when it looks."""

import math
from dataclasses import dataclass

from ..run.component import Component
from ..run.step_status import Status


@dataclass(frozen=True)
class Schedule:
    """It does not change the steps. With neither number, the monitor never looks."""

    steps: int = 0  #: look after every so many steps
    interval: float = 0.0  #: and after each step that reaches or passes a multiple of this time


class Monitor(Component):
    """It only looks: at the start of a new run, and then on its `schedule`."""

    schedule = Schedule(steps=1)

    def is_due(self, time_before: float | None) -> bool:
        """`time_before` is that before the last step: -inf at the start, and None just after a restart."""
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

    def look(self, status: Status) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        """Called before each checkpoint, to write what has been collected."""
