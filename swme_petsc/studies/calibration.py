"""Fit the varied options of a case to an observation.

The command `calibrate` and the Python API call `run_calibration`.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..case.input_files import checksums_of
from ..errors import InputError
from ..io.draft import replacing
from ..io.member import DONE, Member
from ..io.study import Study
from ..reading.text.decoding import printable
from ..reading.text.entries import Entry, render
from ..reading.text.series.time_table import other_columns
from ..reading.text.values import NUMBER
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions
from .distributions import Distribution, searched_value
from .input_files import InputFiles
from .member_cases import MemberCases
from .member_plans import MemberPlan
from .observation import TOLERANCES, Observation
from .opening import Design, check_side_files, study_path
from .options import CalibrationOptions, split_options
from .reporters import StudyReporter
from .search import Search, least_runs
from .worker import Worker, group_of

_DEFAULT_RUNS = 100


def _plan_at(varied: Sequence[Distribution], point: Sequence[float]) -> MemberPlan:
    return MemberPlan(
        tuple(item.entry_of(searched_value(item, share)) for item, share in zip(varied, point, strict=True))
    )


def _share_of(item: Distribution, text: str) -> float:
    """Return the share at which `searched_value` gives this value."""
    if item.kind == "values":
        return (item.arguments.index(text) + 0.5) / len(item.arguments)
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if float(searched_value(item, middle)) < float(text) else (low, middle)
    return high


def _point_of(varied: Sequence[Distribution], member: Member) -> Array:
    return np.array([_share_of(item, member.values[item.name]) for item in varied])


def side_files(path: Path) -> tuple[Path, Path, Path]:
    """Return the paths of the best run's options file, of its picture, and of the picture of the misfits."""
    return path.with_suffix(".opts"), path.with_suffix(".png"), path.with_name(f"{path.stem}_misfit.png")


def _write_side_files(study: Study) -> None:
    from ..analysis.plots.fit_plots import fit_figure, misfit_figure
    from ..analysis.plots.plot_basics import save

    options, *pictures = side_files(study.path)
    with replacing(options, overwrite=True) as draft:
        output = render("output", f"{study.path.stem}_best.h5")
        draft.write_text(
            printable(f"# The best fit: member {study.best.number}.\n{study.best.options}{output}\n"), "utf-8"
        )
    for path, figure in zip(pictures, (fit_figure, misfit_figure), strict=True):
        with replacing(path, overwrite=True) as draft:
            save(figure(study), draft, "png")


def run_calibration(
    given: Sequence[Entry], comm: MPI.Comm, reporter: StudyReporter, extensions: Extensions | None = None
) -> tuple[Study, str]:
    """Run or continue the calibration that the `given` options describe, on all ranks of `comm`.

    Return the study, and the reason why the job stopped early, which is empty if it did not.
    """
    options, vary, entries = split_options(given, CalibrationOptions)
    varied, path = list(map(Distribution.read, vary)), study_path(entries, "fit")
    if not (varied and options.observed):
        raise InputError(
            "give what to fit and what to vary, as in -observed outline.gpkg -vary_bed_mu 'uniform(0.1,0.4)'"
        )
    for item in (item for item in varied if not all(map(NUMBER.fullmatch, item.arguments))):
        raise InputError(f"{item.entry.label}: only numbers can be fitted; calibrate each choice on its own")
    if (budget := options.members or max(_DEFAULT_RUNS, least_runs(len(varied)))) < least_runs(len(varied)):
        raise InputError(f"-members: too few runs for this fit; give at least {least_runs(len(varied))}")
    with group_of(comm, options.ranks_per_member) as group:
        # The cases to check beforehand lie at the middle of all ranges, and at either bound of each.
        steps = 0.5 * np.eye(len(varied))
        trials = [
            _plan_at(varied, point) for point in (0.5 + np.vstack([0 * steps[:1], -steps, steps])).tolist()
        ]
        inputs = on_root(comm, lambda: InputFiles(entries))
        cases = MemberCases(entries, path, options.retry_failed)
        checksums = cases.check_all(trials, comm)
        with errors_shared(comm):
            first = cases.of(trials[0])
        on_root(comm, lambda: check_side_files(first, side_files(path)))
        entry = next(entry for entry in reversed(given) if entry.name == "observed")
        depth = options.depth or first.options.front_depth or 0.1
        observed = on_root(comm, lambda: Observation.read(entry, first, depth, options.observed_as))
        tolerance = options.tolerance or TOLERANCES[observed.kind]
        settings: dict[str, object] = {item.entry.name: item.text for item in varied}
        settings |= dict(
            members=budget, seed=options.seed, observed=observed.kind, depth=depth, tolerance=tolerance
        )
        if observed.kind == "gauges":
            settings["unused columns"] = on_root(
                comm,
                lambda: other_columns(
                    entry.path, first.places["gauges"].names, first.options.date_format or ""
                ),
            )
        checksums.append(observed.checksum)
        design = Design(
            first,
            budget,
            settings,
            checksums,
            inputs,
            extensions or Extensions(),
            [],
            observed.values,
            {},
            options.retry_failed,
            on_root(comm, lambda: checksums_of([entry])),
        )
        worker = Worker(
            design, cases, (comm, group), reporter, lambda result: {"misfit": observed.misfit(result)}
        )

        def residuals(points: Array) -> tuple[Array, Array]:
            numbered = dict(
                enumerate((_plan_at(varied, point) for point in points.tolist()), len(search.points) + 1)
            )
            worker.run(numbered)
            members = worker.members(list(numbered))
            # An earlier job, with another SciPy or other failures, may have run other points.
            made = [
                point if item.values == plan.as_member(0).values else _point_of(varied, item)
                for point, plan, item in zip(points, numbered.values(), members, strict=True)
            ]
            found = [observed.residual(item.figures) if item.status == DONE else math.nan for item in members]
            return np.array(made), np.array(found)

        search = Search(residuals, len(varied), budget, tolerance, options.seed)
        study, reason = worker.work(search.run)
        if not reason and any(member.status == DONE for member in study.members):
            on_root(comm, lambda: _write_side_files(study))
        return study, reason
