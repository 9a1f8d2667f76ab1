"""End a run that has gone wrong, on all ranks, with an error that says when and where.

The time loop calls these functions between steps.
"""

import math
from typing import NoReturn

from ...errors import RunError
from . import advice
from .flow import first_place
from .output import Output
from .step_status import FAILED, Status
from .stepper import Stepper


def _fail(stepper: Stepper, output: Output, message: str) -> NoReturn:
    if stepper.flow.progress.snapshots and not output.is_brief:
        output.keep_snapshots()
        message += f"; {stepper.flow.case.output} holds the snapshots so far"
    raise RunError(message)


def _when_and_where(place: str | None, time: float, steps: int) -> str:
    return f"at t = {time:.6g} (step {steps})" + (f", {place}" if place else "")


def check_state(stepper: Stepper, output: Output, status: Status, time_before: float | None) -> None:
    """Raise a RunError on all ranks if a process failed in the last step, or if the state is not finite.

    `time_before` is the time at the start of that step. The snapshots so far are kept unless the result is
    brief.
    """
    flow, progress = stepper.flow, stepper.flow.progress
    if status.request == FAILED:
        message, place = "", None
        if failure := stepper.failure:
            if failure.cell is not None:
                place = flow.case.mesh.place(
                    flow.grid.box, flow.patch.place(failure.cell)[-len(flow.grid.box) :]
                )
            message = (
                f"{failure.what} {_when_and_where(place, time_before or 0.0, progress.steps - 1)}: "
                f"{failure.why}"
            )
        messages = [pair for pair in flow.comm.allgather((place is None, message)) if pair[1]]
        # The first message that names a place is preferred.
        _fail(stepper, output, min(messages, key=lambda pair: pair[0])[1])
    if not math.isfinite(status.energy + status.speed):
        place = first_place(flow, lambda state: ~(abs(state) < 1e100).all(axis=1))
        cause = next(filter(None, flow.comm.allgather(advice.law_failure(flow.case))), None)
        cure = cause or advice.for_instability(flow.case)
        _fail(
            stepper,
            output,
            f"the state is not finite {_when_and_where(place, progress.time, progress.steps)}; {cure}",
        )


def fail_for_no_step(stepper: Stepper, output: Output, speed: float) -> NoReturn:
    """Raise a RunError on all ranks because the time step is too small to advance the time.

    The message names the first cell with a velocity or a moment above a tenth of the largest wave `speed`.
    """
    flow, progress = stepper.flow, stepper.flow.progress
    place = first_place(flow, lambda state: (abs(state[:, 1:]) > 0.1 * speed * state[:, :1]).any(1))
    when = _when_and_where(place, progress.time, progress.steps)
    _fail(stepper, output, f"the time step vanished {when}; {advice.for_instability(flow.case)}")
