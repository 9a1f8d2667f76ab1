"""Look through the rasters and polygons of a case for implausible values, and take the rasters' checksums.

`build_case` imports this module only for a case that has a map, since it loads the GIS libraries.
"""

import functools
import hashlib
import math
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ...errors import InputError
from ...mesh import Box, Mesh, blocks, grown, hull, overlap, shape_of
from ...reading.gis import raster_faults
from ...reading.gis.crs import converted_domain
from ...reading.gis.derived_rasters import ConvertedTerrain
from ...reading.gis.polygons import Polygons
from ...reading.gis.raster import Raster
from ...reading.gis.raster_faults import Contents
from ...reading.gis.reprojection import covering
from ...reading.reuse import Cache
from ...reading.text.entries import errors_prefixed_by
from ..case import Case
from ..fields.field import Field, field_kind, how_to_read
from ..fields.map_system import Map
from ..ground.elevation import Elevation

_BLOCK = 2**18
# Large rock slides are up to a tenth as thick as they are wide. No slab of snow is as thick as _THICK.
_THICK, _THICKNESS_PER_WIDTH, _HEAVIEST_SNOW = 15.0, 0.15, 600.0
# A raster holds elevations if this share of its cells lies within this share of the ground's elevation.
_AGREEING_SHARE, _NEAR_THE_GROUND = 0.3, 0.05
# Two surveys of the same ground differ by up to this many metres.
_NOISE = 0.2


def _under(raster: Raster, mesh: Mesh, margin: int = 0) -> Box:
    """Return the box of the raster's cells that lie under the mesh, and `margin` cells around them."""
    return overlap(grown(covering(raster, mesh.domain, mesh.crs), margin), raster.mesh.whole)


def _checksum(raster: Raster, mesh: Mesh, margin: int) -> str:
    """Return a checksum of the values that the case reads from a raster, and of where they lie.

    How the file stores them plays no part.
    """
    box = _under(raster, mesh, margin)
    place = converted_domain(raster.mesh.part(box).domain, raster.crs, mesh.crs)
    digest = hashlib.sha256(repr((shape_of(box), (np.round(place, 2) + 0.0).tolist())).encode())
    for block in blocks(box, _BLOCK):
        digest.update(np.nan_to_num(raster.window(block) + 0.0, nan=1e300).tobytes())
    return digest.hexdigest()[:12]


def _terrain_facts(case: Case, elevation: Elevation) -> tuple[tuple[str, ...], str]:
    """Return the warnings about the raster of the terrain, and its checksum."""
    raster, cell = cast(Raster, elevation.source), elevation.data_spacing
    if isinstance(raster, ConvertedTerrain):
        raster = raster.original
    box = _under(raster, case.mesh)
    with errors_prefixed_by(elevation.label):
        warnings = list(raster_faults.undeclared_gaps(raster, box, cell, "elevation"))
        if not elevation.smoothing:
            warnings += raster_faults.terraces(raster, box, cell)
        reach = 3 * (elevation.smoothing + (case.options.curvature_length or 0)) + 8 * max(case.mesh.spacing)
        return tuple(warnings), _checksum(raster, case.mesh, math.ceil(reach / cell) + 8)


def _filled_domain(raster: Raster, crs: str) -> tuple[float, ...] | None:
    """Return the bounds in `crs` of the centres of a raster's cells above 0, or None if there are none."""
    found = [
        box for block in blocks(raster.mesh.whole, _BLOCK) if (box := hull(block, raster.window(block) > 0))
    ]
    if not found:
        return None
    x, y = (np.concatenate([raster.mesh.along(k, box[-1 - k]) for box in found]) for k in range(2))
    return converted_domain((x.min(), x.max(), y.min(), y.max()), raster.crs, crs)


def _release_outside(source: Map, mesh: Mesh, is_cropped: bool) -> Iterator[str]:
    """Refuse a release that lies outside the domain, or only warn if the options crop a part of it away."""
    domain = source.domain if isinstance(source, Polygons) else _filled_domain(source, mesh.crs)
    if domain is None:
        return
    if isinstance(source, Polygons):
        share = source.share_within(mesh.domain)
    else:
        lines = np.linspace(domain[::2], domain[1::2], 1000)
        share = math.prod(((lines >= mesh.domain[::2]) & (lines <= mesh.domain[1::2])).mean(axis=0))
    if share < 0.999:
        where = ["x = {:.9g} to {:.9g}, y = {:.9g} to {:.9g}".format(*ends) for ends in (domain, mesh.domain)]
        extent = f"by {1 - share:.1%} " if share else ""
        fault = f"the release at {where[0]} lies {extent}outside the domain, {where[1]}"
        if not (share and is_cropped):
            raise InputError(f"{fault}; check the coordinate systems of both, or extend the terrain")
        yield fault


def _too_thick(case: Case, item: Field, largest: float, mean: float, area: float) -> Iterator[str]:
    """Warn of a depth that is probably in centimetres. Snow counts by its largest, and rock by its mean."""
    is_snow = case.options.density < _HEAVIEST_SNOW
    thickness = largest if is_snow else mean
    if thickness > _THICK and not case.scaled and (is_snow or thickness > _THICKNESS_PER_WIDTH * area**0.5):
        yield (
            f"a thickness of {thickness:g} m is implausible for {'snow' if is_snow else 'a slab'} about "
            f"{area**0.5:.3g} m across; if {cast(Map, item.source).path.name} is in centimetres, add "
            f"-{item.name}_unit cm"
        )


def _release_beside_gaps(case: Case, polygons: Polygons) -> Iterator[str]:
    """Warn if cells that are larger than the terrain's have too little data to hold a release."""
    lost = 0.0
    for box in blocks(overlap(case.mesh.covering(polygons.domain), case.mesh.whole), _BLOCK):
        if (is_gap := np.isnan(case.ground_height(box))).any():
            lost += polygons.sample(case.mesh, box, 0.0)[is_gap].sum() * math.prod(case.mesh.spacing)
    if not lost:
        return
    share = lost / sum(
        shape.area * value for shape, value in zip(polygons.shapes, polygons.values, strict=True)
    )
    raster = cast(Raster, case.elevation and case.elevation.source)
    for box in blocks(overlap(raster.mesh.covering(polygons.domain), raster.mesh.whole), _BLOCK):
        if (is_gap := np.isnan(raster.window(box))).any() and polygons.sample(raster.mesh, box, 0.0)[
            is_gap
        ].any():
            raise InputError(
                "the release lies where -elevation has no data; trim the release, or fill the terrain"
            )
    yield f"{share:.1%} of the release is left out, as its cells mostly lack terrain; use smaller cells"


def _polygon_faults(case: Case, item: Field, polygons: Polygons) -> Iterator[str]:
    if not field_kind(item.name).is_origin and not polygons.share_within(case.mesh.domain):
        yield f"all polygons of {polygons.path.name} lie outside the domain; check its coordinate system"
    if field_kind(item.name).is_depth:
        areas = [shape.area for shape in polygons.shapes]
        mean = float(np.average(polygons.values, weights=areas))
        yield from _too_thick(case, item, max(polygons.values), mean, sum(areas))
        if item.name == "initial_h" and case.has_coarser_cells:
            yield from _release_beside_gaps(case, polygons)
    elif polygons.covered:
        yield (
            f"feature {polygons.covered[0]} of {polygons.path.name} overlaps one with a larger value, which "
            "counts there; to keep it, cut it out of the other"
        )


def _refuse_elevations(case: Case, item: Field, contents: Contents) -> None:
    """Refuse a raster of depths that agrees with the elevation of the ground in many cells."""
    if item.name != "initial_h" or not case.elevation or contents.largest < _THICK:
        return
    raster, filled, agreeing = cast(Raster, item.source), 0, 0
    for box in blocks(case.mesh.whole, _BLOCK):
        if (values := raster.sample(case.mesh, box, 0.0)).any():
            ground = case.elevation.heights(case.mesh, box)
            filled += int((values > 0).sum())
            agreeing += int(((values > 0) & (abs(values - ground) < _NEAR_THE_GROUND * abs(ground))).sum())
    if agreeing > _AGREEING_SHARE * filled:
        raise InputError(
            f"{raster.path.name} holds elevations and no depths, as it agrees with the ground in "
            f"{agreeing / filled:.0%} of its cells; if it is the top of the release, add -initial_h_surface"
        )


def _surface_faults(case: Case, item: Field) -> Iterator[str]:
    """Refuse a top of the release that is nowhere above the ground, and warn of one that is noisy."""
    depths = [(depth := case.sample("initial_h", box))[depth > 0] for box in blocks(case.mesh.whole, _BLOCK)]
    released, thin = sum(map(len, depths)), sum(int((part < _NOISE).sum()) for part in depths)
    if not released:
        raise InputError(
            "this surface lies nowhere above -elevation; give the ground before the slide here, and the "
            "surface that it slides on as -elevation"
        )
    if thin > 0.5 * released:
        yield (
            f"the surface lies less than {_NOISE:g} m above the ground in {thin / released:.0%} of the "
            "released cells, which may be the noise of two surveys; to leave those out, give -map_top "
            f"{shlex.quote(item.text)} -initial_h '(top - z) * (top - z > {_NOISE:g})' -initial_h_vertical "
            "in place of -initial_h_surface"
        )


def _raster_faults(case: Case, item: Field, raster: Raster) -> Iterator[str]:
    box = _under(raster, case.mesh)
    contents = Contents.of(raster, box)
    if not contents.known_cells:
        yield f"all values of {raster.path.name} lie outside the domain; check its coordinate system"
    elif marker := contents.fill_value(raster.description.factor, field_kind(item.name).is_depth):
        yield (
            f"the value {marker:.10g} in {raster.path.name} probably marks missing data; add "
            f"-{item.name}_nodata {marker:.10g}"
        )
    elif item.name == "initial_h" and case.is_released_by_a_surface:
        yield from _surface_faults(case, item)
    elif field_kind(item.name).is_depth:
        _refuse_elevations(case, item, contents)
        x0, x1, y0, y1 = converted_domain(raster.mesh.part(box).domain, raster.crs, case.mesh.crs)
        area = (x1 - x0) * (y1 - y0) * contents.filled_cells / math.prod(shape_of(box))
        yield from _too_thick(case, item, contents.largest, contents.mean, area)


def _map_facts(case: Case, item: Field) -> tuple[list[str], str]:
    """Return the warnings about the map of a field, and its checksum if it is a raster."""
    source, found = cast(Map, item.source), list[str]()
    is_surface = item.name == "initial_h" and case.is_released_by_a_surface
    with errors_prefixed_by(item.label):
        if field_kind(item.name).is_origin and not is_surface:
            found += _release_outside(source, case.mesh, bool(case.given.keys() & {"domain", "cell_size"}))
        if isinstance(source, Polygons):
            return [*found, *_polygon_faults(case, item, source)], ""
        return [*found, *_raster_faults(case, item, source)], _checksum(
            source, case.mesh, 8 if is_surface else 1
        )


def _largest_value(case: Case, name: str) -> float:
    """Return the largest value of a field's polygons or raster, or 0 if it has neither."""
    if not ((item := case.fields.get(name)) and item.is_map and case.elevation):
        return 0.0
    if isinstance(source := cast(Map, item.source), Polygons):
        return float(max(source.values)) * item.factor
    key = "largest", how_to_read(name, case.given), case.mesh
    largest = case.elevation.cache.fact(key, lambda: Contents.of(source, _under(source, case.mesh)).largest)
    return largest * item.factor


def check_forest(case: Case) -> None:
    """Refuse a -map_forest that is no share of the ground, as a sparse wood would count as a dense one."""
    if (largest := _largest_value(case, "map_forest")) > 1.001:
        raise InputError(
            f"{case.given['map_forest'].label}: a forest is a share of the ground from 0 to 1, and this map "
            f"goes up to {largest:g}; if it is in per cent, add -map_forest_factor 0.01, and if it has codes "
            "of classes, make it 1 in the forest and 0 elsewhere"
        )


def _check_track_classes(case: Case) -> None:
    """Refuse a -map_track_class with an unknown class, or whose polygons were given no class."""
    if not (largest := _largest_value(case, "map_track_class")):
        return
    label, classes = case.given["map_track_class"].label, "1 for flat to 4 for a gully"
    if largest > 4.001:
        raise InputError(f"{label}: there is no track class {largest:g}; give {classes}")
    is_stated = case.given.keys() & {"map_track_class_inside", "map_track_class_attribute"}
    if case.fields["map_track_class"].is_polygons and largest == 1 and not is_stated:
        raise InputError(
            f"{label}: all these polygons would count as flat; name the column of their classes, from "
            f"{classes}, with -map_track_class_attribute, or give one class as -map_track_class_inside"
        )


def checked_maps(case: Case, cache: Cache) -> Case:
    """Return the case with the checksums of its rasters and the warnings about its maps.

    A release that reaches outside the domain raises an InputError, unless the options crop only a part of it.
    """
    elevation, fields, warnings = case.elevation, dict(case.fields), list(case.warnings)
    ground = how_to_read("elevation", case.given) if elevation else (), case.mesh, case.options.smoothing
    if elevation and elevation.own_mesh:
        key = ground, case.options.curvature_length
        faults, checksum = cache.fact(key, functools.partial(_terrain_facts, case, elevation))
        case = replace(case, elevation=replace(elevation, warnings=faults, checksum=checksum))
    settings = ground, case.options.density < _HEAVIEST_SNOW, case.is_released_by_a_surface
    for name, item in case.fields.items():
        if not item.is_map:
            continue
        look = functools.partial(_map_facts, case, item)
        if item.is_polygons:
            found, checksum = cache.get((item.source, settings), look)
        else:
            found, checksum = cache.fact((how_to_read(name, case.given), settings), look)
        fields[name] = replace(item, checksum=checksum)
        warnings += [f"{item.label}: {warning}" for warning in found]
    if case.options.preset == "swiss":
        check_forest(case)
        _check_track_classes(case)
    return replace(case, fields=fields, warnings=tuple(warnings))
