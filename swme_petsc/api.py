"""Define the public Python interface for notebooks and parameter sweeps, which `swme_petsc` exports."""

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
from .io.dataset import Dataset
from .io.grid_file import GridFile
from .io.place_table import Column, PlaceTable
from .io.result import Result
from .io.study import Study
from .physics.equilibrium import Equilibrium
from .reading.gis.formats import map_format
from .reading.text.declare import as_text, options_of
from .reading.text.entries import Entry
from .reading.text.option_files import expand
from .reading.text.values import POSITIVE, Several
from .solver.installation import start_petsc
from .solver.monitors.monitor import Monitor, Schedule
from .solver.processes.process import Process
from .studies.options import DamOptions

__all__ = [
    "Callback",
    "Case",
    "Column",
    "Dataset",
    "Equilibrium",
    "Monitor",
    "PlaceTable",
    "Process",
    "Result",
    "Schedule",
    "Study",
    "calibrate",
    "dam",
    "ensemble",
    "equilibria",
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
    declared = options_of(Options).get(name) or options_of(DamOptions).get(name)
    is_list = declared is not None and isinstance(declared.kind, Several)
    if name in ("gauges", "sections", "dams"):
        return Entry(name, as_text(value), shape=_as_array(name, value).shape)
    if isinstance(value, list | tuple) and len(value) > 1 and all(isinstance(k, Real | list) for k in value):
        takes_numbers = is_list or name.endswith("_columns") or name.startswith(petsc_options.FAMILIES)
        value = value if takes_numbers else _as_array(name, value)
    if callable(value) or getattr(value, "ndim", 0) > 1 or (getattr(value, "size", 0) > 1 and not is_list):
        return Entry(name, CellValues.text, value=value)
    return Entry(name, as_text(value))


def _with_grid_of_arrays(entries: list[Entry]) -> list[Entry]:
    """Return the entries with the numbers of cells of the first array, unless an option sets the grid."""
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
    """Start PETSc, and return the communicator to run on, which by default is the world."""
    from mpi4py import MPI

    # Starting PETSc on the world would wait for ranks that never come here, or came earlier.
    start_petsc([], MPI.COMM_SELF if MPI.COMM_WORLD.size > 1 else None)
    return MPI.COMM_WORLD if comm is None else comm


def _extensions(processes: Any, monitors: Any, callbacks: Any = ()) -> Any:
    """Check what a user adds to a run. A single item counts as a list of one."""
    from .solver.run.assembly import Extensions

    listed = [
        list(items) if isinstance(items, Iterable) else [items] for items in (processes, monitors, callbacks)
    ]
    for item in (item for item in listed[0] + listed[1] if not callable(item)):
        raise InputError(f"processes and monitors: {item!r} cannot be called with the flow; give its class")
    scheduled = [item if isinstance(item, Callback) else Callback(item) for item in listed[2]]
    return Extensions(listed[0], listed[1], scheduled)


def make_case(options_file: str | os.PathLike[str] | None = None, **options: Any) -> Case:
    """Read and check the options of a run.

    Parameters
    ----------
    options_file : path, optional
        A file of options, as for `-options_file`.
    **options
        The options without their dash, which override the file. A field may also be an array with a value for
        each cell, or a function of x, or of x and y. A keyword that is None removes its option.

    Returns
    -------
    Case
        The frozen case. Its attribute `warnings` lists what is doubtful about it.

    Raises
    ------
    InputError
        An option or a file is bad. The message names it and the cure.

    Examples
    --------
    >>> case = make_case(moments=0, domain=(-5, 5), initial_h="x < 0", end_time=0.5, output="dam.h5")
    """
    return build_case(_entries(options_file, options))


def run(
    case: Case,
    comm: Any = None,
    callbacks: Iterable[Callback | Callable[..., object]] = (),
    processes: Iterable[Callable[[Any], Process]] = (),
    monitors: Iterable[Callable[[Any], Monitor]] = (),
) -> Result:
    """Run a case, and write its result. Every rank of the communicator must call this.

    Parameters
    ----------
    case : Case
        The case, from `make_case`.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the run. The default is all of them.
    callbacks : list of Callback or of functions, optional
        Functions of (time, cells) to call on the way. A plain function is called after every step.
    processes, monitors : list of classes, optional
        Your own `Process` and `Monitor` classes, or functions that make one. Each is called with the rank's
        flow. They take their turns after the built-in ones.

    Returns
    -------
    Result
        The result, on every rank. It is incomplete if the run stopped early.

    Raises
    ------
    InputError
        The output cannot be written or continued, or a field has a bad value.
    RunError
        The run failed. The message says when and where.

    Examples
    --------
    >>> result = run(make_case("options/dam_break.opts", end_time=0.5))
    >>> result.h[-1].max()
    1.0
    """
    comm = _with_petsc(comm)
    from .solver.ranks.collective import on_root
    from .solver.run.reporter import Reporter
    from .solver.run.simulation import simulate

    simulate(case, comm, Reporter(), _extensions(processes, monitors, callbacks))
    return on_root(comm, lambda: Result(case.output))


def _with_warning(study: Study) -> Study:
    if study.missing:
        warnings.warn(f"{study.path}: {study.missing}", stacklevel=3)
    return study


def ensemble(
    options_file: str | os.PathLike[str] | None = None,
    comm: Any = None,
    processes: Iterable[Callable[[Any], Process]] = (),
    monitors: Iterable[Callable[[Any], Monitor]] = (),
    **options: Any,
) -> Study:
    """Run many variants of a case, as the command `ensemble` does.

    Parameters
    ----------
    options_file : path, optional
        A file of options.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the members. The default is all of them.
    processes, monitors : list of classes, optional
        What each member's run gets, as for `run`.
    **options
        The options of the runs and of the study, as for `make_case`.

    Returns
    -------
    Study
        The study, on every rank. A warning says so if any member is missing.

    Raises
    ------
    InputError
        An option of the study or of any member is bad, or an input file changed on the way.

    Examples
    --------
    >>> study = ensemble("options/mountain.opts", members=40, vary_bed_mu="uniform(0.15, 0.3)")
    >>> study.probability("max_pressure", 1000).max()
    1.0
    """
    comm = _with_petsc(comm)
    from .studies.ensemble import run_ensemble
    from .studies.reporters import StudyReporter

    extensions = _extensions(processes, monitors)
    return _with_warning(run_ensemble(_entries(options_file, options), comm, StudyReporter(), extensions)[0])


def calibrate(
    options_file: str | os.PathLike[str] | None = None,
    comm: Any = None,
    processes: Iterable[Callable[[Any], Process]] = (),
    monitors: Iterable[Callable[[Any], Monitor]] = (),
    **options: Any,
) -> Study:
    """Fit options to an observed event, as the command `calibrate` does.

    Parameters
    ----------
    options_file : path, optional
        A file of options.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the runs. The default is all of them.
    processes, monitors : list of classes, optional
        What each run gets, as for `run`.
    **options
        The options of the runs and of the calibration, as for `make_case`.

    Returns
    -------
    Study
        The runs, with their `best` one and the `ranges` of the good fits. Doubts are Python warnings.

    Raises
    ------
    InputError
        An option or the observation is bad, or an input file changed on the way.

    Examples
    --------
    >>> fit = calibrate("options/mountain.opts", observed="deposit.tif", vary_bed_mu="uniform(0.1, 0.4)")
    >>> low, high = fit.ranges["bed_mu"]
    """
    comm = _with_petsc(comm)
    from .studies.calibration import run_calibration
    from .studies.fit_warnings import fit_warnings
    from .studies.reporters import StudyReporter

    extensions = _extensions(processes, monitors)
    study, reason = run_calibration(_entries(options_file, options), comm, StudyReporter(), extensions)
    has_results = any(member.figures for member in study.members)
    if comm.rank == 0 and has_results and not reason:
        for warning in fit_warnings(study):
            warnings.warn(warning, stacklevel=2)
    return _with_warning(study)


def dam(
    options_file: str | os.PathLike[str] | None = None,
    comm: Any = None,
    processes: Iterable[Callable[[Any], Process]] = (),
    monitors: Iterable[Callable[[Any], Monitor]] = (),
    **options: Any,
) -> Study:
    """Find the lowest height at which a dam holds in each scenario, as the command `dam` does.

    Parameters
    ----------
    options_file : path, optional
        A file of options.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the runs. The default is all of them.
    processes, monitors : list of classes, optional
        What each run gets, as for `run`.
    **options
        The options of the runs and of the search, as for `make_case`. Give -lambda as `lambda_`.

    Returns
    -------
    Study
        The runs, with the `heights` that the scenarios need. Doubts are Python warnings.

    Raises
    ------
    InputError
        An option is bad, the dam is unknown, or no flow reaches it.

    Examples
    --------
    >>> study = dam("options/mountain_protected.opts", heights=(2, 25))
    >>> needed = study.heights[0].lowest_height
    """
    comm = _with_petsc(comm)
    from .analysis.of_studies.dam_results import dam_warnings
    from .studies.dam_design import run_dam_design
    from .studies.reporters import StudyReporter

    if "lambda_" in options:
        options["lambda"] = options.pop("lambda_")
    extensions = _extensions(processes, monitors)
    study, reason = run_dam_design(_entries(options_file, options), comm, StudyReporter(), extensions)
    if comm.rank == 0 and not reason:
        for warning in dam_warnings(study):
            warnings.warn(warning, stacklevel=2)
    return _with_warning(study)


def load(path: str | os.PathLike[str]) -> Any:
    """Open the file of a run or of a study. This needs neither MPI nor PETSc.

    Parameters
    ----------
    path : path
        The HDF5 file.

    Returns
    -------
    Result or Study
        The open file, whose arrays are read when they are asked for.

    Raises
    ------
    InputError
        The file is missing, damaged, not ours, or of a newer format.

    Examples
    --------
    >>> load("dam_break.h5").attributes["runout"]
    """
    return Study(path) if GridFile(path).is_study else Result(path)


def equilibrium(case: Case, depth: float) -> Equilibrium:
    """Find the steady uniform flow under a case's slope and friction laws.

    Parameters
    ----------
    case : Case
        A case on a plane, with uniform material.
    depth : float
        The depth of the flow, in the case's units.

    Returns
    -------
    Equilibrium
        The velocity profile and its stability, or the reason why no such flow exists. Of several
        flows, this is the fastest stable one.

    Raises
    ------
    InputError
        The depth is not positive, or the ground or the material varies.

    Examples
    --------
    >>> case = make_case(moments=0, slope=30, bed_friction="voellmy", bed_mu=0.2, voellmy_xi=500)
    >>> round(equilibrium(case, depth=1).velocities[0], 2)
    12.78
    """
    return case.equilibrium(POSITIVE.parse(as_text(depth)))


def equilibria(case: Case, depth: float) -> list[Equilibrium]:
    """Find every steady uniform state under a case's slope and friction laws, rest included.

    Parameters
    ----------
    case : Case
        A case on a plane, with uniform material.
    depth : float
        The depth of the flow, in the case's units.

    Returns
    -------
    list of Equilibrium
        The stable states from the fastest down, and then the unstable ones. It is empty if there is none.

    Raises
    ------
    InputError
        The depth is not positive, or the ground or the material varies.

    Examples
    --------
    >>> case = make_case(moments=0, slope=12, bed_friction="samos_at", density=200)
    >>> [(state.description, state.stability.stable) for state in equilibria(case, depth=1)]
    [('a plug flow', True), ('rest', True), ('a plug flow', False)]
    """
    return [state for state in case.equilibria(POSITIVE.parse(as_text(depth))) if state.exists]
