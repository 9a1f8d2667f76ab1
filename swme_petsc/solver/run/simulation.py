"""Set a run up, refusing bad input before the first step, and take it to its end.

`simulate` is the solver's entry point for the Python API, the commands `run` and `converge`, and the studies.
"""

import contextlib
from dataclasses import replace

from mpi4py import MPI

from ...case.case import Case
from ...case.checks.resolution import resolution_warnings
from ...case.options import petsc_options
from ...case.options.run_options import Options
from ...errors import InputError
from ...io.earlier import as_begun, detects_cliffs
from ...io.result import Result
from ...io.writer import ResultWriter
from ...mesh import Box, blocks
from ...reading.text.declare import options_of, unknown_option
from ..ranks.collective import abort_on_unexpected_error, errors_shared, on_root, one_rank_first
from ..ranks.grid import Grid
from ..ranks.size_check import check_size
from ..snes import options_database
from .assembly import Extensions, assemble, may_use_a_window
from .flow import Flow
from .output import Output
from .progress import Progress
from .reporter import Outcome, Reporter
from .stepper import Stepper
from .time_loop import TimeLoop
from .window import first_window


def _check_petsc_options(case: Case) -> list[str]:
    """Refuse the options that PETSc has not read, and return warnings about those that the case ignores."""
    idle = {}
    if not (case.options.source == "implicit" and case.friction.part(dissipative=True).active):
        idle["friction_"] = "this case has no implicit friction"
    if not case.options.in_plane_stress:
        idle["in_plane_"] = "there is no -in_plane_stress"
    ignored = {
        entry: why
        for entry in case.petsc_options
        for prefix, why in idle.items()
        if entry.name.startswith(prefix)
    }
    for entry in case.petsc_options:
        if entry.name in ("in_plane_snes_rtol", "in_plane_snes_stol"):
            ignored.setdefault(entry, "this solve ends by the force that is left; give -in_plane_snes_atol")
    for entry in options_database.unread(case.petsc_options):
        if entry not in ignored:
            known = {*options_of(Options), *petsc_options.COMMON} - {entry.name}
            raise unknown_option(entry, sorted(known))
    return [f"{entry.label} is ignored: {why}" for entry, why in ignored.items()]


def _start_afresh(flow: Flow) -> None:
    deepest = 0.0
    with errors_shared(flow.comm):
        for box in blocks(flow.grid.box):
            if (state := flow.static.initial_state(box)).any():
                flow.view(flow.state, box)[:] = state
                deepest = max(deepest, float(state[..., 0].max()))
    deepest = flow.comm.allreduce(deepest, MPI.MAX)
    flow.progress = Progress(initial_max_depth=deepest)


def _keep_earlier_ground(flow: Flow) -> None:
    """Let a checkpoint from an earlier version of the solver go on with the tangent planes it began with."""
    case = flow.case
    assert case.elevation
    flow.case = replace(case, elevation=replace(case.elevation, detects_cliffs=False))
    flow.move_to(flow.grid)


def _window_of_checkpoint(case: Case) -> Box | None:
    """Return the window of the run that the case continues, or None if it begins a new one."""
    return Result(case.output).window if case.options.restart and case.output.is_file() else None


def simulate(
    case: Case,
    comm: MPI.Comm,
    reporter: Reporter,
    extensions: Extensions | None = None,
    is_brief: bool = False,
) -> Outcome:
    """Run `case` on all ranks of `comm`. An InputError or a RunError is raised on every rank alike.

    A brief result has only the first and the last snapshot, which is all that a study needs of a member. On
    terrain, such a run holds only a window around its flow.
    """
    if case.options.end_time is None:
        raise InputError("-end_time is missing; say when the run ends")
    with abort_on_unexpected_error(comm), contextlib.ExitStack() as cleanup:
        extensions, window = extensions or Extensions(), case.mesh.whole
        if is_brief and may_use_a_window(case, extensions):
            window = on_root(comm, lambda: _window_of_checkpoint(case) or first_window(case, comm.size))
        check_size(case, comm, window)
        if case.options.restart:
            case = replace(case, options=on_root(comm, lambda: as_begun(case).options))
        with errors_shared(comm):
            _ = case.coefficients  # This loads a user's law, which may fail on one rank alone.
        cleanup.enter_context(options_database.options_set(case.petsc_options))
        flow = Flow(case, Grid(case, comm, window), reporter)
        flow.output = output = Output(flow, is_brief)
        cleanup.callback(output.close)
        stepper = Stepper(flow, *assemble(flow, extensions))
        cleanup.callback(stepper.destroy)
        # Destroying is collective, so a rank that fails alone must end the job before that.
        cleanup.enter_context(abort_on_unexpected_error(comm))
        output.hold(stepper.arrays, [figures.rows.table for figures in stepper.tables])
        previous = output.claim()
        if previous and not on_root(comm, lambda: detects_cliffs(case, previous)):
            _keep_earlier_ground(flow)
        with errors_shared(comm):
            flow.static.fill()
        if previous:
            output.restore(previous)
        else:
            _start_afresh(flow)
        if ground := flow.case.elevation:
            flow.progress.records["detects_cliffs"] = ground.detects_cliffs
            if not ground.detects_cliffs:
                flow.progress.warnings["earlier ground"] = (
                    f"{case.output} was begun by a release that tilts the cells beside a cliff or a gap in "
                    "the terrain, and it goes on with that ground; depths there may be too large, so run it "
                    "again with -overwrite"
                )
        stepper.start()
        if not previous:
            flow.progress.warnings |= resolution_warnings(case, flow.progress.initial_max_depth)
        with one_rank_first(comm):
            stepper.compile()
        with errors_shared(comm):
            for component in stepper.components:
                component.configure()
            warnings = [*case.warnings, *output.warnings, *_check_petsc_options(case)]
        if flow.progress.initial_max_depth <= case.options.h_min:
            warnings.append("the domain is wholly dry, so nothing will happen; see -initial_h")
        output.write(ResultWriter.open)
        if comm.rank == 0:
            reporter.started(case, comm.size, flow.progress.time if previous else None)
            for warning in [*warnings, *flow.progress.warnings.values()]:
                reporter.warn(warning)
        outcome = TimeLoop(stepper, output).run(is_restart=bool(previous))
        if comm.rank == 0:
            for warning in outcome.warnings:
                reporter.warn(warning)
        return outcome
