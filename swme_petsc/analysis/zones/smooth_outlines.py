"""Give the zones outlines without the steps of the cells, for `zones -smooth`.

An outline joins the middles of the cells' sides, and is then straightened by less than the distance of that
line from any cell's centre. So each centre stays in its zone. Around a building or a gauge nothing is cut
off.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from ..runs import Run, runs_by_places
from .hazard_zones import Zones

# A line between the middles of two sides passes a centre at 0.35 cells, and is straightened by this many.
_TOLERANCE = 0.33
# A zone keeps all of its ground within this many cells of a building or a gauge.
_SPARED = 0.25


def _smoothed(polygon: Any) -> Any:
    rings = []
    for ring in shapely.get_rings(polygon):
        corners = shapely.get_coordinates(shapely.segmentize(ring, 1.0001))
        middles = 0.5 * (corners[1:] + corners[:-1])
        # GEOS may exceed the tolerance where a ring starts, so each half is straightened as an open line.
        half = len(middles) // 2
        halves = shapely.LineString(middles[: half + 1]), shapely.LineString([*middles[half:], middles[0]])
        rings.append(shapely.get_coordinates(shapely.simplify(halves, _TOLERANCE)))
    return shapely.make_valid(shapely.Polygon(rings[0], rings[1:]))


def _polygons_in(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts) > 0]


def smooth_polygons(zones: Zones, runs: Sequence[Run]) -> Iterator[tuple[str, Any]]:
    """Yield the name and a polygon for each connected part of each zone."""
    places = [item.shapes for group in ("gauges", "walls") for item in runs_by_places(runs, group)]
    spared = shapely.buffer(
        np.concatenate([np.array([], object), *places]), _SPARED * min(zones.mesh.spacing)
    )
    spared, higher = spared[~shapely.is_missing(spared)], shapely.Polygon()
    for name in zones.colours:
        # Each zone is smoothed together with the higher ones, so that no gap opens between them.
        in_cells = zones.outline_of(range(zones.level_of(name), len(zones.colours) + 1))
        stepped, smooth = zones.on_the_map(in_cells), zones.on_the_map([_smoothed(part) for part in in_cells])
        near, part = shapely.STRtree(stepped).query(spared, "intersects")
        kept = shapely.intersection(spared[near], stepped[part])
        whole = shapely.union_all([higher, *_polygons_in(np.array([*smooth, *kept], object))])
        yield from ((name, part) for part in _polygons_in(shapely.difference(whole, higher)))
        higher = whole
