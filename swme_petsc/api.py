"""The public Python interface, for notebooks and sweeps."""

import os
import warnings
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from .callbacks import Callback
from .case.build import build_case
from .case.case import Case
from .case.fields.cell_values import CellValues
from .case.options import petsc_options
from .case.options.run_options import Options
from .errors import InputError
from .io.grid_file import GridFile
from .io.result import Result
from .io.study import Study
from .physics.equilibrium import Equilibrium
from .reading.gis.formats import map_format
from .reading.text.declare import as_text, options_of
from .reading.text.entries import Entry
from .reading.text.option_files import expand
from .reading.text.values import POSITIVE, Several
from .solver.installation import start_petsc

__all__ = [
    "Callback",
    "Case",
    "Equilibrium",
    "Result",
    "Study",
    "calibrate",
    "ensemble",
    "equilibrium",
    "load",
    "make_case",
    "run",
]


def _as_array(name: str, value: Any) -> Any:
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"-{name}: the rows have different lengths; give each as many numbers") from None


def _entry(name: str, value: Any) -> Entry:
    if value is True:  # PETSc would take the "true" of `friction_snes_monitor=True` for the name of a viewer.
        return Entry(name)
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    is_list = name in options_of(Options) and isinstance(options_of(Options)[name].kind, Several)
    if name in ("gauges", "sections"):
        return Entry(name, as_text(value), shape=_as_array(name, value).shape)
    if isinstance(value, list | tuple) and len(value) > 1 and all(isinstance(k, Real | list) for k in value):
        takes_numbers = is_list or name.endswith("_columns") or name.startswith(petsc_options.FAMILIES)
        value = value if takes_numbers else _as_array(name, value)
    if callable(value) or getattr(value, "ndim", 0) > 1 or (getattr(value, "size", 0) > 1 and not is_list):
        return Entry(name, CellValues.text, value=value)
    return Entry(name, as_text(value))


def _with_grid_of_arrays(entries: list[Entry]) -> list[Entry]:
    """Where nothing else sets the cells, the first array does."""
    shapes = [
        np.shape(entry.value) for entry in entries if entry.value is not None and not callable(entry.value)
    ]
    has_grid = any(
        entry.name in ("da_grid_x", "da_grid_y", "cell_size", "da_refine")
        or (entry.name == "elevation" and os.path.exists(entry.path) and map_format(entry.path))
        for entry in entries
    )
    if has_grid or not shapes:
        return entries
    counts = zip(("da_grid_x", "da_grid_y"), shapes[0][::-1], strict=False)
    return [Entry(name, str(count), "the array's shape") for name, count in counts] + entries


def _entries(options_file: str | os.PathLike[str] | None, options: dict[str, Any]) -> list[Entry]:
    given = [_entry(name.lower(), value) for name, value in options.items()]
    named = [Entry("options_file", os.fspath(options_file))] if options_file is not None else []
    removed = {name.lower() for name, value in options.items() if value is None}
    return _with_grid_of_arrays([entry for entry in expand(named + given) if entry.name not in removed])


def _with_petsc(comm: Any) -> Any:
    from mpi4py import MPI

    # Starting PETSc on the world would wait for ranks that never come here, or came earlier.
    start_petsc([], MPI.COMM_SELF if MPI.COMM_WORLD.size > 1 else None)
    return MPI.COMM_WORLD if comm is None else comm


def make_case(options_file: str | os.PathLike[str] | None = None, **options: Any) -> Case:
    """A checked case. Keywords are the options without their dash, and override the file.

    A field may also be an array with a value for each cell, or a function of x, or of x and y. A keyword
    set to None removes that option. Bad input raises InputError.
    """
    return build_case(_entries(options_file, options))


def run(case: Case, comm: Any = None, callbacks: Iterable[Callback | Callable[..., object]] = ()) -> Result:
    """Run `case` on every rank of the mpi4py communicator `comm`, by default COMM_WORLD.

    Each rank gets the result, which is incomplete if the run stopped early. A failure raises RunError.
    A plain function among the `callbacks` is called after every step.
    """
    listed = callbacks if isinstance(callbacks, Iterable) else [callbacks]
    scheduled = [item if isinstance(item, Callback) else Callback(item) for item in listed]
    comm = _with_petsc(comm)
    from .solver.ranks.collective import on_root
    from .solver.run.reporter import Reporter
    from .solver.run.simulation import simulate

    simulate(case, comm, Reporter(), scheduled)
    return on_root(comm, lambda: Result(case.output))


def _with_warning(study: Study) -> Study:
    if study.missing:
        warnings.warn(f"{study.path}: {study.missing}", stacklevel=3)
    return study


def ensemble(options_file: str | os.PathLike[str] | None = None, comm: Any = None, **options: Any) -> Study:
    """Run the command `ensemble` on all ranks of `comm`. Keywords are as for `make_case`."""
    comm = _with_petsc(comm)
    from .studies.ensemble import run_ensemble
    from .studies.reporters import StudyReporter

    return _with_warning(run_ensemble(_entries(options_file, options), comm, StudyReporter())[0])


def calibrate(options_file: str | os.PathLike[str] | None = None, comm: Any = None, **options: Any) -> Study:
    """Run the command `calibrate` on all ranks of `comm`. Keywords are as for `make_case`."""
    comm = _with_petsc(comm)
    from .studies.calibration import fit_warnings, run_calibration
    from .studies.reporters import StudyReporter

    study, reason = run_calibration(_entries(options_file, options), comm, StudyReporter())
    for warning in fit_warnings(study) if comm.rank == 0 and not reason else ():
        warnings.warn(warning, stacklevel=2)
    return _with_warning(study)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a Result, or a Study."""
    return Study(path) if GridFile(path).is_study else Result(path)


def equilibrium(case: Case, depth: float) -> Equilibrium:
    """The steady uniform flow of this depth under the case's slope and laws."""
    return case.equilibrium(POSITIVE.parse(as_text(depth)))
