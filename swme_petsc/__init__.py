"""Simulate shallow granular flows with the shallow water moment equations (arXiv:2512.15332), on PETSc.

Importing this package starts no MPI and reads no arguments. The manual's page on Python describes it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, RunError
from .version import __version__

if TYPE_CHECKING:
    from .api import (
        Callback,
        Case,
        Column,
        Dataset,
        Equilibrium,
        Monitor,
        PlaceTable,
        Process,
        Result,
        Schedule,
        Study,
        calibrate,
        dam,
        ensemble,
        equilibria,
        equilibrium,
        load,
        make_case,
        run,
    )

__all__ = [
    "Callback",
    "Case",
    "Column",
    "Dataset",
    "Equilibrium",
    "InputError",
    "Monitor",
    "PlaceTable",
    "Process",
    "Result",
    "RunError",
    "Schedule",
    "Study",
    "__version__",
    "calibrate",
    "dam",
    "ensemble",
    "equilibria",
    "equilibrium",
    "load",
    "make_case",
    "run",
]


def __getattr__(name: str) -> Any:
    # The interface is loaded on first use, so that the command line can catch signals before the slow
    # imports.
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
