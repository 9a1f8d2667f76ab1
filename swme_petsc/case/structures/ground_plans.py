"""Make the ground plans of walls thick enough for the grid, and find the openings that are too narrow for it.

`footprints.py` calls these functions with arrays of Shapely's shapes.
"""

from typing import Any

import numpy as np
import shapely

from ...arrays import Array, Flags, Indices
from ...reading.gis.polygons import area_of

# A part whose thickness varies is thickened in this many stages, and so ends within an eighth of its aim.
_STAGES = 8
# Two walls touch if they are closer than this share of the least thickness.
_TOUCHING = 1e-3


def _offset(shapes: Any, distance: float) -> Any:
    """Return the shapes grown by `distance` with sharp corners, and mend any rings that then cross."""
    grown = shapely.buffer(shapes, distance, join_style="mitre")
    for k in np.flatnonzero(~shapely.is_valid(grown)):
        grown[k] = area_of(grown[k])
    return grown


def _thin_parts(polygons: Any, thickness: float) -> dict[int, Any]:
    """Return an array of the parts that are thinner than `thickness`, by the index of their polygon."""
    radius, found = 0.5 * thickness, {}
    thick = _offset(_offset(polygons, -0.999 * radius), 1.001 * radius)
    thin = shapely.difference(polygons, thick)
    for k in np.flatnonzero(shapely.area(thin) > 0):
        parts = shapely.get_parts(thin[k])
        # What is left of a rounded outline or of a sharp corner is too short to split a cell.
        is_long = ~shapely.contains(thick[k].buffer(radius), parts) & (shapely.area(parts) > 0)
        if is_long.any():
            found[int(k)] = parts[is_long]
    return found


def thickened(polygons: Any, thickness: float) -> tuple[Any, Flags]:
    """Return the polygons with every part at least this thick, and which of them had a thinner part."""
    polygons, was_thin = polygons.copy(), np.zeros(len(polygons), bool)
    for k, parts in _thin_parts(polygons, thickness).items():
        was_thin[k] = True
        for part in parts:
            lacking = 0.5 * thickness - shapely.maximum_inscribed_circle(part).length
            polygons[k] = shapely.union(polygons[k], _offset([part], lacking)[0])
    # So far each part has gained what its thickest place lacked, which is too little for one that tapers.
    tapering = np.flatnonzero(was_thin)[list(_thin_parts(polygons[was_thin], 0.9 * thickness))]
    for stage in range(1, _STAGES + 1):
        for k, parts in _thin_parts(polygons[tapering], thickness * stage / _STAGES).items():
            wider = shapely.buffer(parts, 0.5 * thickness / _STAGES, quad_segs=2)
            polygons[tapering[k]] = shapely.union_all([polygons[tapering[k]], *wider])
    return polygons, was_thin


def widened(line: Any, width: float, joined: Any) -> Any:
    """Return a line as a strip. An end that touches one of the shapes `joined` gets a round joint."""
    ends = shapely.get_parts(line.boundary)
    joints = [
        end.buffer(0.5 * width) for end in ends if shapely.dwithin(joined, end, _TOUCHING * width).any()
    ]
    return shapely.union_all([line.buffer(0.5 * width, cap_style="flat"), *joints])


def beside_narrow_openings(drawn: Any, built: Any, heights: Array, least: float) -> Indices:
    """Return the indices of the walls that stand beside an opening narrower than `least`.

    `drawn` holds the walls as the user gave them, and `built` as the grid has thickened them. An opening is a
    gap or a lower wall between two walls, or a slot within one.
    """
    first, second = shapely.STRtree(built).query(built, "dwithin", 0.999 * least)
    is_pair = (first < second) & (shapely.distance(drawn[first], drawn[second]) > _TOUCHING * least)
    first, second = first[is_pair], second[is_pair]
    middles = shapely.centroid(shapely.shortest_line(drawn[first], drawn[second]))
    pairs, between = shapely.STRtree(drawn).query(middles, "dwithin", 0.1 * _TOUCHING * least)
    sills = np.zeros(len(first))
    np.maximum.at(sills, pairs, heights[between])
    is_open = sills < np.minimum(heights[first], heights[second])

    concave = np.flatnonzero(shapely.area(built) < 0.999999 * shapely.area(shapely.convex_hull(built)))
    closed = _offset(_offset(built[concave], 0.499 * least), -0.501 * least)
    has_slot = shapely.area(shapely.difference(closed, built[concave])) > 0.01 * least**2
    return np.unique(np.concatenate([first[is_open], second[is_open], concave[has_slot]]))
