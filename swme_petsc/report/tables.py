"""Make the tables of a report: the runs, the zones, the gauges and structures, and the inputs.

All cells are plain text, which the template escapes.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from ..analysis.along_path import PathProfile
from ..analysis.dam_results import HEIGHT_COLUMNS
from ..analysis.place_tables import place_rows
from ..analysis.runs import Run
from ..analysis.zone_rules import Rule
from ..analysis.zones import Zones
from ..io.grid_file import GridFile
from ..io.result import Result
from ..io.study import Study, runout_of

# With more runs than this, a table has the extremes at each return period in place of each run.
_MOST_RUNS = 12
#: Each figure of a place has a heading, a unit, and the factor from SI to that unit.
_FIGURES = {
    "max_pressure": ("Pressure", "kPa", 1e-3),
    "max_h": ("Depth", "m", 1.0),
    "max_speed": ("Speed", "m/s", 1.0),
    "max_force_per_width": ("Force", "kN/m", 1e-3),
    "max_moment_per_width": ("Moment", "kN m/m", 1e-3),
    "arrival_time": ("Arrival", "s", 1.0),
    "max_force": ("Force", "kN", 1e-3),
    "max_moment": ("Moment", "kN m", 1e-3),
    "max_depth": ("Depth", "m", 1.0),
    "max_overflow": ("Above the crest", "m", 1.0),
    "volume_over": ("Volume over it", "m³", 1.0),
    "least_freeboard": ("Least freeboard", "m", 1.0),
    "volume_round": ("Volume beside it", "m³", 1.0),
    "storage": ("Storage", "m³", 1.0),
    "retained_volume": ("Retained", "m³", 1.0),
}
_CAPTIONS = {
    "gauges": "The peaks at the gauges. The force and the moment act on each metre of a narrow obstacle.",
    "walls": "The peak loads on the walls and buildings. The pressure and the moment are those at the foot.",
    "dams": "The dams. A negative freeboard means that the flow stood above the crest.",
}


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
        unit = (
            file.units.get(rule.field, file.units["max_h"]).replace("m2 s-1", "m²/s").replace("m s-1", "m/s")
        )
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


def _worst(runs: Sequence[Run], group: str) -> dict[tuple[str, int, str], dict[str, float]]:
    """Return the figures of each place in each run, or of many runs the worst at each return period."""
    found: dict[tuple[str, int, str], dict[str, float]] = {}
    for run in runs:
        label = f"{run.return_period:g} years" if run.return_period else "all members"
        repeats: dict[str, int] = {}  # Two places may have the same name.
        for _, name, figures in place_rows([run], group):
            repeats[name] = repeats.get(name, 0) + 1
            worst = found.setdefault(
                (name, repeats[name], run.label if len(runs) <= _MOST_RUNS else label), figures
            )
            for key, value in figures.items():
                pick = min if key in ("arrival_time", "least_freeboard", "storage") else max
                worst[key] = pick(
                    (item for item in (worst.get(key, math.nan), value) if item == item), default=math.nan
                )
    return found


def place_tables(runs: Sequence[Run], zones: Zones | None) -> Iterator[Table]:
    """Yield a table for the gauges, one for the walls and one for the dams, as far as the runs have any."""
    file = runs[0].file
    for group, caption in _CAPTIONS.items():
        if not (found := _worst(runs, group)):
            continue
        keys = [key for key in _FIGURES if key in next(iter(found.values()))]
        zone_of = zones.of_places(runs, group) if zones and group != "dams" else {}
        has_zone, has_run = bool(zone_of), len(runs) > 1
        order = {place: k for k, place in enumerate(dict.fromkeys(key[:2] for key in found))}
        headings, factors = [group[:-1].capitalize(), *["Zone"] * has_zone, *["Scenario"] * has_run], []
        labels = len(headings)
        for key in keys:
            name, unit, factor = _FIGURES[key]
            headings.append(
                _heading(file, name, unit + "/m" * (file.mesh.dimensions == 1 and unit in ("kN", "kN m")))
            )
            factors.append(factor if "scaled" not in headings[-1] else 1.0)
        rows = []
        for (name, repeat, label), figures in sorted(found.items(), key=lambda item: order[item[0][:2]]):
            zone = [zone_of.get((name, repeat), "–") or "none"] * has_zone
            values = (
                number(round(factor * figures.get(key, math.nan), 3))
                for key, factor in zip(keys, factors, strict=True)
            )
            rows.append([name, *zone, *[label] * has_run, *values])
        yield Table(
            caption + " Each figure is the worst of its members." * (len(runs) > _MOST_RUNS),
            headings,
            rows,
            labels,
        )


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
