"""Turn the runs of a study or a result into hazard zones, by a table of rules.

The commands `zones` and `report` call `find_zones`. A cell's level is 0 outside all zones, and is highest in
the zone that the rules name first. The maps are read tile by tile, and a level takes one byte.
"""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Array, Flags, Indices
from ...errors import InputError
from ...io.place_list import Place, PlaceList
from ...mesh import Box, Mesh, blocks, grown, joined, overlap, shape_of, within
from ...reading.text.decoding import listed
from ..of_studies.variants import variants_of
from ..runs import Run, runs_by_places
from .zone_rules import Rule

TILE_CELLS = 2048**2
# A tile looks at most this many cells beyond its sides for the ends of specks and holes.
_LARGEST_HALO = 256
# A zone is hidden if a wider one that comes before it takes this share of its cells.
_HIDDEN_SHARE = 0.9


@dataclass(frozen=True)
class Zones:
    """The hazard zones on the cells of a `box` of the mesh."""

    mesh: Mesh
    box: Box
    levels: np.ndarray
    colours: dict[str, str]  #: These are the colours of the zones by name, from the highest level down.
    #: These are the levels before small specks and holes were removed. They give each wall its zone.
    unmerged: np.ndarray | None = None
    warnings: tuple[str, ...] = ()  #: These name the zones that the order of the rules hides.

    def level_of(self, name: str) -> int:
        """Return the level of a zone."""
        return len(self.colours) - list(self.colours).index(name)

    def area_of(self, name: str) -> float:
        """Return the area of a zone on the map."""
        tiles = (self.levels[within(tile, self.box)] for tile in blocks(self.box, TILE_CELLS))
        return float(
            sum((tile == self.level_of(name)).sum() for tile in tiles) * math.prod(self.mesh.spacing)
        )

    def name_of(self, level: int) -> str:
        """Return the name of the zone of a level, or "" for the level 0."""
        return list(self.colours)[-level] if level else ""

    def levels_in(self, box: Box) -> Array:
        """Return the levels at the cells of any box."""
        found, common = np.zeros(shape_of(box)), overlap(box, self.box)
        found[within(common, box)] = self.levels[within(common, self.box)]
        return found

    def _levels_of_walls(self, walls: PlaceList, runs: Sequence[Run]) -> Indices:
        """Return the highest level among the cells of each wall.

        A run gives each cell to one wall, but a cell that the flow reached counts for all that touch it. A
        wall that the grid hides within another has the level of that one.
        """
        import shapely

        assert self.unmerged is not None
        highest, tree = np.zeros(len(walls.names) + 1, int), shapely.STRtree(walls.shapes)
        for run in runs:
            if 0 in shape_of(box := overlap(run.surroundings, self.box)):
                continue
            (dx, dy), (x0, x1, y0, y1) = self.mesh.spacing, self.mesh.part(box).domain
            if all(walls.outlines) and not len(tree.query(shapely.box(x0 - dx, y0 - dy, x1 + dx, y1 + dy))):
                continue
            numbers, levels = run.wall_numbers(box), self.unmerged[within(box, self.box)]
            rows, columns = np.nonzero(numbers)
            np.maximum.at(highest, numbers[rows, columns], levels[rows, columns])
            west, south = x0 + columns * dx, y0 + rows * dy
            touched, touching = tree.query(
                shapely.box(west, south, west + dx, south + dy), "dwithin", 1e-6 * dx
            )
            cells = rows[touched], columns[touched]
            is_whole = shapely.within(walls.shapes[touching], shapely.box(x0, y0, x1, y1))
            is_hidden = is_whole & ~np.isin(touching + 1, numbers[rows, columns])
            own = np.where(run.map("max_h", box)[cells] > 0, levels[cells], 0)
            np.maximum.at(highest, touching + 1, np.where(is_hidden, highest[numbers[cells]], own))
        return highest[1:]

    def levels_of_places(self, runs: Sequence[Run], group: str) -> dict[Place, int]:
        """Return the level of each gauge, or the highest in the cells of each wall that is built."""
        found: dict[Place, int] = {}
        for places, sharing in runs_by_places(runs, group).items():
            if group == "gauges":
                levels = [
                    self.levels[_cells_at(self.mesh, self.box, *at)].max(initial=0) for at in places.points
                ]
            else:
                levels = list(self._levels_of_walls(places, sharing))
            for k, place in enumerate(places.places):
                if group == "gauges" or places.heights[k]:
                    found[place] = max(int(levels[k]), found.get(place, 0))
        return found

    def outline_of(self, levels: range) -> Any:
        """Return the polygons around the cells of these levels, in cells from the corner of the box."""
        import rasterio.features
        import shapely

        inner, at_seams = list[Any](), list[Any]()
        for tile in blocks(whole := within(self.box, self.box), TILE_CELLS):
            inside = (self.levels[tile] >= levels.start) & (self.levels[tile] < levels.stop)
            corner = rasterio.Affine.translation(tile[1].start, tile[0].start)
            frame = shapely.box(tile[1].start, tile[0].start, tile[1].stop, tile[0].stop)
            for outline, _ in rasterio.features.shapes(inside.astype("u1"), inside, 4, corner):
                for part in shapely.get_parts(shapely.make_valid(shapely.geometry.shape(outline))):
                    is_cut = tile != whole and not frame.contains_properly(part.envelope)
                    (at_seams if is_cut else inner).append(part)
        return np.array([*inner, *shapely.get_parts(shapely.union_all(at_seams))], object)

    def on_the_map(self, shapes: Any) -> Any:
        """Return shapes in the coordinates of the map, which are given in cells from the box's corner."""
        import shapely

        corner = self.mesh.part(self.box).domain[::2]
        return shapely.transform(shapes, lambda points: points * self.mesh.spacing + corner)

    def polygons(self) -> Iterator[tuple[str, Any]]:
        """Yield the name and a polygon for each connected part of each zone, along the sides of the cells."""
        for name in self.colours:
            level = self.level_of(name)
            yield from ((name, part) for part in self.on_the_map(self.outline_of(range(level, level + 1))))


def _cells_at(mesh: Mesh, box: Box, x: float, y: float) -> Box:
    """Return the part of `box` that holds a point, as an index into it. A face belongs to both its cells."""
    return within(overlap(mesh.covering((x, x, y, y), slack=-1e-6), box), box)


def _cells_of(rule: Rule, runs: Sequence[Run], box: Box) -> Flags:
    """Return the cells of `box` in which a rule holds."""
    holds = np.zeros(shape_of(box), bool)
    for run in rule.runs_among(runs):
        if 0 not in shape_of(part := overlap(box, run.surroundings)):
            holds[within(part, box)] |= run.exceeds(rule.field, rule.exceeds, part)
    return holds


def _hidden_zones(names: Sequence[str], shared: collections.Counter[tuple[str, str]]) -> Iterator[str]:
    """Yield a warning for each zone that lies within a wider one, whose rules come before its own.

    `shared` counts the cells in which the rules of both of two zones hold.
    """
    for first, later in itertools.combinations(names, 2):
        wide, narrow = shared[first, first], shared[later, later]
        if 0 < narrow < wide and (share := shared[first, later] / narrow) > _HIDDEN_SHARE:
            yield (
                f"the wider zone {first!r} comes first, and takes {100 * share:.0f} % of the cells of the "
                f"zone {later!r}; if that is not meant, put the rules of the highest hazard first, and check "
                "their return periods"
            )


def _merge_small_parts(levels: Indices, level: int, least_cells: float, floor: Indices, own: Box) -> bool:
    """Give the small parts of one level that of a neighbour, and return whether any has changed.

    A part joins the lowest of its higher neighbours. If it has none, it joins the highest of the lower ones,
    unless that would take one of its cells below its `floor`. Only the parts that lie within `own` change.
    """
    parts, has_changed = ndimage.label(levels == level)[0], False
    sizes, whole = np.bincount(parts.ravel()), tuple(slice(0, count) for count in levels.shape)
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        if sizes[number] >= least_cells:
            continue
        near = overlap(grown(box, 1), whole)
        if not level and near != grown(box, 1):  # Open ground goes on beyond the box.
            continue
        if overlap(box, own) != box:  # This part may go on in the next tile.
            continue
        part = parts[near] == number
        beside = levels[near][ndimage.binary_dilation(part) & ~part]
        new = beside[beside > level].min() if (beside > level).any() else beside.max(initial=0)
        if new >= floor[near][part].max():
            levels[near][part], has_changed = new, True
    return has_changed


def _without_small_parts(zones: Zones, runs: Sequence[Run], least_cells: float) -> np.ndarray:
    """Return the levels without the specks and holes of fewer cells, except for those that hold a gauge."""
    merged, whole = np.zeros(zones.levels.shape, np.uint8), within(zones.box, zones.box)
    gauges = [at for places in runs_by_places(runs, "gauges") for at in places.points]
    at_gauges = [_cells_at(zones.mesh, zones.box, *at) for at in gauges]
    for tile in blocks(whole, TILE_CELLS):
        inner = overlap(grown(tile, min(2 * math.ceil(least_cells), _LARGEST_HALO)), whole)
        wide = overlap(grown(inner, 1), whole)
        if not (levels := zones.levels[wide].copy()).any():
            continue
        floor = np.zeros_like(levels)
        for cells in (within(overlap(cells, wide), wide) for cells in at_gauges):
            floor[cells] = levels[cells]
        all_levels, own = range(len(zones.colours) + 1), within(inner, wide)
        while sum(_merge_small_parts(levels, level, least_cells, floor, own) for level in all_levels):
            pass  # Each change joins two parts, so this ends.
        merged[tile] = levels[within(tile, wide)]
    return merged


def find_zones(runs: Sequence[Run], rules: Sequence[Rule], min_area: float) -> Zones:
    """Return the zones that the rules give, without the specks and holes that are smaller than `min_area`.

    The first rule that holds in a cell wins. No gauge ends up in a lower zone than the rules give it.
    """
    mesh, colours = runs[0].file.mesh, {rule.zone: rule.colour for rule in rules}
    if len(colours) > 250:
        raise InputError(f"-rules: there are {len(colours)} zones, and the limit is 250; join some")
    box = joined([run.surroundings for run in runs if 0 not in shape_of(run.reach)] or [mesh.whole])
    zones, shared = (
        Zones(mesh, box, np.zeros(shape_of(box), np.uint8), colours),
        collections.Counter[tuple[str, str]](),
    )
    for tile in blocks(box, TILE_CELLS):
        cells_by_zone = {name: np.zeros(shape_of(tile), bool) for name in colours}
        for rule in reversed(rules):
            holds = _cells_of(rule, runs, tile)
            zones.levels[within(tile, box)][holds] = zones.level_of(rule.zone)
            cells_by_zone[rule.zone] |= holds
        for first, later in itertools.combinations_with_replacement(colours, 2):
            shared[first, later] += int((cells_by_zone[first] & cells_by_zone[later]).sum())
    least_cells = min_area / math.prod(mesh.spacing) - 1e-9
    merged = _without_small_parts(zones, runs, least_cells) if least_cells > 1 else zones.levels
    return Zones(mesh, box, merged, colours, zones.levels, tuple(_hidden_zones(list(colours), shared)))


def zone_warnings(runs: Sequence[Run], zones: Zones) -> Iterator[str]:
    """Yield the reasons why the zones may be too small."""
    yield from zones.warnings
    if not zones.levels.any():
        yield "no rule holds anywhere, so there are no zones"
    edges = [(zones.box[k].start == 0, 0, k) for k in (0, 1)]
    edges += [(zones.box[k].stop == zones.mesh.shape[k], -1, k) for k in (0, 1)]
    if any(is_at_the_end and zones.levels.take(end, k).any() for is_at_the_end, end, k in edges):
        yield "a zone reaches the edge of the domain, and may go on beyond it; extend the terrain"
    if len(variants_of(runs)) > 1:
        yield (
            "the members differ in their walls or dams, and the zones are those of the worst of them in each "
            "place; for the zones with or without a structure, choose its members with -members"
        )
    cut_short = [run.label for run in runs if any("lower bound" in warning for warning in run.warnings)]
    if cut_short:
        yield (
            f"the runout of {listed(cut_short)} is only a lower bound, as the warnings of the runs say, so "
            "the zones may be too small"
        )
