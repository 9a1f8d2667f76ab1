"""Read the table of rules that turns scenarios into hazard zones, and check it against a study or a result.

The commands `zones` and `report` read their -rules with this.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.colors import is_color_like, to_hex

from ...errors import InputError
from ...io.study import runout_of
from ...reading.text.decoding import excerpt, printable
from ...reading.text.entries import errors_prefixed_by
from ...reading.text.named_table import REMARKS, YEARS, read_named_table
from ...reading.text.units import unit_size
from ...reading.text.values import NOT_NEGATIVE, POSITIVE, suggestion
from ..runs import Run, return_periods

_COLUMNS = ("zone", "colour", "color", "field", "exceeds", "return_period")
# A zone without a colour, and whose name is none, gets the next of these.
_COLOURS = ("#d7301f", "#3182bd", "#fec44f", "#41ab5d", "#807dba", "#969696")


class Rule(NamedTuple):
    """A cell belongs to `zone` if `field` exceeds a value in a run of at most the given return period."""

    zone: str
    colour: str
    field: str
    exceeds: float  #: This is in the SI unit of the field.
    return_period: float | None  #: With None, the rule looks at all runs.
    origin: str  #: This names the file and the line of the rule.

    def runs_among(self, runs: Sequence[Run]) -> list[Run]:
        """Return the runs that the rule looks at."""
        return [
            run
            for run in runs
            if self.return_period is None or (run.return_period or 0) <= self.return_period
        ]


def _size_of_unit(name: str, unit: str) -> float:
    if name == "exceeds" or (name == "return_period" and not re.fullmatch(YEARS, unit.strip(), re.I)):
        cure = (
            "years" if name == "return_period" else "the SI unit of each field, or write units as in 30 kPa"
        )
        raise InputError(f"the column {name} is labelled with {excerpt(unit)}; remove that, and give {cure}")
    return 1.0


def _with_a_point(number: str) -> str:
    """Return a number with a decimal point for its decimal comma. One like 2,500 is ambiguous, and stays."""
    return number if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) else number.replace(",", ".", 1)


def _threshold(text: str, unit: str) -> float:
    """Return a value such as 30000 or 30 kPa in the field's own unit."""
    if match := re.fullmatch(r"([\d.,]+)\s*([a-df-zA-DF-Z].*)", text):
        if not (size := unit_size(match[2], unit)):
            raise InputError(f"{excerpt(match[2])} is no unit of this field; give the value in {unit}")
        return size * float(NOT_NEGATIVE.parse(_with_a_point(match[1])))
    return float(NOT_NEGATIVE.parse(text))


def _rule(cells: dict[str, str], origin: str, earlier: list[Rule], runs: Sequence[Run]) -> Rule:
    file, zone, field = runs[0].file, printable(cells["zone"]), cells["field"].lower()
    if not zone:
        raise InputError("the zone has no name; give it one")
    zone = next((rule.zone for rule in earlier if rule.zone.casefold() == zone.casefold()), zone)
    if field not in (known := [*dict.fromkeys([*file.maps, "deposit"])]):
        raise InputError(
            f"{file.path} has no field "
            f"{excerpt(field)}{suggestion(field, known) or '; use ' + ', '.join(known)}"
        )
    with errors_prefixed_by("exceeds"):
        exceeds = _threshold(cells["exceeds"], file.units.get(field, file.units["max_h"]))
    with errors_prefixed_by("return_period"):
        years = float(POSITIVE.parse(cells["return_period"])) if cells.get("return_period") else None
    if years and (shortest := return_periods(runs)[0]) > years:
        raise InputError(
            f"no scenario has a return period of at most {years:g} years, as the shortest is {shortest:g}, "
            "so this rule could never hold; add such a scenario, or remove the rule"
        )
    colours, colour = {rule.zone: rule.colour for rule in earlier}, cells.get("colour") or cells.get("color")
    if colour and not is_color_like(colour):
        raise InputError(f"{excerpt(colour)} is no colour; give one such as #d7301f or red")
    usual = (
        zone.lower()
        if zone.isalpha() and is_color_like(zone.lower())
        else _COLOURS[len(colours) % len(_COLOURS)]
    )
    return Rule(zone, colours.get(zone) or to_hex(colour or usual), field, exceeds, years, origin)


def read_rules(path: Path, runs: Sequence[Run]) -> list[Rule]:
    """Return the rules of a table in their order, and refuse one that does not fit these runs."""
    rules: list[Rule] = []
    with errors_prefixed_by("-rules"):
        rows = read_named_table(
            path, _COLUMNS.__contains__, ("exceeds", "return_period").__contains__, _size_of_unit
        )
        for name in (name for name in rows[0][1] if name not in _COLUMNS and not re.fullmatch(REMARKS, name)):
            raise InputError(
                f"{path} has an unknown column {excerpt(name)}{suggestion(name, _COLUMNS) or '; remove it'}"
            )
        for name in (name for name in ("zone", "field", "exceeds") if name not in rows[0][1]):
            raise InputError(
                f"{path} has no column {name}; name the columns zone, colour, field, exceeds and "
                "return_period"
            )
        for line, cells in rows:
            with errors_prefixed_by(f"{path}, line {line}"):
                rules.append(_rule(cells, f"{path}, line {line}", rules, runs))
    return rules


def _swapped_return_periods(runs: Sequence[Run]) -> Iterator[str]:
    """Yield a warning wherever the rarer scenarios run clearly less far than the more frequent ones."""
    longest: dict[float, float] = {}
    for run in runs:
        if run.return_period and math.isfinite(runout := runout_of(run.file.attributes)):
            longest[run.return_period] = max(longest.get(run.return_period, 0.0), runout)
    for (frequent, far), (rare, near) in itertools.pairwise(sorted(longest.items())):
        if near < 0.95 * far:
            yield (
                f"the longest runout is {near:.4g} at {rare:g} years, but {far:.4g} at {frequent:g} years; "
                "check the return periods of the scenarios"
            )


def rule_warnings(rules: Sequence[Rule], runs: Sequence[Run]) -> Iterator[str]:
    """Yield a warning for each rule that may make a zone smaller or larger than its author meant."""
    yield from _swapped_return_periods(runs)
    for rule in rules:
        longest = max(run.return_period or 0 for run in rule.runs_among(runs))
        if rule.return_period and longest < rule.return_period:
            yield (
                f"{rule.origin}: no scenario has the return period of {rule.return_period:g} years, so the "
                f"rule sees only those up to {longest:g}, and its zone may be too small"
            )
        if rule.field == "max_pressure" and 0 < rule.exceeds < 100:
            yield (
                f"{rule.origin}: the pressure {rule.exceeds:g} is taken as Pa; if you mean kPa, write "
                f"{rule.exceeds:g} kPa"
            )
