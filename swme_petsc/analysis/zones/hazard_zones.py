"""Turn the runs of a study or a result into hazard zones, by a table of rules.

The commands `zones` and `report` call `find_zones`. A cell's level is 0 outside all zones, and is highest in
the zone that the rules name first.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Flags, Indices
from ...io.result import Result
from ...mesh import Box, Mesh, grown, overlap, shape_of, within
from ...reading.text.decoding import listed
from ..exports.place_tables import Place, places_named
from ..runs import Run, reach_of
from .zone_rules import Rule

# The zones are found in a box that is this many cells larger than the flow, so that it holds the buildings at
# its rim.
_MARGIN = 20
# A zone is hidden if a wider one that comes before it takes this share of its cells.
_HIDDEN_SHARE = 0.9


@dataclass(frozen=True)
class Zones:
    """The hazard zones on the cells of a `box` of the mesh."""

    mesh: Mesh
    box: Box
    levels: Indices
    colours: dict[str, str]  #: These are the colours of the zones by name, from the highest level down.
    #: These are the levels before small specks and holes were removed. They give each wall its zone.
    unmerged: Indices | int = 0
    warnings: tuple[str, ...] = ()  #: These name the zones that the order of the rules hides.

    def level_of(self, name: str) -> int:
        """Return the level of a zone."""
        return len(self.colours) - list(self.colours).index(name)

    def area_of(self, name: str) -> float:
        """Return the area of a zone on the map."""
        return float((self.levels == self.level_of(name)).sum() * math.prod(self.mesh.spacing))

    def _name_of(self, level: int) -> str:
        return list(self.colours)[-level] if level else ""

    def _levels_at(self, run: Run, group: str, table: dict[str, Any]) -> list[int | None]:
        """Return the level of each gauge or wall in a run's table, or None for a wall that is not built."""
        if group == "gauges":
            points = zip(table["x"], table["y"], strict=True)
            return [self.levels[_cells_at(self.mesh, self.box, x, y)].max(initial=0) for x, y in points]
        levels = self._levels_of_walls(run, table["outline"])
        return [level if height else None for level, height in zip(levels, table["height"], strict=True)]

    def _levels_of_walls(self, run: Run, outlines: Sequence[str]) -> Indices:
        """Return the highest level among the cells of each wall.

        The result gives each cell to one wall, but a cell that the flow reached counts for all that touch it.
        A wall that the grid hides within another has the level of that one.
        """
        import shapely

        numbers, highest = run.wall_numbers(self.box), np.zeros(len(outlines) + 1, int)
        np.maximum.at(highest, numbers, self.unmerged)
        if not all(outlines):  # A formula gives one wall, which has no outline.
            return highest[1:]
        rows, columns = np.nonzero(numbers)
        (dx, dy), (x0, _, y0, _) = self.mesh.spacing, self.mesh.part(self.box).domain
        squares = shapely.box(
            x0 + columns * dx, y0 + rows * dy, x0 + (columns + 1) * dx, y0 + (rows + 1) * dy
        )
        walls, touched = shapely.STRtree(squares).query(shapely.from_wkt(outlines), "dwithin", 1e-6 * dx)
        cells = rows[touched], columns[touched]
        is_hidden = ~np.isin(walls + 1, numbers)
        own = np.where(run.map("max_h", self.box) > 0, self.unmerged, 0)[cells]
        np.maximum.at(highest, walls + 1, np.where(is_hidden, highest[numbers[cells]], own))
        return highest[1:]

    def of_places(self, runs: Sequence[Run], group: str) -> dict[Place, str]:
        """Return the zone of each gauge, or the highest in the cells of each wall, or "" for none."""
        levels: dict[Place, int] = {}
        for run in runs:
            if table := run.file.table(group):
                for place, level in zip(
                    places_named(table["name"]), self._levels_at(run, group, table), strict=True
                ):
                    if level is not None:
                        levels[place] = max(level, levels.get(place, 0))
        return {place: self._name_of(level) for place, level in levels.items()}

    def polygons(self) -> Iterator[tuple[str, Any]]:
        """Yield the name and a polygon for each connected part of each zone.

        The outlines follow the cells.
        """
        import rasterio.features
        import shapely

        (dx, dy), (x0, _, y0, _) = self.mesh.spacing, self.mesh.part(self.box).domain
        for name in self.colours:
            inside = self.levels == self.level_of(name)
            for outline, _ in rasterio.features.shapes(
                inside.astype("u1"), inside, 4, rasterio.Affine(dx, 0, x0, 0, dy, y0)
            ):
                for part in shapely.get_parts(shapely.make_valid(shapely.geometry.shape(outline))):
                    yield name, part


def _cells_at(mesh: Mesh, box: Box, x: float, y: float) -> Box:
    """Return the part of `box` that holds a point, as an index into it. A face belongs to both its cells."""
    return within(overlap(mesh.covering((x, x, y, y), slack=-1e-6), box), box)


def _cells_of(rule: Rule, runs: Sequence[Run], box: Box) -> Flags:
    """Return the cells of `box` in which a rule holds."""
    holds = np.zeros(shape_of(box), bool)
    for run in rule.runs_among(runs):
        holds |= run.exceeds(rule.field, rule.exceeds, box)
    return holds


def _hidden_zones(cells_by_zone: dict[str, Flags]) -> Iterator[str]:
    """Yield a warning for each zone that lies within a wider one, whose rules come before its own."""
    for (first, wide), (later, narrow) in itertools.combinations(cells_by_zone.items(), 2):
        if 0 < narrow.sum() < wide.sum() and (share := wide[narrow].mean()) > _HIDDEN_SHARE:
            yield (
                f"the wider zone {first!r} comes first, and takes {100 * share:.0f} % of the cells of the "
                f"zone {later!r}; if that is not meant, put the rules of the highest hazard first, and check "
                "their return periods"
            )


def _merge_small_parts(levels: Indices, level: int, least_cells: float, floor: Indices) -> bool:
    """Give the small parts of one level that of a neighbour, and return whether any has changed.

    A part joins the lowest of its higher neighbours. If it has none, it joins the highest of the lower ones,
    unless that would take one of its cells below its `floor`.
    """
    parts, has_changed = ndimage.label(levels == level)[0], False
    sizes, whole = np.bincount(parts.ravel()), tuple(slice(0, count) for count in levels.shape)
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        if sizes[number] >= least_cells:
            continue
        near = overlap(grown(box, 1), whole)
        if not level and near != grown(box, 1):  # Open ground goes on beyond the box.
            continue
        part = parts[near] == number
        beside = levels[near][ndimage.binary_dilation(part) & ~part]
        new = beside[beside > level].min() if (beside > level).any() else beside.max(initial=0)
        if new >= floor[near][part].max():
            levels[near][part], has_changed = new, True
    return has_changed


def find_zones(runs: Sequence[Run], rules: Sequence[Rule], min_area: float) -> Zones:
    """Return the zones that the rules give, without the specks and holes that are smaller than `min_area`.

    The first rule that holds in a cell wins. No gauge ends up in a lower zone than the rules give it.
    """
    mesh, colours = runs[0].file.mesh, {rule.zone: rule.colour for rule in rules}
    box = overlap(grown(reach_of(runs) or mesh.whole, _MARGIN), mesh.whole)
    zones = Zones(mesh, box, np.zeros(shape_of(box), int), colours)
    cells_by_zone = {name: np.zeros(shape_of(box), bool) for name in colours}
    for rule in reversed(rules):
        holds = _cells_of(rule, runs, box)
        zones.levels[holds] = zones.level_of(rule.zone)
        cells_by_zone[rule.zone] |= holds
    floor, unmerged = np.zeros_like(zones.levels), zones.levels.copy()
    for x, y in {point for run in runs for point in _gauges_of(run)}:
        cells = _cells_at(mesh, box, x, y)
        floor[cells] = zones.levels[cells]
    least_cells = min_area / math.prod(mesh.spacing) - 1e-9
    while sum(
        _merge_small_parts(zones.levels, level, least_cells, floor) for level in range(len(colours) + 1)
    ):
        pass  # Each change joins two parts, so this ends.
    return replace(zones, unmerged=unmerged, warnings=tuple(_hidden_zones(cells_by_zone)))


def _gauges_of(run: Run) -> Iterator[tuple[float, float]]:
    table = run.file.table("gauges")
    return zip(table.get("x", ()), table.get("y", ()), strict=True)


def _structures_of(run: Run) -> int:
    """Return a hash of the outlines and the heights of a run's walls and dams."""
    tables = run.file.table("walls"), run.file.table("dams")
    return hash(tuple(tuple(table.get(key, ())) for table in tables for key in ("outline", "height")))


def zone_warnings(runs: Sequence[Run], zones: Zones) -> Iterator[str]:
    """Yield the reasons why the zones may be too small."""
    yield from zones.warnings
    if not zones.levels.any():
        yield "no rule holds anywhere, so there are no zones"
    edges = [(zones.box[k].start == 0, 0, k) for k in (0, 1)]
    edges += [(zones.box[k].stop == zones.mesh.shape[k], -1, k) for k in (0, 1)]
    if any(is_at_the_end and zones.levels.take(end, k).any() for is_at_the_end, end, k in edges):
        yield "a zone reaches the edge of the domain, and may go on beyond it; extend the terrain"
    if len({_structures_of(run) for run in runs}) > 1:
        yield (
            "the members differ in their walls or dams, and the zones are those of the worst of them in each "
            "place; for the zones with and without a structure, make a study of each"
        )
    cut_short = []
    for run in runs:
        warnings = (
            run.file.attributes["warnings"].splitlines()
            if isinstance(run.file, Result)
            else run.file.member.warnings
        )
        if any("lower bound" in warning for warning in warnings):
            cut_short.append(run.label)
    if cut_short:
        yield (
            f"the runout of {listed(cut_short)} is only a lower bound, as the warnings of the runs say, so "
            "the zones may be too small"
        )
