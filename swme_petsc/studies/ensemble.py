"""Run every member of an ensemble, for the command `ensemble` and for the Python API."""

from collections.abc import Sequence

from mpi4py import MPI

from ..case.input_files import checksums_of
from ..errors import InputError
from ..io.study import Study
from ..reading.text.entries import Entry
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions
from .distributions import Distribution
from .input_files import InputFiles
from .member_cases import MemberCases
from .member_plans import plans_of
from .opening import Design, study_path
from .options import EnsembleOptions, split_options
from .reporters import StudyReporter
from .worker import Worker, group_of


def run_ensemble(
    given: Sequence[Entry], comm: MPI.Comm, reporter: StudyReporter, extensions: Extensions | None = None
) -> tuple[Study, str]:
    """Run or continue the ensemble that the `given` options describe, on all ranks of `comm`.

    Return the study, and the reason why the job stopped early, which is empty if it did not.
    """
    options, vary, entries = split_options(given, EnsembleOptions)
    varied, path = list(map(Distribution.read, vary)), study_path(entries, "study")
    table = next((entry for entry in reversed(given) if entry.name == "scenarios"), None)
    if not (varied or table or options.each_release):
        raise InputError("nothing varies; give -vary_NAME, -scenarios or -each_release")
    with group_of(comm, options.ranks_per_member) as group:
        plans = on_root(comm, lambda: plans_of(options, varied, entries, table))
        inputs = on_root(comm, lambda: InputFiles([*entries, *(e for item in plans for e in item.entries)]))
        cases = MemberCases(entries, path, options.retry_failed)
        checksums = cases.check_all(plans, comm)
        with errors_shared(comm):
            first = cases.of(plans[0])
            arrays = cases.replaced_arrays(plans)
        settings: dict[str, object] = {item.entry.name: item.text for item in varied}
        if options.members:
            settings |= dict(members=options.members, seed=options.seed, sampling=options.sampling)
        plan = [plan.as_member(number) for number, plan in enumerate(plans, 1)]
        design = Design(
            first,
            len(plan),
            settings,
            checksums,
            inputs,
            extensions or Extensions(),
            plan,
            None,
            arrays,
            options.retry_failed,
            on_root(comm, lambda: checksums_of([table] if table else [])),
            cases.largest_first,
        )
        worker = Worker(design, cases, (comm, group), reporter)
        return worker.work(lambda: worker.run(dict(enumerate(plans, 1))))
