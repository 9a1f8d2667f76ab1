"""Compare the variants of a protection: their zones, the difference, and the buildings whose zone changes."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.of_studies.variants import variants_of
from ..analysis.plots.map_plots import MapView, change_figure
from ..analysis.plots.map_style import PLAIN
from ..analysis.plots.plot_basics import as_label
from ..analysis.plots.study_plots import classes_figure, zones_figure
from ..analysis.runs import Run, envelope, runs_of
from ..analysis.zones.hazard_zones import Zones, find_zones
from ..analysis.zones.zone_rules import Rule
from ..arrays import Array
from ..io.place_list import Place
from ..io.result import Result
from ..io.study import Study
from ..mesh import Box
from .pictures import Picture, picture
from .scenarios import MOST_VARIANTS
from .sites import KINDS, Site
from .tables import Table, number

_CHANGES = {"lower zone": "#1b9e77", "higher zone": "#c51b8a"}


class Variant(NamedTuple):
    """The runs that have the same walls and dams, with their own zones if the report has rules."""

    label: str
    runs: list[Run]
    zones: Zones | None
    levels: dict[tuple[str, Place], int]  #: These are the levels of the sites, by their table and place.


def variants_to_compare(
    file: Result | Study, runs: Sequence[Run], rules: Sequence[Rule], min_area: float
) -> list[Variant]:
    """Return the variants from the least protected on, or none unless all have the same return periods."""
    groups = variants_of(runs)
    if isinstance(file, Study) and file.sizes_a_dam:
        # The run without the dam is compared only in the scenarios that `runs` show with it.
        bare_of = {trial.number: item.without_dam.number for item in file.heights for trial in item.trials}
        built = [run for run in runs if run.number in bare_of]
        bare = {bare_of[run.number] for run in built}
        without = [run for run in runs_of(file) if run.number in bare]
        groups = {"without the dam": without, "with the dam": built} if without else {}
    periods = {frozenset(run.return_period for run in own) for own in groups.values()}
    if not 1 < len(groups) <= MOST_VARIANTS or len(periods) > 1 or file.mesh.dimensions == 1:
        return []
    variants = []
    for label, own in groups.items():
        zones = find_zones(own, rules, min_area) if rules else None
        levels: dict[tuple[str, Place], int] = {}
        if zones:
            for table in KINDS:
                levels |= {
                    (table.name, place): level
                    for place, level in zones.levels_of_places(own, table.name).items()
                }
        variants.append(Variant(label, own, zones, levels))
    return variants


def summary_table(variants: Sequence[Variant]) -> Table:
    """Return the number of buildings and the area in each zone of each variant."""
    rows, first = [], variants[0].zones if variants else None
    for variant in variants:
        if zones := variant.zones:
            levels = [level for (group, _), level in variant.levels.items() if group == "walls"]
            counts = [str(levels.count(zones.level_of(name))) for name in zones.colours]
            rows.append(
                [variant.label, *counts, *(number(zones.area_of(name) / 1e4) for name in zones.colours)]
            )
    names = list(first.colours) if first else []
    headings = ["Variant", *(f"Buildings in {name}" for name in names), *(f"{name} [ha]" for name in names)]
    return Table("The zones with and without the protection.", headings, rows)


def changes_table(variants: Sequence[Variant], sites: Sequence[Site]) -> Table:
    """Return the sites whose zone differs between the variants, led by those that get worse."""
    rows = []
    for site in sites:
        levels = [variant.levels.get((site.group, site.place)) for variant in variants]
        if len(known := [level for level in levels if level is not None]) > 1 and len(set(known)) > 1:
            zones = variants[0].zones
            assert zones
            names = ["–" if level is None else zones.name_of(level) or "none" for level in levels]
            is_worse = max(known) > known[0]
            rows.append(
                (
                    not is_worse,
                    site.number,
                    [str(site.number), site.place.name, *names, "worse" if is_worse else "better"],
                )
            )
    headings = ["No.", "Place", *(variant.label for variant in variants), "Change"]
    links = tuple(number for _, number, _ in sorted(rows))
    caption = "The buildings and gauges whose zone changes."
    return Table(caption, headings, [row for *_, row in sorted(rows)], len(headings), links=links)


def _change_of_zone(before: Zones, after: Zones, box: Box) -> Array:
    change = after.levels_in(box) - before.levels_in(box)
    return np.select([change < 0, change > 0], [1.0, 2.0])


def variant_pictures(view: MapView, variants: Sequence[Variant]) -> list[Picture]:
    """Draw the zones of each variant, and what each changes against the first."""
    found, (first, *others) = [], variants
    for variant in variants:
        if variant.zones:
            own = view.with_landmarks_of(variant.runs)
            found.append(picture(zones_figure(own, variant.zones), f"The zones {variant.label}."))
    for variant in others:
        if first.zones and variant.zones:
            classes = view.values_of(partial(_change_of_zone, first.zones, variant.zones))
            caption = f"Where the zone {variant.label} differs from that {first.label}."
            found.append(picture(classes_figure(view, classes, _CHANGES), caption))
        after, before = (
            view.values_of(partial(envelope, item.runs, "max_pressure")) / 1000 for item in (variant, first)
        )
        change = np.ma.masked_where((after == 0) & (before == 0), after - before)
        figure = change_figure(
            view, change, "Pa", "peak pressure [kPa]", [as_label(variant.label), as_label(first.label)], PLAIN
        )
        figure.axes[0].set_title("")
        found.append(picture(figure, f"The peak pressure {variant.label}, less that {first.label}."))
    return found
