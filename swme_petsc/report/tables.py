"""Make the tables of a report: the runs, the zones, the gauges and structures, and the inputs.

All cells are plain text, which the template escapes.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ..analysis.exports.place_tables import Place, place_rows, tables_of
from ..analysis.of_studies.dam_results import HEIGHT_COLUMNS
from ..analysis.paths.along_path import PathProfile
from ..analysis.runs import Run
from ..analysis.zones.hazard_zones import Zones
from ..analysis.zones.zone_rules import Rule
from ..io.grid_file import GridFile
from ..io.place_table import Column, PlaceTable
from ..io.result import Result
from ..io.study import Study, runout_of
from ..reading.text.units import readable

# With more runs than this, a table has the extremes at each return period in place of each run.
_MOST_RUNS = 12
# A report gives the figures that have these units in thousands.
_IN_THOUSANDS = ("Pa", "N", "N m", "N m-1")


class Table(NamedTuple):
    """A table of the report, whose first `labels` columns hold text, and whose others hold numbers."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1
    colours: tuple[str, ...] = ()  #: If there are colours, each row starts with a swatch of its own.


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
    """Return the options in which the members differ, by scenario or as their distribution."""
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
        ["all members", f"-{key[5:]} from {text}"]
        for key, text in study.settings.items()
        if key.startswith("vary_")
    ]
    for member in study.finished if study.sizes_a_dam else study.members:
        own = [
            f"-{name} {text}" for name, text in member.values.items() if f"vary_{name}" not in study.settings
        ]
        if own and (row := [member.name or f"member {member.number}", ", ".join(own)]) not in rows[-1:]:
            rows.append(row)
    return Table("The options in which the members differ.", ["Scenario", "Options"], rows, 2)


def heights_table(study: Study) -> Table:
    """Return the height that the dam needs in each scenario, with its storage and its fill."""
    rows = [[item.name, *(number(getattr(item, name)) for name in HEIGHT_COLUMNS)] for item in study.heights]
    headings = ["Lowest height [m]", "Guideline's height [m]", "Storage [m³]", "Fill [m³]", "Beside it [m³]"]
    caption = (
        f"The height that the dam “{study.settings['dam']}” needs. It holds if at most "
        f"{study.settings['allowed_over']} passes its crest, and a dash means that no tried height does. The "
        "maps show each scenario with its own lowest height."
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


def _worst(runs: Sequence[Run], table: PlaceTable) -> dict[Place, dict[str, dict[str, float]]]:
    """Return the figures of each place in each run, or of many runs the worst at each return period."""
    found: dict[Place, dict[str, dict[str, float]]] = {}
    for run, place, figures in place_rows(runs, table):
        label = f"{run.return_period:g} years" if run.return_period else "all members"
        worst = found.setdefault(place, {}).setdefault(
            run.label if len(runs) <= _MOST_RUNS else label, figures
        )
        for column in table.columns:
            pick = np.fmax if column.worst == "largest" else np.fmin
            worst[column.name] = float(pick(worst[column.name], figures[column.name]))
    return found


def shown_column(file: GridFile, column: Column) -> tuple[str, float]:
    """Return the heading of a column with its unit, and the factor from the file's values to that unit."""
    unit, heading = (
        column.unit_in(file.mesh.dimensions, file.units["x"] != "m"),
        column.heading or column.description,
    )
    if unit in _IN_THOUSANDS:
        return f"{heading} [k{readable(unit)}]", 1e-3
    return heading if unit == "1" else f"{heading} [{readable(unit)}]", 1.0


def place_tables(runs: Sequence[Run], zones: Zones | None) -> Iterator[Table]:
    """Yield each table of places that the runs have, such as those of the gauges, the walls and the dams."""
    for table in tables_of(runs).values():
        zone_of = zones.of_places(runs, table.name) if zones and table.name in ("gauges", "walls") else {}
        labels = [table.place.capitalize(), *["Zone"] * bool(zone_of), *["Scenario"] * (len(runs) > 1)]
        shown, rows = [shown_column(runs[0].file, column) for column in table.columns], []
        for place, by_run in _worst(runs, table).items():
            for label, figures in by_run.items():
                zone = [zone_of.get(place, "–") or "none"] * bool(zone_of)
                values = [
                    number(round(factor * value, 3))
                    for (_, factor), value in zip(shown, figures.values(), strict=True)
                ]
                rows.append([place.name, *zone, *[label] * (len(runs) > 1), *values])
        caption = table.caption + " Each figure is the worst of its members." * (len(runs) > _MOST_RUNS)
        yield Table(caption, [*labels, *(heading for heading, _ in shown)], rows, len(labels))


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
