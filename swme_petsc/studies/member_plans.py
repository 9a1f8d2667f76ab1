"""Plan the members of an ensemble from samples, the rows of a table, or the polygons of the release.

`run_ensemble` calls `plans_of`. A calibration makes a `MemberPlan` for each point that it tries.
"""

import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..case.fields.field import FILE_OPTION, map_request
from ..case.options.run_options import Options, declaration_of, unit_of
from ..errors import InputError
from ..io.member import Member
from ..reading.gis.formats import POLYGONS, map_format
from ..reading.text.declare import options_of
from ..reading.text.decoding import excerpt
from ..reading.text.entries import Entry, errors_prefixed_by
from ..reading.text.named_table import REMARKS, YEARS, read_named_table
from ..reading.text.units import unit_size
from ..reading.text.values import NOT_NEGATIVE, POSITIVE, Several
from .distributions import Distribution, check_may_differ
from .options import MAX_MEMBERS, EnsembleOptions

#: These columns of a table describe a scenario, and are no options.
_OF_A_SCENARIO = ("name", "weight", "return_period")
# These say which polygons there are, or choose among them.
_OF_THE_RELEASE = ("initial_h", "initial_h_layer", "initial_h_feature")


@dataclass(frozen=True)
class MemberPlan:
    """The options in which a member differs from the shared case, with the member's name and weight."""

    entries: tuple[Entry, ...] = ()
    name: str = ""
    weight: float = 1.0
    return_period: float | None = None

    def as_member(self, number: int) -> Member:
        """Return the record of this member, under the given number, as it is before the member has run."""
        values = {entry.name: entry.text for entry in self.entries}
        return Member(number, self.name, self.weight, values, return_period=self.return_period)


def _check_count(count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"this makes {count} members, and the limit is {MAX_MEMBERS}; vary less")


def _samples(options: EnsembleOptions, varied: Sequence[Distribution]) -> list[MemberPlan]:
    if options.members and not varied:
        raise InputError("-members needs something to sample; add a -vary_NAME, or remove it")
    if not options.members:
        for item in (item for item in varied if item.kind != "values"):
            raise InputError(f"{item.entry.label} needs -members, the number of samples; give it")
        _check_count(math.prod(len(item.arguments) for item in varied))
        return [
            MemberPlan(entries)
            for entries in itertools.product(*(map(item.entry_of, item.arguments) for item in varied))
        ]
    from scipy.stats import qmc

    sampler = (qmc.Sobol if options.sampling == "sobol" else qmc.LatinHypercube)(
        len(varied), seed=options.seed
    )
    with warnings.catch_warnings(action="ignore"):  # Sobol's sequence prefers powers of two.
        points = sampler.random(options.members).tolist()
    return [
        MemberPlan(
            tuple(item.entry_of(item.value_at(share)) for item, share in zip(varied, point, strict=True))
        )
        for point in points
    ]


def _weight(text: str) -> float:
    if text.endswith("%"):
        return float(NOT_NEGATIVE.parse(text[:-1].strip().replace(",", "."))) / 100
    return float(NOT_NEGATIVE.parse(text))


def _size_of_unit(name: str, unit: str) -> float:
    """Return the factor from the unit in a column's label to the unit of that column's option."""
    own = unit_of(re.sub("_(inside|outside)$", "", name))
    if name == "return_period":
        if not re.fullmatch(YEARS, unit.strip(), re.I):
            raise InputError(f"the column return_period is in {excerpt(unit)}; give it in years")
        return 1.0
    if name in _OF_A_SCENARIO or re.fullmatch(REMARKS, name) or not unit.strip():
        return 1.0
    if size := unit_size(unit, own):
        return size
    cure = f"convert it to {own}" if own else "give it as that option takes it, with no unit in its name"
    raise InputError(f"the column of -{name} is in {excerpt(unit)}; {cure}")


def _scenarios(table: Entry) -> list[MemberPlan]:
    """Return a plan for each row of the -scenarios table. An empty cell leaves its option as in the case."""
    declared, found = options_of(Options), []

    def is_known(name: str) -> bool:
        return name in _OF_A_SCENARIO or bool(declaration_of(name) or re.fullmatch(FILE_OPTION, name))

    def is_numeric(name: str) -> bool:
        is_list = name in ("gauges", "sections", "dams") or (
            name in declared and isinstance(declared[name].kind, Several)
        )
        return not (
            name == "name"
            or is_list
            or name.endswith(("_columns", "_attribute", "_layer", "_feature", "_unit"))
        )

    with table.named_in_errors():
        rows = read_named_table(table.path, is_known, is_numeric, _size_of_unit)
    for line, cells in rows:
        origin, name = f"{table.path}, line {line}", unicodedata.normalize("NFC", cells.pop("name", ""))
        cells = {key: text for key, text in cells.items() if not re.fullmatch(REMARKS, key)}
        with errors_prefixed_by(f"{origin}: the weight"):
            weight = _weight(cells.pop("weight", "1"))
        with errors_prefixed_by(f"{origin}: the return period"):
            years = float(POSITIVE.parse(text)) if (text := cells.pop("return_period", "")) else None
        with errors_prefixed_by(origin):
            for option in cells:
                check_may_differ(option)
        entries = tuple(
            Entry(option, text, origin, table.path.parent) for option, text in cells.items() if text
        )
        found.append(MemberPlan(entries, name, weight, years))
    return found


def _releases(entries: Sequence[Entry]) -> list[MemberPlan]:
    given = {entry.name: entry for entry in entries}
    release = given.get("initial_h")
    if not (release and release.names_a_file and map_format(release.path) in POLYGONS):
        raise InputError("-each_release needs a file of polygons as -initial_h; give one")
    from ..reading.gis.features import Features

    with release.named_in_errors():
        layer = given.get("initial_h_layer", Entry("")).text
        features = Features.read(release.path, map_request("initial_h", given), layer)
        if chosen := given.get("initial_h_feature"):
            features = features.picked_by(chosen.text, "-initial_h_feature")
    names, weights = (
        features.columns[column]
        if (column := features.column_called(name))
        else [default] * len(features.numbers)
        for name, default in (("name", ""), ("weight", 1))
    )
    found = []
    for number, name, weight in zip(features.numbers, names, weights, strict=True):
        with errors_prefixed_by(f"-each_release: the weight of feature {number} of {release.path}"):
            entry = Entry("initial_h_feature", str(number), "-each_release")
            found.append(MemberPlan((entry,), str(name or ""), _weight(str(weight))))
    return found


def _combined(*parts: MemberPlan) -> MemberPlan:
    return MemberPlan(
        sum((part.entries for part in parts), ()),
        ", ".join(part.name for part in parts if part.name),
        math.prod(part.weight for part in parts),
        parts[0].return_period,
    )


def _with_return_period(plan: MemberPlan, entries: Sequence[Entry]) -> MemberPlan:
    """Return the plan with the return period of the option -return_period, if no scenario gives it one."""
    given = {entry.name: entry for entry in (*entries, *plan.entries)}
    if plan.return_period or not {"return_period", "preset"} <= given.keys():
        return plan
    return replace(plan, return_period=options_of(Options)["return_period"].read(given["return_period"]))


def plans_of(
    options: EnsembleOptions, varied: Sequence[Distribution], entries: Sequence[Entry], table: Entry | None
) -> list[MemberPlan]:
    """Return the plans of all members of an ensemble.

    Each scenario of `table` is combined with every sample of `varied`, and under -each_release with each
    polygon of its own release. `entries` holds the options that all members share.
    """
    scenarios, samples = _scenarios(table) if table else [MemberPlan()], _samples(options, varied)
    for item in varied:
        if any(entry.name == item.name for plan in scenarios for entry in plan.entries):
            raise InputError(f"{item.entry.label}: -scenarios gives -{item.name} too; remove one")
        if options.each_release and item.name in _OF_THE_RELEASE:
            raise InputError(
                f"{item.entry.label} changes the polygons of -each_release; list the files in -scenarios"
            )
    if options.each_release:
        scenarios = [
            _combined(scenario, release)
            for scenario in scenarios
            for release in _releases([*entries, *scenario.entries])
        ]
    if not any(scenario.weight for scenario in scenarios):
        raise InputError(f"{table.label if table else '-each_release'}: all weights are 0; raise one")
    _check_count(len(scenarios) * len(samples))
    plans = [_combined(scenario, sample) for scenario in scenarios for sample in samples]
    return [_with_return_period(plan, entries) for plan in plans]
