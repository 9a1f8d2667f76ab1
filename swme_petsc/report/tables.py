"""Make the tables of a report: the runs, the rules, the dams and sections, and the inputs.

All cells are plain text, which the template escapes.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from ..analysis.exports.place_tables import tables_of, worst_at_places
from ..analysis.of_studies.dam_results import HEIGHT_COLUMNS
from ..analysis.paths.along_path import PathProfile
from ..analysis.runs import Run
from ..analysis.zones.hazard_zones import Zones
from ..analysis.zones.zone_rules import Rule
from ..io.grid_file import GridFile
from ..io.member import WAITING
from ..io.member_view import MemberView
from ..io.place_table import Column
from ..io.result import Result
from ..io.study import Study, runout_of
from ..reading.text.units import readable
from .scenarios import scenarios_by_variant

# A report gives the figures that have these units in thousands.
_IN_THOUSANDS = ("Pa", "N", "N m", "N m-1")


class Table(NamedTuple):
    """A table of the report, whose first `labels` columns hold text, and whose others hold numbers."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1
    colours: tuple[str, ...] = ()  #: If there are colours, each row starts with a swatch of its own.
    #  If there are links, the name in the second cell of a row leads to the site with this number, unless it
    # is 0.
    links: tuple[int, ...] = ()


def number(value: float | None) -> str:
    """Return a number to three digits, or to whole units if it is larger, and a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.0f}".replace(",", "\u202f") if abs(value) >= 999.5 else f"{value:.3g}"


def _heading(file: GridFile, name: str, unit: str) -> str:
    return f"{name} [{unit if file.units['x'] == 'm' or unit == 'kPa' else 'scaled'}]"


def runs_table(runs: Sequence[Run], caption: str) -> Table:
    """Return the volume, the runout and the peaks of each run, without the columns that no run has."""
    file = runs[0].file
    volume = "m³" if file.mesh.dimensions == 2 else "m²"
    figures = [
        {
            "Return period [years]": run.return_period,
            _heading(file, "Released", volume): facts["initial_mass"] + facts.get("added_mass", 0.0),
            _heading(file, "Entrained", volume): facts.get("entrained_mass"),
            _heading(file, "Detrained", volume): facts.get("detrained_mass"),
            _heading(file, "Runout", "m"): runout_of(facts),
            _heading(file, "Speed", "m/s"): facts.get("flow_speed"),
            _heading(file, "Depth", "m"): facts["max_depth"],
        }
        for run in runs
        for facts in [run.file.attributes]
    ]
    headings = [heading for heading in figures[0] if any(row[heading] for row in figures)]
    rows = [
        [run.label, *(number(row[heading]) for heading in headings)]
        for run, row in zip(runs, figures, strict=True)
    ]
    return Table(caption, ["Run", *headings], rows)


def varied_table(study: Study) -> Table:
    """Return the options that are sampled or fitted, with their distributions."""
    if "observed" in study.settings:
        rows = [
            [f"-{name}", study.settings[f"vary_{name}"], *map(number, (study.best.number_of(name), *ends))]
            for name, ends in study.ranges.items()
        ]
        caption = (
            f"The fitted options. The best misfit in the {study.settings['observed']} is "
            f"{number(study.best.figures['misfit'])}."
        )
        return Table(caption, ["Option", "Searched", "Best", "Nearly as good from", "to"], rows, 2)
    rows = [
        [f"-{key.removeprefix('vary_')}", text]
        for key, text in study.settings.items()
        if key.startswith("vary_")
    ]
    return Table("The options that are sampled or swept.", ["Option", "Values"], rows, 2)


def heights_table(study: Study) -> Table:
    """Return the height that the dam needs in each scenario, with its storage and its fill."""
    rows = [[item.name, *(number(getattr(item, name)) for name in HEIGHT_COLUMNS)] for item in study.heights]
    headings = ["Lowest height [m]", "Guideline's height [m]", "Storage [m³]", "Fill [m³]", "Beside it [m³]"]
    caption = (
        f"The height that the dam “{study.settings['dam']}” needs. It holds if at most "
        f"{study.settings['allowed_over']} passes its crest, and a dash means that no tried height does. "
        "Unless members were chosen, the maps show each scenario with its own lowest height."
    )
    return Table(caption, ["Scenario", *headings], rows)


def zones_table(file: GridFile, rules: Sequence[Rule], zones: Zones) -> Table:
    """Return each zone's rules in words, and its area."""

    def in_words(rule: Rule) -> str:
        unit = readable(file.units.get(rule.field, file.units["max_h"]))
        limit = (
            f"{rule.exceeds / 1000:g} kPa" if unit == "Pa" else f"{rule.exceeds:g} {unit}".removesuffix(" 1")
        )
        when = f" within {rule.return_period:g} years" if rule.return_period else ""
        return f"{file.maps.get(rule.field, rule.field)} over {limit}{when}"

    rows = [
        [
            name,
            "; or ".join(in_words(rule) for rule in rules if rule.zone == name),
            number(zones.area_of(name) / 1e4),
        ]
        for name in zones.colours
    ]
    caption = "The rules of the zones. The first rule that holds wins."
    return Table(caption, ["Zone", "Rules", "Area [ha]"], rows, 2, tuple(zones.colours.values()))


def shown_column(file: GridFile, column: Column) -> tuple[str, float]:
    """Return the heading of a column with its unit, and the factor from the file's values to that unit."""
    unit, heading = (
        column.unit_in(file.mesh.dimensions, file.units["x"] != "m"),
        column.heading or column.description,
    )
    if unit in _IN_THOUSANDS:
        return f"{heading} [k{readable(unit)}]", 1e-3
    return heading if unit == "1" else f"{heading} [{readable(unit)}]", 1.0


def place_tables(runs: Sequence[Run]) -> Iterator[Table]:
    """Yield the tables of the dams, the sections and a user's monitors, with a row per scenario."""
    scenarios = scenarios_by_variant(runs)
    for table in (table for table in tables_of(runs).values() if table.name not in ("gauges", "walls")):
        shown, rows = [shown_column(runs[0].file, column) for column in table.columns], []
        by_scenario = {label: worst_at_places(own, table) for label, own in scenarios.items()}
        for place in {place: 0 for found in by_scenario.values() for place in found}:
            for label in (label for label, found in by_scenario.items() if place in found):
                figures = zip(shown, by_scenario[label][place].figures.values(), strict=True)
                values = [number(round(factor * value, 3)) for (_, factor), value in figures]
                rows.append([place.name, *([label] if len(runs) > 1 else []), *values])
        labels = [table.place.capitalize(), *(["Scenario"] if len(runs) > 1 else [])]
        caption = table.caption + (
            " Each figure is the worst of its members." if len(runs) > len(scenarios) else ""
        )
        yield Table(caption, [*labels, *(heading for heading, _ in shown)], rows, len(labels))


def members_table(study: Study) -> Table:
    """Return the parameters, the weight and the outcome of each member."""
    members, varied = (
        [member for member in study.members if member.values or member.status != WAITING],
        study.varied,
    )
    total, rows = sum(member.weight for member in members), []
    outcomes = {"runout": _heading(study, "Runout", "m"), "flow_speed": _heading(study, "Speed", "m/s")}
    outcomes |= {"misfit": "Misfit"} if "observed" in study.settings else {}
    for member in members:
        values = [
            member.values.get(name, "")
            if math.isnan(member.number_of(name))
            else f"{member.number_of(name):.4g}"
            for name in varied
        ]
        figures = member.figures | {"runout": runout_of(member.figures)}
        weight = number(100 * member.weight / total)
        rows.append(
            [
                str(member.number),
                member.name,
                member.status,
                *values,
                weight,
                *(number(figures.get(key)) for key in outcomes),
            ]
        )
    headings = ["No.", "Member", "Status", *(f"-{name}" for name in varied), "Weight [%]", *outcomes.values()]
    return Table("The members, with the options in which they differ.", headings, rows, 3)


def choices_table(runs: Sequence[Run]) -> Table:
    """Return each value that a preset or the formula of the depth chose, with its source and its runs."""
    found: dict[tuple[str, ...], list[str]] = {}
    for run in runs:
        own = (
            run.file.member.choices
            if isinstance(run.file, MemberView)
            else json.loads(run.file.attributes.get("choices", "[]"))
        )
        for choice in own:
            found.setdefault(tuple(choice), []).append(run.label)
    # A release has its own depth and volume. Those of many runs follow those that the runs share.
    ordered = sorted(found.items(), key=lambda item: -len(item[1]) if len(runs) > 1 else 0)
    rows = [
        [
            *choice,
            "all" if len(labels) == len(runs) else labels[0] if len(labels) == 1 else f"{len(labels)} runs",
        ]
        for choice, labels in ordered
    ]
    return Table("The values that were left to a guideline.", ["What", "Value", "Source", "Runs"], rows, 4)


def path_table(runs: Sequence[Run], profiles: Sequence[PathProfile], depth: float) -> Table:
    """Return each run's runout along the path, with its drop and its angle."""
    rows = [
        [
            run.label,
            *map(number, (end.distance, end.drop, end.angle) if (end := profile.runout) else [None] * 3),
        ]
        for run, profile in zip(runs, profiles, strict=True)
    ]
    headings = [
        "Run",
        _heading(runs[0].file, "Distance", "m"),
        _heading(runs[0].file, "Drop", "m"),
        "Angle [°]",
    ]
    return Table(
        f"The furthest point with a peak depth over {depth:g}{' m' * (runs[0].file.units['x'] == 'm')}, "
        "measured along the path from its top.",
        headings,
        rows,
    )


def inputs_table(file: Result | Study, more: dict[str, str]) -> Table:
    """Return the checksums of the files that the runs read, and `more` of the report's own inputs."""
    if isinstance(file, Study):
        found = {path: digest for member in file.members for path, digest in member.input_files.items()}
        found |= json.loads(file.attributes.get("input_files", "{}"))
        identity = json.loads(file.attributes["options"])
    else:
        found, identity = json.loads(file.attributes.get("input_files", "{}")), file.checkpoint["identity"]
    rows = [[PurePath(path).name, digest] for path, digest in (found | more).items()]
    if not found:  # Older files know their inputs only by the values that were read.
        rows += [[f"-{name}", text] for name, text in identity.items() if "checksum" in str(text)]
    return Table(
        "The input files, with their checksums as sha256sum prints them.", ["File", "Checksum"], rows, 2
    )
