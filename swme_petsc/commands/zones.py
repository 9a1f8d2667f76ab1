"""Implement the command `zones`, which turns a study or a result into hazard zones for a GIS."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis.exports.polygon_files import DRIVERS, system_warnings
from ..analysis.of_studies.member_choice import HOW_TO_CHOOSE, chosen_runs
from ..analysis.quantities import require_two_dimensions
from ..analysis.runs import Run, lost_gauges, opened
from ..analysis.zones.hazard_zones import Zones, find_zones, zone_warnings
from ..analysis.zones.smooth_outlines import smooth_polygons
from ..analysis.zones.zone_export import zone_files
from ..analysis.zones.zone_rules import Rule, read_rules, rule_warnings
from ..errors import InputError
from ..io.result import Result
from ..io.study import Study
from ..reading.text.declare import help_text, option
from ..reading.text.values import NOT_NEGATIVE, Flag, Text
from . import DONE
from .arguments import names_and_settings, write_gis_files
from .console import warn

GROUP = "Options"
_MOST_PLACES = 20


@dataclass(frozen=True)
class ZoneRuleOptions:
    """The options with which `zones` and `report` find the zones."""

    rules: str | None = option(
        GROUP,
        Text("a table"),
        None,
        "The rules of the zones, with the columns zone, colour, field, exceeds and return_period. The first "
        "rule that holds wins.",
    )
    min_area: float = option(
        GROUP,
        NOT_NEGATIVE,
        0.0,
        "The area below which specks and holes go, unless that would lower the zone at a gauge.",
        "m^2",
    )
    members: str | None = option(
        GROUP, Text("a list"), None, f"The members that count, as {HOW_TO_CHOOSE}. By default, all do."
    )
    incomplete: bool = option(
        GROUP,
        Flag(),
        False,
        "Make zones even if members are missing or the run is unfinished. They may then be too small.",
    )
    overwrite: bool = option(GROUP, Flag(), False, "Replace the output if it exists.")


@dataclass(frozen=True)
class ZonesOptions(ZoneRuleOptions):
    """The options of the command `zones`."""

    output: str | None = option(
        GROUP,
        Text("a .gpkg, .geojson or .shp file"),
        None,
        "The file to write. For A.h5, the default is A_zones.gpkg.",
    )
    crs: str | None = option(
        GROUP,
        Text("a coordinate system, such as EPSG:4326"),
        None,
        "The coordinate system of the file, by default that of the result. A web map needs EPSG:4326, in "
        "which GeoJSON follows RFC 7946.",
    )
    smooth: bool = option(
        GROUP,
        Flag(),
        False,
        "Draw the outlines without steps. No building or gauge gets a lower zone by that.",
    )


HELP = f"""\
usage: swme-petsc zones study.h5 -rules rules.csv [-option value ...]

Writes the hazard zones of a study, or of one result, as polygons with the attributes zone, colour and area.
A cell belongs to a rule's zone if the field exceeds the value, in SI, in some scenario whose return period is
at most the rule's. A rule without a return period looks at all members. An example of a table is:

zone,colour,field,exceeds,return_period
red,#d7301f,max_pressure,30000,300
blue,#3182bd,max_h,0.1,300
{help_text(ZonesOptions)}"""


def zones_of(
    file: Result | Study, runs: Sequence[Run], options: ZoneRuleOptions
) -> tuple[list[Rule], Zones, list[str]]:
    """Return the rules that the options name, the zones that they give, and the warnings about both."""
    require_two_dimensions(file, "a map of zones")
    missing = file.missing if isinstance(file, Study) else "" if file.complete else "the run is unfinished"
    if missing and not options.incomplete:
        raise InputError(
            f"{file.path}: {missing}, so the zones could be too small; complete it with -restart"
            f"{' or -retry_failed' * isinstance(file, Study)}, or add -incomplete"
        )
    if options.min_area and (lost := lost_gauges(runs)):
        raise InputError(f"-min_area must spare the gauges, but {lost}")
    rules = read_rules(Path(options.rules or "").expanduser(), runs)
    zones = find_zones(runs, rules, options.min_area)
    warnings = [f"{missing}, so the zones may be too small"] if missing else []
    return rules, zones, [*warnings, *rule_warnings(rules, runs), *zone_warnings(runs, zones)]


def main(arguments: Sequence[str]) -> int:
    """Write the zones, print their areas and the zone of each gauge and wall, and return the exit status."""
    paths, options = names_and_settings(arguments, ZonesOptions)
    if len(paths) != 1 or not options.rules:
        raise InputError("name one study and its rules, as in: zones study.h5 -rules rules.csv")
    file = opened(paths[0])
    output = Path(options.output or f"{file.path.stem}_zones.gpkg")
    if output.suffix.lower() not in DRIVERS:
        raise InputError(f"-output: {output} must end in .gpkg, .geojson or .shp")
    of_the_system = list(system_warnings(file.mesh.crs, options.crs, output))
    runs = chosen_runs(file, options.members)
    _, zones, warnings = zones_of(file, runs, options)
    warnings += of_the_system
    polygons = smooth_polygons(zones, runs) if options.smooth else zones.polygons()
    write_gis_files(zone_files(zones, polygons, output, options.crs), output, options.overwrite)
    if not file.mesh.crs:
        warnings.append(
            f"{file.path} has no coordinate system, so assign one in your GIS, or run the case with -crs"
        )
    for warning in warnings:
        warn(warning)
    for name in zones.colours:
        print(f"zone   {name!r} covers {zones.area_of(name) / 1e4:.4g} ha")
    for group in ("gauges", "walls"):
        places = list(zones.levels_of_places(runs, group).items())
        if len(places) > _MOST_PLACES:
            places.sort(key=lambda item: -item[1])
        for (name, _), level in places[:_MOST_PLACES]:
            print(f"{group[:-1]:6} {name!r} lies in {repr(zones.name_of(level)) if level else 'no zone'}")
        if len(places) > _MOST_PLACES:
            print(f"{group[:-1]:6} `report` lists the other {len(places) - _MOST_PLACES}")
    print(f"wrote {output}")
    return DONE
