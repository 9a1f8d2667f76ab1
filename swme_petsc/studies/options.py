"""Declare the options that a study has besides those of its runs.

The studies parse them with `split_options`, and their commands list them under -help.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ..reading.text.declare import Settings, option, options_of, read_table_options
from ..reading.text.entries import Entry
from ..reading.text.values import NOT_NEGATIVE, POSITIVE, Choice, Flag, Several, Text, Whole

MAX_MEMBERS = 100_000
VARY = "vary_"
_GROUP = "Options besides those of a run"


@dataclass(frozen=True)
class StudyOptions:
    """The options that all kinds of study have in common."""

    vary_NAME: str | None = option(
        _GROUP,
        Text("uniform(a,b), loguniform(a,b), normal(mean,sd) or values(a,b,...)"),
        None,
        "The distribution over which the option -NAME varies between the members.",
    )
    members: int | None = option(
        _GROUP,
        Whole(1, MAX_MEMBERS),
        None,
        "The number of samples of an ensemble, or the number of runs that a calibration makes.",
    )
    seed: int = option(
        _GROUP, Whole(0, 2**32 - 1), 0, "The seed of the random numbers that choose the members."
    )
    ranks_per_member: int = option(
        _GROUP,
        Whole(1, 1e9),
        1,
        "The number of MPI ranks that share the run of each member. It must divide the number of all ranks.",
    )
    retry_failed: bool = option(
        _GROUP, Flag(), False, "Continue the study, and run its failed members again."
    )


@dataclass(frozen=True)
class EnsembleOptions(StudyOptions):
    """The options of an ensemble, which say what its members are."""

    sampling: str = option(
        _GROUP,
        Choice(("lhs", "sobol")),
        "lhs",
        "The way in which the samples are drawn: as a Latin hypercube, or from Sobol's sequence.",
    )
    scenarios: str | None = option(
        _GROUP,
        Text("a table"),
        None,
        "A table with a row for each scenario and a column for each option that differs. Further columns may "
        "give the name, the weight and the return_period in years of each scenario.",
    )
    each_release: bool = option(
        _GROUP, Flag(), False, "Run each polygon of -initial_h as a release of its own, in a separate member."
    )


@dataclass(frozen=True)
class CalibrationOptions(StudyOptions):
    """The options of a calibration, which say what is fitted and which fits count as good."""

    observed: str | None = option(
        _GROUP,
        Text("a file or a number"),
        None,
        "The observation to fit: polygons of the outline, a raster or a profile of the deposit's depth, "
        "the runout as a number, or a table with a column of times and a column of depths for each gauge to "
        "fit.",
    )
    observed_as: str | None = option(
        _GROUP,
        Choice(("outline", "deposit")),
        None,
        "What the polygons of -observed show: the outline of all that the flow reached, which is the "
        "default, or its deposit.",
    )
    depth: float | None = option(
        _GROUP,
        POSITIVE,
        None,
        "The depth above which a cell lies within the outline of a run or of its deposit. The default is "
        "-front_depth if that is given, and otherwise 0.1.",
    )
    tolerance: float | None = option(
        _GROUP,
        POSITIVE,
        None,
        "The amount by which a misfit may exceed the best and still count as a good fit. The default "
        "depends on the kind of observation.",
    )


@dataclass(frozen=True)
class DamOptions(EnsembleOptions):
    """The options of the command `dam`, which say what heights are tried and when a dam counts as holding."""

    ranks_per_member: int = option(
        _GROUP,
        Whole(1, 1e9),
        None,
        "The number of MPI ranks that share each run. By default they are spread evenly over the scenarios.",
    )
    heights: tuple[float, ...] = option(
        _GROUP, Several(NOT_NEGATIVE), (), "The lowest and the highest height of the dam to try.", "m"
    )
    height_step: float = option(_GROUP, POSITIVE, 0.25, "The precision to which the height is found.", "m")
    allowed_over: str = option(
        _GROUP,
        Text("a volume in m^3, or a percentage of the flow's volume"),
        "0.1%",
        "The most that may pass the crest of a dam that holds.",
    )
    snow_cover: float = option(
        _GROUP, NOT_NEGATIVE, 0.0, "The depth of snow and old deposits, for the guideline's height.", "m"
    )
    lambda_: float = option(
        _GROUP,
        POSITIVE,
        1.5,
        "The factor by which the impact shortens the run-up u^2 / (2 g), for the guideline's height.",
    )


def split_options(
    entries: Iterable[Entry], table: type[Settings]
) -> tuple[Settings, list[Entry], list[Entry]]:
    """Return the study's own settings, its -vary_NAME entries, and the entries that belong to its runs.

    `table` is the class that declares the study's options.
    """
    entries, names = list(entries), options_of(table)
    own = {entry.name: entry for entry in entries if entry.name in names or entry.name.startswith(VARY)}
    varied = [entry for name, entry in own.items() if name.startswith(VARY)]
    return read_table_options(table, own), varied, [entry for entry in entries if entry.name not in own]
