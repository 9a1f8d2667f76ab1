"""List the buildings and the gauges of a report, from the most endangered down, and make their tables.

The first page counts these sites, the close-ups number them, and the map to explore finds them by name.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..analysis.exports.place_tables import Worst, worst_at_places
from ..analysis.runs import Run, runs_by_places
from ..analysis.zones.hazard_zones import Zones
from ..io.built_in_tables import GAUGES, WALLS
from ..io.place_list import Place
from .scenarios import scenarios_of
from .tables import Table, number, shown_column

#: These are the tables of the sites, with the word for one of them and for several.
KINDS = {WALLS: ("Building", "buildings"), GAUGES: ("Gauge", "gauges")}
# A table has a column of pressures for up to this many scenarios.
_MOST_COLUMNS = 6
# The table of the buildings leaves these figures to `export -walls`, so that it fits on a page.
_LEFT_OUT = ("max_moment", "max_moment_per_width")


class Site(NamedTuple):
    """A wall, a building or a gauge, with what the runs do to it."""

    group: str  #: This is "walls" or "gauges".
    place: Place
    shape: Any  #: This is None in one dimension, and for the wall of a formula.
    level: int  #: This is the level of its zone, and 0 outside all zones.
    worst: Worst
    pressures: dict[str, float]  #: These are its peak pressures in Pa, by scenario.
    number: int = 0  #: The sites count from 1 in the order of the report.

    @property
    def pressure(self) -> float:
        """Return the peak pressure over all runs in Pa, which is NaN if the runs have not kept it."""
        return self.worst.figures["max_pressure"]

    @property
    def is_reached(self) -> bool:
        """Return whether the site lies in a zone, or any flow has come to it."""
        return self.level > 0 or self.worst.run is not None or self.worst.figures.get("max_depth", 0) > 0


def sites_of(runs: Sequence[Run], zones: Zones | None) -> list[Site]:
    """Return the buildings and then the gauges, each by falling zone and pressure."""
    sites, scenarios = [], scenarios_of(runs)
    for table in KINDS:
        shapes: dict[Place, Any] = {}
        for places in runs_by_places(runs, table.name):
            own = places.shapes if runs[0].file.mesh.dimensions == 2 else [None] * len(places.names)
            shapes |= {
                place: own[k] for k, place in enumerate(places.places) if table is GAUGES or places.heights[k]
            }
        worst, levels = (
            worst_at_places(runs, table),
            zones.levels_of_places(runs, table.name) if zones else {},
        )
        by_scenario = {}
        if 1 < len(scenarios) <= _MOST_COLUMNS:
            by_scenario = {label: worst_at_places(own, table) for label, own in scenarios.items()}
        found = []
        for place, shape in shapes.items():
            pressures = {
                label: at[place].figures["max_pressure"] if place in at else math.nan
                for label, at in by_scenario.items()
            }
            found.append(Site(table.name, place, shape, levels.get(place, 0), worst[place], pressures))
        sites += sorted(
            found,
            key=lambda site: (-site.level, not site.is_reached, -site.pressure if site.pressure > 0 else 0),
        )
    return [site._replace(number=k) for k, site in enumerate(sites, 1)]


def site_tables(
    runs: Sequence[Run], sites: Sequence[Site], zones: Zones | None
) -> Iterator[tuple[Table, str, list[Site]]]:
    """Yield for each kind of site the table of those that are reached, its plural, and those that are not."""
    for table, (word, plural) in KINDS.items():
        own = [site for site in sites if site.group == table.name]
        if not own:
            continue
        reached, scenarios = [site for site in own if site.is_reached], list(own[0].pressures)
        others = [column for column in table.columns if column.name not in ("max_pressure", *_LEFT_OUT)]
        shown = [shown_column(runs[0].file, column) for column in others]
        labels = ["No.", word, *(["Zone"] if zones else []), *(["Governed by"] if len(runs) > 1 else [])]
        headings = [*labels, *([f"Pressure, {label} [kPa]" for label in scenarios] or ["Pressure [kPa]"])]
        rows = []
        for site in reached:
            row = [str(site.number), site.place.name]
            if zones:
                row.append(zones.name_of(site.level) or "none")
            if len(runs) > 1:
                row.append(site.worst.run.label if site.worst.run else "–")
            row += [
                number(round(pressure / 1000, 3)) for pressure in site.pressures.values() or [site.pressure]
            ]
            row += [
                number(round(factor * site.worst.figures[column.name], 3))
                for column, (_, factor) in zip(others, shown, strict=True)
            ]
            rows.append(row)
        caption = table.caption.replace(" and the moment are those", " is that").replace(
            " and the moment act", " acts"
        )
        if len(runs) > 1:
            caption += " Each figure is the worst of the runs, and the run with the largest pressure governs."
        links = tuple(site.number if site.shape else 0 for site in reached)
        spared = sorted((site for site in own if not site.is_reached), key=lambda site: site.place)
        yield (
            Table(caption, headings + [heading for heading, _ in shown], rows, len(labels), links=links),
            plural,
            spared,
        )
