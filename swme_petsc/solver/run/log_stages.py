"""Give the phases of a run their own stages in the report of PETSc's -log_view.

The time loop, the transport, the friction and the snapshots wrap their work with `staged`.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from petsc4py import PETSc

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def staged(name: str, function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Return `function` wrapped so that its time is booked to the stage `name`.

    Without -log_view it is returned as it is. All ranks must make their stages in the same order.
    """
    if not PETSc.Options().hasName("log_view"):
        return function
    stage = PETSc.Log.Stage(name)

    def in_stage(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with stage:
            return function(*arguments, **keywords)

    return in_stage
