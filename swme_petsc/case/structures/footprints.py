"""Turn the features of a GIS file into walls, and say what was left out, repaired or assumed.

`structures/build.py` calls `walls_of`. The file may be the user's own drawing, or buildings as OpenStreetMap,
Microsoft's footprints or a cadastre give them.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...arrays import Array, Flags
from ...errors import InputError
from ...mesh import Mesh
from ...reading.gis.features import Features
from ...reading.gis.measures import column_with_unit, measure, misspelt_columns, refuse_faults, strict_measure
from ...reading.gis.polygons import area_of
from ...reading.text.decoding import excerpt, listed
from ..options.run_options import Options
from . import map_tags
from .ground_plans import beside_narrow_openings, thickened, widened
from .stray_vertices import stray_vertex
from .walls import LEAST_OPENING, LEAST_THICKNESS, UNLIMITED, USUAL_HEIGHT, Piece, Walls

_HEIGHT_COLUMNS = ("height", "building:height", "building_height", "measuredHeight")


class _Drawing(NamedTuple):
    """The shapes of the features, each split into its area and its lines, either of which may be empty."""

    areas: Any
    lines: Any
    was_crossed: Flags  #: These had an outline that crosses itself, which has been mended.
    was_filled: Flags  #: These are buildings that were drawn as a closed line.


def _drawing_of(shapes: Any, is_building: Flags) -> _Drawing:
    is_area, is_line = shapely.get_dimensions(shapes) == 2, shapely.get_dimensions(shapes) == 1
    areas, lines = (
        np.where(is_area, shapes, shapely.Polygon()),
        np.where(is_line, shapes, shapely.LineString()),
    )
    for k in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[k]))
        areas[k] = shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])
        lines[k] = shapely.MultiLineString([part for part in parts if part.geom_type == "LineString"])
    is_ring = is_building & is_line & shapely.is_closed(lines) & (shapely.get_num_coordinates(lines) > 3)
    for k in np.flatnonzero(is_ring):
        rings = [shapely.get_coordinates(part) for part in shapely.get_parts(lines[k])]
        filled = [shapely.Polygon(ring) for ring in rings if len(ring) > 3]
        areas[k] = filled[0] if len(filled) == 1 else shapely.MultiPolygon(filled)
        lines[k] = shapely.LineString()
    was_crossed = ~shapely.is_valid(areas)
    for k in np.flatnonzero(was_crossed):
        areas[k] = area_of(areas[k])
    return _Drawing(areas, lines, was_crossed, is_ring)


def _heights(features: Features, column: str, options: Options) -> tuple[Array, dict[str, Flags]]:
    """Return the height of each feature, and the features that each warning about the heights concerns."""
    count = len(features.shapes)
    if options.walls_height is not None:
        return np.full(count, options.walls_height), {}
    if column and not column_with_unit(features, column):
        raise InputError(
            f"{features.path} has no column {excerpt(column)}; give -walls_attribute one of "
            f"{', '.join(sorted(features.columns)) or 'its columns, of which it has none'}"
        )
    column = column or next((name for name in _HEIGHT_COLUMNS if column_with_unit(features, name)), "height")
    found, faults = measure(features, column), {}
    heights = found.values
    if np.isnan(heights).all():  # One odd cell must not refuse a village, but this column is no height.
        refuse_faults(features, found)
    if found.faults:
        example = next(iter(found.faults.values()))
        faults[f"these heights cannot be read, and count as unknown ({example})"] = np.isin(
            np.arange(count), list(found.faults)
        )
    for name in map_tags.STOREY_COLUMNS:
        storeys = measure(features, name, "").values
        by_storeys = np.isnan(heights) & (storeys > 0)
        heights = np.where(by_storeys, map_tags.STOREY * storeys, heights)
        faults[f"these buildings have no height, and get {map_tags.STOREY:g} m for each of their {name}"] = (
            by_storeys
        )
    default = UNLIMITED if options.walls_default_height is None else options.walls_default_height
    faults["these walls have the height 0, and are not built; leave a height empty if it is unknown"] = (
        heights == 0
    )
    faults[
        f"these walls are over {USUAL_HEIGHT:g} m high, so check that their height counts from the ground, "
        "and is no elevation"
    ] = heights > USUAL_HEIGHT
    return np.where(np.isnan(heights), default, heights), faults


def _ground_plans(
    drawing: _Drawing, drawn: Any, heights: Array, widths: Array, least: float
) -> tuple[Any, Flags]:
    """Return the ground plan of each wall with no part thinner than `least`, and which walls were thinner."""
    plans, was_thin = thickened(drawing.areas, least)
    tree = shapely.STRtree(drawn)
    for k in np.flatnonzero(shapely.length(drawing.lines) > 0):
        near = tree.query(drawing.lines[k], "dwithin", least)
        # The joint between two walls of different heights belongs to the lower, so that a notch stays open.
        joined = drawn[near[(near != k) & (heights[near] >= heights[k])]]
        strip = widened(drawing.lines[k], max(widths[k], least), joined)
        plans[k] = strip if plans[k].is_empty else plans[k].union(strip)
        was_thin[k] |= widths[k] < least
    return plans, was_thin


def _left_out(features: Features, drawing: _Drawing, open_tags: list[str], mesh: Mesh) -> dict[str, Flags]:
    """Return the features that become no walls, by the reason. Refuse a file without any wall."""
    has_size = (shapely.area(drawing.areas) > 0) | (shapely.length(drawing.lines) > 0)
    is_solid = has_size & np.array([not tag for tag in open_tags])
    domain = shapely.box(*mesh.domain[::2], *mesh.domain[1::2])
    is_inside = shapely.intersects(domain, drawing.areas) | shapely.intersects(domain, drawing.lines)
    tags = listed(
        list(dict.fromkeys(tag for tag, counts in zip(open_tags, has_size, strict=True) if tag and counts))
    )
    if not has_size.any():
        raise InputError(
            f"{features.path}: {features.names[0]!r} has no length or area; draw a line or a polygon, and "
            "make a mast a gauge"
        )
    if not is_solid.any():
        raise InputError(f"{features.path} holds no building or wall, but only {tags}; export the buildings")
    if not (is_solid & is_inside).any():
        raise InputError(
            f"all walls, such as {features.names[is_solid.argmax()]!r}, lie outside the domain; check the "
            "coordinate systems"
        )
    return {
        "these features have no length or area, and are left out; make a mast a gauge": ~has_size,
        f"these features stop no flow by their tags, such as {tags}, and are left out": has_size & ~is_solid,
        "these walls lie outside the domain, and are left out": is_solid & ~is_inside,
    }


def _warnings(names: Any, faults: dict[str, Flags]) -> list[str]:
    return [f"{fault}: {listed(list(names[has]))}" for fault, has in faults.items() if has.any()]


def walls_of(features: Features, mesh: Mesh, options: Options, height_column: str = "") -> Walls:
    """Return the walls that the polygons and lines of a GIS file give, thick enough for the grid."""
    features = map_tags.with_nested_tags(features)
    names, tags = np.array(features.names, object), map_tags.tags_of(features)
    shapes = np.array(features.shapes_on(mesh), object)
    drawing = _drawing_of(shapes, np.array(list(map(map_tags.is_building, tags))))
    left_out = _left_out(features, drawing, list(map(map_tags.open_tag, tags)), mesh)
    warnings, kept = _warnings(names, left_out), np.flatnonzero(~np.any(list(left_out.values()), axis=0))
    features, names, drawing = features.chosen(kept), names[kept], _Drawing(*(part[kept] for part in drawing))

    cell = max(mesh.spacing)
    least, has_line = LEAST_THICKNESS * cell, ~shapely.is_empty(drawing.lines)
    heights, faults = _heights(features, height_column, options)
    widths = np.full(len(names), least)
    widths[has_line] = strict_measure(
        features.chosen(np.flatnonzero(has_line)), "width", options.walls_width, least
    )
    drawn = np.where(has_line, shapely.union(drawing.areas, drawing.lines), drawing.areas)
    plans, was_thin = _ground_plans(drawing, drawn, heights, widths, least)
    is_small = ~has_line & (shapely.area(drawing.areas) < np.prod(mesh.spacing))
    is_narrow, built = np.zeros(len(names), bool), np.flatnonzero(heights > 0)
    # A wall that needed no thickening has its true width in its plan, even if it was drawn as a line.
    true_shapes = np.where(has_line & (widths != least) & ~was_thin, plans, drawn)
    is_narrow[
        built[beside_narrow_openings(true_shapes[built], plans[built], heights[built], LEAST_OPENING * cell)]
    ] = True
    cure = f"to {least:g} m, which is {LEAST_THICKNESS:g} cells"
    faults |= {
        "the outlines of these walls cross themselves, and are mended": drawing.was_crossed,
        "these buildings are closed lines, and are filled": drawing.was_filled,
        f"these buildings are smaller than a cell, and are enlarged {cure}, so their loads are too large; "
        "use smaller cells, or a gauge": is_small,
        f"these walls are too thin for the grid, and are thickened {cure}": was_thin & ~is_small,
        f"the grid cannot show an opening under {LEAST_OPENING * cell:g} m wide, which is {LEAST_OPENING:g} "
        "cells, so too little flow may pass, and what lies behind may look too safe; use smaller cells. "
        "These walls stand beside such an opening": is_narrow,
    }
    warnings += _warnings(names, faults)
    warnings += filter(None, [stray_vertex(list(names), list(map(shapely.get_coordinates, drawn)), mesh)])
    has_heights = height_column or any(column_with_unit(features, name) for name in _HEIGHT_COLUMNS)
    replaced = {"height": 0.0 if has_heights else options.walls_height, "width": options.walls_width}
    return Walls(
        mesh,
        tuple(names),
        tuple(shapely.to_wkt(plans, rounding_precision=-1)),
        tuple(map(Piece, plans, heights.tolist())),
        text=str(features.path),
        warnings=(*misspelt_columns(features, replaced), *warnings),
    )
