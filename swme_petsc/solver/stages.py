"""Our stages in the report of -log_view."""

import contextlib
from typing import Any, NamedTuple

from petsc4py import PETSc


class Stages(NamedTuple):
    survey: Any
    transport: Any
    friction: Any
    output: Any
    balance: Any

    @staticmethod
    def create() -> "Stages":
        if not PETSc.Options().hasName("log_view"):
            return Stages(*[contextlib.nullcontext()] * 5)
        names = ("Ghosts and dt", "Transport", "Friction", "Output", "Load balance")
        return Stages(*map(PETSc.Log.Stage, names))
