"""The options of a study, besides those of its runs."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..reading.text.declare import Settings, option, options_of, read_table_options
from ..reading.text.entries import Entry
from ..reading.text.values import POSITIVE, Choice, Flag, Text, Whole

MAX_MEMBERS = 100_000
VARY = "vary_"
_GROUP = "Options besides those of a run"


@dataclass(frozen=True)
class StudyOptions:
    vary_NAME: str | None = option(
        _GROUP,
        Text("uniform(a,b), loguniform(a,b), normal(mean,sd) or values(a,b,...)"),
        None,
        "how -NAME varies",
    )
    members: int | None = option(
        _GROUP, Whole(1, MAX_MEMBERS), None, "the number of samples, or a calibration's budget of runs"
    )
    seed: int = option(_GROUP, Whole(0, 2**32 - 1), 0, "of the random numbers")
    ranks_per_member: int = option(_GROUP, Whole(1, 1e9), 1, "the ranks that share each run")
    retry_failed: bool = option(_GROUP, Flag(), False, "continue the study, and run its failed members again")


@dataclass(frozen=True)
class EnsembleOptions(StudyOptions):
    sampling: str = option(_GROUP, Choice(("lhs", "sobol")), "lhs", "a Latin hypercube, or Sobol's sequence")
    scenarios: str | None = option(
        _GROUP, Text("a table"), None, "a row for each member and a column for each option, name and weight"
    )
    each_release: bool = option(_GROUP, Flag(), False, "a member for each polygon of -initial_h")


@dataclass(frozen=True)
class CalibrationOptions(StudyOptions):
    observed: str | None = option(
        _GROUP,
        Text("a file or a number"),
        None,
        "an outline, a raster or profile of the deposit, or the runout",
    )
    depth: float | None = option(
        _GROUP, POSITIVE, None, "the peak depth that marks an outline; by default -front_depth, or else 0.1"
    )
    tolerance: float | None = option(
        _GROUP, POSITIVE, None, "a fit is nearly as good if its misfit is at most this much above the best"
    )


def split_options(
    entries: Iterable[Entry], table: type[Settings]
) -> tuple[Settings, list[Entry], list[Entry]]:
    """The study's own settings, its -vary options, and those of its runs."""
    entries, names = list(entries), options_of(table)
    own = {entry.name: entry for entry in entries if entry.name in names or entry.name.startswith(VARY)}
    varied = [entry for name, entry in own.items() if name.startswith(VARY)]
    return read_table_options(table, own), varied, [entry for entry in entries if entry.name not in own]
