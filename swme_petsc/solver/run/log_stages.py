"""Our stages in the report of -log_view."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from petsc4py import PETSc

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def staged(name: str, function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """`function`, with its time booked to the stage `name`. All ranks must make stages in the same order."""
    if not PETSc.Options().hasName("log_view"):
        return function
    stage = PETSc.Log.Stage(name)

    def in_stage(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with stage:
            return function(*arguments, **keywords)

    return in_stage
