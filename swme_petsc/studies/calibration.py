"""Fit the varied options of a case to an observation, and judge how far the fit can be trusted.

The command `calibrate` and the Python API call `run_calibration` and `fit_warnings`.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..case.case import Case
from ..errors import InputError
from ..io.draft import replacing
from ..io.study import DONE, Member, Study
from ..reading.text.decoding import printable
from ..reading.text.entries import Entry, render
from ..reading.text.values import NUMBER
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions
from .distributions import Distribution
from .input_files import InputFiles
from .member_cases import MemberCases
from .member_plans import MemberPlan
from .observation import TOLERANCES, Observation
from .opening import Design, study_path
from .options import VARY, CalibrationOptions, split_options
from .reporters import StudyReporter
from .search import Search, least_runs
from .worker import Worker, group_of

_DEFAULT_RUNS = 100
# A normal distribution is searched between these quantiles.
_NORMAL_TAIL = 1e-3
_NEAR_A_BOUND, _POOR_FIT = 0.02, 15
# A run confirms the end of a range if it lies within the first share of each parameter's range. A warning is
# given if more than the second share of the deposit lies where nothing was observed.
_JUST_BEYOND, _NOTABLY_UNSEEN = 0.25, 0.05
# The search has converged if it has found this many good fits for each parameter, and if its last quarter
# gained less than this share of the tolerance and moved each range by less than this share of its width.
_FITS_PER_PARAMETER, _NOTABLE_GAIN, _NOTABLE_MOVE = 5, 0.25, 0.1


def _value_at(item: Distribution, share: float) -> str:
    """Return the option's value at a `share` of the range that is searched, as text.

    A bound that the option may not take, such as 0 for a positive one, is only approached.
    """
    margin = _NORMAL_TAIL if item.kind == "normal" else 0.0
    text = item.value_at(margin + share * (1 - 2 * margin))
    return text if item.allowed.allows(float(text)) else item.value_at(1e-4 + share * (1 - 2e-4))


def _plan_at(varied: Sequence[Distribution], point: Sequence[float]) -> MemberPlan:
    return MemberPlan(
        tuple(item.entry_of(_value_at(item, share)) for item, share in zip(varied, point, strict=True))
    )


def _share_of(item: Distribution, text: str) -> float:
    """Return the share at which `_value_at` gives this value."""
    if item.kind == "values":
        return (item.arguments.index(text) + 0.5) / len(item.arguments)
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if float(_value_at(item, middle)) < float(text) else (low, middle)
    return high


def _point_of(varied: Sequence[Distribution], member: Member) -> Array:
    return np.array([_share_of(item, member.values[item.name]) for item in varied])


def side_files(path: Path) -> tuple[Path, Path, Path]:
    """Return the paths of the best run's options file, of its picture, and of the picture of the misfits."""
    return path.with_suffix(".opts"), path.with_suffix(".png"), path.with_name(f"{path.stem}_misfit.png")


def _check_side_files(first: Case) -> None:
    origin, options = first.given.get("options_file"), first.options
    may_replace = options.overwrite or (options.restart and first.output.exists())
    for path in (path for path in side_files(first.output) if path.exists() or path == first.output):
        if path == first.output or (origin and path.samefile(origin.text)):
            raise InputError(f"-output: the calibration would replace {path}; choose another name")
        if not may_replace:
            raise InputError(f"-output: {path} exists; add -overwrite to replace it, or choose another name")


def _write_side_files(study: Study) -> None:
    from ..analysis.fit_plots import fit_figure, misfit_figure
    from ..analysis.plot_basics import save

    options, *pictures = side_files(study.path)
    with replacing(options, overwrite=True) as draft:
        output = render("output", f"{study.path.stem}_best.h5")
        draft.write_text(
            printable(f"# The best fit: member {study.best.number}.\n{study.best.options}{output}\n"), "utf-8"
        )
    for path, figure in zip(pictures, (fit_figure, misfit_figure), strict=True):
        with replacing(path, overwrite=True) as draft:
            save(figure(study), draft, "png")


def _open_ends(study: Study, name: str) -> Iterator[str]:
    """Yield "lower" or "upper" for each end of a parameter's range of good fits that may lie further out.

    At such an end the misfit is still small, and no run just beyond it confirms the limit.
    """
    ranges, best = study.ranges, study.best.figures["misfit"]
    for side, sign in (("lower", -1), ("upper", 1)):
        end = max(study.good_fits, key=lambda fit: (sign * fit.number_of(name), fit.figures["misfit"]))
        is_confirmed = any(
            sign * (run.number_of(name) - end.number_of(name)) > 0
            and all(
                abs(run.number_of(key) - end.number_of(key)) <= _JUST_BEYOND * (high - low)
                for key, (low, high) in ranges.items()
            )
            for run in study.finished
        )
        if end.figures["misfit"] < best + 0.5 * study.settings["tolerance"] and not is_confirmed:
            yield side


def _sign_of_no_convergence(study: Study) -> str:
    """Return why the search cannot be taken to have converged, or "" if it can."""
    tolerance, fits, ranges = study.settings["tolerance"], study.good_fits, study.ranges
    if len(fits) < _FITS_PER_PARAMETER * len(ranges):
        return f"only {len(fits)} runs fit nearly as well as the best"
    earlier = [run for run in study.finished if run.number <= 0.75 * len(study.members)] or study.finished[:1]
    earlier_best = min(run.figures["misfit"] for run in earlier)
    if earlier_best - study.best.figures["misfit"] > _NOTABLE_GAIN * tolerance:
        return "the best fit still improved in the last quarter of the runs"
    for name, (low, high) in ranges.items():
        values = [run.number_of(name) for run in earlier if run.figures["misfit"] <= earlier_best + tolerance]
        if abs(min(values) - low) + abs(max(values) - high) > _NOTABLE_MOVE * (high - low):
            return f"the range of -{name} still moved in the last quarter of the runs"
    return ""


def fit_warnings(study: Study) -> Iterator[str]:
    """Yield the reasons to doubt the best fit and the ranges of a finished calibration."""
    best, settings = study.best, study.settings
    if sign := _sign_of_no_convergence(study):
        yield (
            f"the search has not converged, as {sign}; the ranges may miss the true values, so repeat it "
            f"with -members {2 * settings['members']}"
        )
    for name, ends in study.ranges.items():
        item = Distribution.read(Entry(VARY + name, settings[VARY + name]))
        low, high = sorted(float(_value_at(item, share)) for share in (_NEAR_A_BOUND, 1 - _NEAR_A_BOUND))
        if not low < best.number_of(name) < high:
            yield (
                f"the best -{name} lies at a bound of {item.text}, and a better one may lie beyond; widen "
                "that"
            )
        elif ends[0] <= low or ends[1] >= high:
            yield (
                f"good fits reach a bound of {item.text}, so the observation does not limit -{name} on that "
                "side"
            )
        elif sides := " and ".join(_open_ends(study, name)):
            yield f"the range of -{name} may be wider, as too few runs lie at its {sides} end; raise -members"
    if settings["observed"] == "deposit":
        deposit = study.map(best.number, "deposit")
        if (unseen := deposit[np.isnan(study.read("observed"))].sum()) > _NOTABLY_UNSEEN * deposit.sum():
            yield (
                f"{100 * unseen / deposit.sum():.0f} % of the best fit's deposit lies where -observed has no "
                "data, and is not compared; write 0 where you know that nothing lay"
            )
    if best.figures["misfit"] > _POOR_FIT * TOLERANCES[settings["observed"]]:
        yield "even the best fit is poor; check the release and the observation, or vary other options"
    yield from (f"the best run: {warning}" for warning in best.warnings)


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
        cases = MemberCases(entries, path)
        checksums = cases.check_all(trials, comm)
        with errors_shared(comm):
            first = cases.of(trials[0])
        on_root(comm, lambda: _check_side_files(first))
        entry = next(entry for entry in reversed(given) if entry.name == "observed")
        depth = options.depth or first.options.front_depth or 0.1
        observed = on_root(comm, lambda: Observation.read(entry, first, depth))
        tolerance = options.tolerance or TOLERANCES[observed.kind]
        settings: dict[str, object] = {item.entry.name: item.text for item in varied}
        settings |= dict(
            members=budget, seed=options.seed, observed=observed.kind, depth=depth, tolerance=tolerance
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
