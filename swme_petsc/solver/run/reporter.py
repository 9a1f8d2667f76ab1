"""What a run tells its caller on the way, and how the caller asks it to stop."""

import time
import warnings
from dataclasses import dataclass

from ...case.case import Case


@dataclass(frozen=True)
class Outcome:
    complete: bool
    reason: str  #: why the run ended
    time: float
    steps: int
    figures: dict[str, float]  #: the mass balance, front and runout, as in the result's attributes
    added_masses: list[str]  #: the names of those figures that processes add to the mass
    balance_error: float
    reports: list[str]  #: what processes and monitors have to say
    warnings: list[str]  #: about the figures


class Reporter:
    """Silent but for Python warnings. Every rank is asked whether to stop; only rank 0 is told things."""

    def __init__(self) -> None:
        self.clock_start = time.monotonic()  #: what -wall_time counts from

    def stop_requested(self) -> bool:
        return False

    def started(self, case: Case, ranks: int, continues_from: float | None) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def has_stepped(self) -> None:
        """Take note that this job has made its first step. Every rank is told this."""

    def advanced(self, reached: float, steps: int) -> None:
        pass
