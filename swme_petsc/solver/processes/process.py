"""What a process is."""

from collections.abc import Callable

from ..run.component import Component
from ..run.step_status import Status


class StepFailed(Exception):
    """A process failed on this rank alone. The run ends on all ranks after the step."""

    def __init__(self, what: str, cell: int | None, why: str) -> None:
        self.what, self.cell, self.why = what, cell, why


def shortened(dt: float, speed_within: Callable[[float], float], distance: float) -> float:
    """A step in which the waves of what enters during it travel no further than `distance`."""
    while speed_within(dt) * dt > distance:
        dt *= 0.8
    return dt


class Process(Component):
    """It changes `flow.state`. In a step, `flow.progress.time` is the time at its start."""

    couples_ranks = False  #: whether the last digits of its result depend on how the ranks share the cells

    def longest_step(self, status: Status, dt: float) -> float:
        """`dt`, or less if this process needs that. It must be the same on all ranks."""
        return dt

    def advance(self, dt: float, new_time: float) -> None:
        raise NotImplementedError

    def depth_scale(self) -> float:
        """The depth of what it brings. Without a release, defaults such as -front_depth follow this."""
        return 0.0

    def is_pending(self) -> bool:
        """Whether it will still bring material, for which -stop_at_rest must wait."""
        return False
