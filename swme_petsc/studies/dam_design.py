"""Search for the lowest height at which a dam holds, in each scenario.

The command `dam` and the Python API call `run_dam_design`. Each scenario is run once without the dam. A
bisection follows, in rounds that give every scenario one further run.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..case.case import Case
from ..case.input_files import checksums_of
from ..errors import InputError
from ..io.dam_heights import height_of, open_heights, runs_per_scenario, trial_heights
from ..io.draft import replacing
from ..io.member import DONE, Member
from ..io.result import Result
from ..io.study import Study
from ..layout.exact_sums import UNIT
from ..reading.text.declare import as_text
from ..reading.text.entries import Entry, errors_prefixed_by
from ..reading.text.values import NOT_NEGATIVE, Real
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions
from .distributions import Distribution
from .guideline_height import GuidelineHeight
from .input_files import InputFiles
from .member_cases import MemberCases
from .member_plans import MemberPlan, plans_of
from .opening import Design, check_side_files, study_path
from .options import DamOptions, split_options
from .reporters import StudyReporter
from .worker import Worker, group_of

#: A search chooses among at most this many heights, for which it needs 13 runs.
_MOST_HEIGHTS = 4000
# These say which dam is sized, so they cannot differ between the scenarios.
_OF_THE_DAM = ("dams", "dams_layer", "dam", "dam_height")


def side_files(path: Path) -> tuple[Path, Path]:
    """Return the paths of the picture of the volumes, and of that of the guideline's height."""
    return path.with_suffix(".png"), path.with_name(f"{path.stem}_crest.png")


def _allowance(text: str) -> tuple[float, float]:
    """Return what -allowed_over lets pass, as a volume and as a share of the flow's. One of the two is 0."""
    with errors_prefixed_by("-allowed_over"):
        if text.strip().endswith("%"):
            return 0.0, Real(0, 100).parse(text.strip()[:-1].strip()) / 100
        return NOT_NEGATIVE.parse(re.sub(r"\s*m(\^?3|³)$", "", text.strip())), 0.0


def _search_settings(options: DamOptions) -> dict[str, Any]:
    """Return the settings of the search, and refuse a range of heights that is empty or too fine."""
    if len(options.heights) != 2:
        raise InputError("-heights: give the lowest and the highest height to try, as in -heights 2,25")
    lowest, highest = options.heights
    if lowest >= highest:
        raise InputError(
            f"-heights: the range from {lowest:g} to {highest:g} is empty; give the lower height first, as "
            "in -heights 2,25"
        )
    if (highest - lowest) / options.height_step > _MOST_HEIGHTS:
        raise InputError(
            f"-height_step: this makes over {_MOST_HEIGHTS} heights; give a larger step, or narrower -heights"
        )
    volume, share = _allowance(options.allowed_over)
    return {
        "heights": [lowest, highest],
        "height_step": options.height_step,
        "allowed_over": f"{100 * share:g} %" if share else f"{volume:g} m^3",
        "snow_cover": options.snow_cover,
        "lambda": options.lambda_,
    }


def _with_height(scenario: MemberPlan, height: float) -> MemberPlan:
    name = f"{scenario.name}, {f'{height:g} m' if height else 'no dam'}"
    return replace(scenario, entries=(*scenario.entries, Entry("dam_height", as_text(height))), name=name)


def _named(scenarios: Sequence[MemberPlan]) -> list[MemberPlan]:
    """Return the scenarios with a name each, and refuse one that chooses a dam of its own."""
    for entry in (entry for scenario in scenarios for entry in scenario.entries):
        if entry.name in _OF_THE_DAM:
            raise InputError(f"{entry.label}: all scenarios must have the same dam; remove this")
    if len(scenarios) == 1:
        return [replace(scenarios[0], name=scenarios[0].name or "the case")]
    return [replace(item, name=item.name or f"scenario {k}") for k, item in enumerate(scenarios, 1)]


def _shared_entries(entries: list[Entry], scenarios: Sequence[MemberPlan]) -> list[Entry]:
    """Return the options of all runs, which on terrain have vertical columns by default."""
    given = {entry.name: entry for entry in entries}
    if "dams" not in given:
        raise InputError("-dams is missing; give the crest line of the dam, as a GIS file or as x0,y0,x1,y1")
    if "dam_height" in given:
        raise InputError(
            f"{given['dam_height'].label}: `dam` finds that height; remove it, and give -heights"
        )
    names = {*given, *(entry.name for scenario in scenarios for entry in scenario.entries)}
    return [Entry("hydrostatic", "vertical"), *entries] if "elevation" in names else entries


def _figures(result: Result, first: Case, allowed_over: str) -> dict[str, float]:
    """Return the figures by which a run's dam is judged."""
    assert first.dams
    table, facts, progress = result.table("dams"), result.attributes, result.checkpoint["progress"]
    names = ("volume_over", "volume_round", "storage", "fill", "retained_volume")
    figures = {name: float(table[name][first.dams.chosen]) for name in names}
    entered = sum(max(inflow, 0) for inflow in progress["inflows"]) / UNIT
    flow_volume = facts["initial_mass"] + facts["added_mass"] + facts.get("entrained_mass", 0.0) + entered
    volume, share = _allowance(allowed_over)
    figures |= {
        "flow_volume": float(flow_volume),
        "allowed_over": float(volume + share * flow_volume),
    }
    if not table["height"][first.dams.chosen]:
        figures["guideline_height"] = float(result.read("guideline_height").max())
        is_reached = result.read("crest_depth").max() > first.front_depth(progress["initial_max_depth"])
        figures["reaches_dam"] = float(is_reached or figures["volume_over"] > figures["allowed_over"])
    return figures


def _next_height(trials: Sequence[Member], heights: Sequence[float]) -> float:
    """Return the middle of the heights that are still open.

    A bisection may end a run early. That run then checks the nearest height above the answer, or else below.
    """
    if candidates := open_heights(trials, heights):
        return candidates[len(candidates) // 2]
    tried, last = set(map(height_of, trials)), height_of(trials[-1])
    untried = [height for height in heights if height not in tried]
    return min(untried, key=lambda height: (height < last, abs(height - last)))


def _search(worker: Worker, scenarios: Sequence[MemberPlan], settings: dict[str, Any]) -> None:
    count, heights = runs_per_scenario(settings), trial_heights(settings)
    by_first_number = {1 + k * count: scenario for k, scenario in enumerate(scenarios)}
    worker.run({first: _with_height(scenario, 0.0) for first, scenario in by_first_number.items()})
    without_dam = worker.members(list(by_first_number))
    if all(member.status == DONE and not member.figures["reaches_dam"] for member in without_dam):
        raise InputError(
            f"the flow never reaches the dam {settings['dam']!r} up to t = "
            f"{without_dam[0].figures['time']:g}; `plot {worker.study.path} -member 1` shows where it goes. "
            "Move the dam or raise -end_time, and add -overwrite"
        )
    for run in range(1, count):
        plans = {}
        for first, scenario in by_first_number.items():
            trials = worker.members(range(first + 1, first + run))
            plans[first + run] = _with_height(scenario, _next_height(trials, heights))
        worker.run(plans)


def _write_pictures(study: Study) -> None:
    from ..analysis.plots.dam_plots import crest_figure, heights_figure
    from ..analysis.plots.plot_basics import save

    for path, figure in zip(side_files(study.path), (heights_figure, crest_figure), strict=True):
        with replacing(path, overwrite=True) as draft:
            save(figure(study), draft, "png")


def _ranks_per_member(ranks: int, scenarios: int) -> int:
    """Return the size of the smallest equal groups of ranks that all get a scenario."""
    return next(size for size in range(1, ranks + 1) if ranks % size == 0 and ranks // size <= scenarios)


def run_dam_design(
    given: Sequence[Entry], comm: MPI.Comm, reporter: StudyReporter, extensions: Extensions | None = None
) -> tuple[Study, str]:
    """Run or continue the search that the `given` options describe, on all ranks of `comm`.

    Return the study, and the reason why the job stopped early, which is empty if it did not.
    """
    options, vary, entries = split_options(given, DamOptions)
    settings, extensions = _search_settings(options), extensions or Extensions()
    varied, path = list(map(Distribution.read, vary)), study_path(entries, "dam")
    table = next((entry for entry in reversed(given) if entry.name == "scenarios"), None)
    scenarios = _named(on_root(comm, lambda: plans_of(options, varied, entries, table)))
    entries = _shared_entries(entries, scenarios)
    with group_of(comm, options.ranks_per_member or _ranks_per_member(comm.size, len(scenarios))) as group:
        inputs = on_root(
            comm, lambda: InputFiles([*entries, *(e for item in scenarios for e in item.entries)])
        )
        cases = MemberCases(entries, path, options.retry_failed)
        highest = [_with_height(scenario, options.heights[1]) for scenario in scenarios]
        checksums = cases.check_all(highest, comm)
        with errors_shared(comm):
            first = cases.of(_with_height(scenarios[0], 0.0))
            arrays = cases.replaced_arrays(highest)
        if first.scaled:
            raise InputError(
                "the guideline's height needs a case in SI units, and this one is scaled; convert it"
            )
        on_root(comm, lambda: check_side_files(first, side_files(path)))
        assert first.dams and first.dams.chosen is not None
        settings = {
            "dam": first.dams.dams[first.dams.chosen].name,
            **settings,
            **{item.entry.name: item.text for item in varied},
            "scenarios": [[scenario.name, scenario.return_period] for scenario in scenarios],
        }
        guideline = functools.partial(
            GuidelineHeight, snow_cover=options.snow_cover, impact_factor=options.lambda_
        )
        design = Design(
            first,
            len(scenarios) * runs_per_scenario(settings),
            settings,
            checksums,
            inputs,
            extensions._replace(monitors=[*extensions.monitors, guideline]),
            more_arrays=arrays,
            retries=options.retry_failed,
            input_files=on_root(comm, lambda: checksums_of([table] if table else [])),
        )
        worker = Worker(
            design,
            cases,
            (comm, group),
            reporter,
            lambda result: _figures(result, first, options.allowed_over),
        )
        study, reason = worker.work(lambda: _search(worker, scenarios, settings))
        if not reason:
            on_root(comm, lambda: _write_pictures(study))
        return study, reason
