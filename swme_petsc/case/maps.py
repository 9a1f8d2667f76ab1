"""Bring a case's maps into one coordinate system, and refuse those that cannot be right."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..reading.crs import check_metres, coincide, parsed, transformation
from ..reading.mesh import Mesh, blocks, grown, hull
from ..reading.survey_faults import GAP_MARKERS
from .elevation import Elevation
from .fields import DEPTHS, Field

_METRES = ("", "m", "metre", "meter", "metres", "meters")


def _system_of(source: Any) -> str:
    return str(source.crs if hasattr(source, "shapes") else source.mesh.crs)


def terrain_faults(elevation: Elevation, domain: tuple[float, ...]) -> Iterator[str]:
    """Raise for a raster that is not in metres, and yield warnings about its values."""
    raster: Any = elevation.source
    mesh = raster.mesh
    if raster.unit.lower() not in _METRES:
        raise InputError(f"{raster.path} has its elevations in {raster.unit!r}; convert them to metres")
    z = raster.window(grown(tuple(slice(count // 2, count // 2) for count in mesh.shape), 128))
    steps = abs(np.diff(z))[np.isfinite(np.diff(z))]
    if (
        not mesh.crs
        and max(map(abs, mesh.domain)) <= 360
        and steps.any()
        and np.median(steps[steps > 0]) > 50 * mesh.spacing[0]
    ):
        raise InputError(
            f"{raster.path} has cells of {mesh.spacing[0]:g}, so it is probably in degrees; reproject it to "
            "a local system in metres, as with gdalwarp -r cubic -s_srs EPSG:4326 -t_srs EPSG:CODE"
        )
    yield from _undeclared_gaps(raster, domain)
    if steps.any() and not (steps % 1).any() and not elevation.smoothing and mesh.spacing[0] <= 10:
        yield (
            f"{raster.path} is rounded to whole metres, and its terraces brake the flow; add "
            f"-smoothing {max(mesh.spacing[0], 3):g}"
        )


def _undeclared_gaps(raster: Any, domain: tuple[float, ...]) -> Iterator[str]:
    mesh = raster.mesh
    low, high = (np.reshape(domain, (2, 2)).T - mesh.domain[::2]) / mesh.spacing
    for box in blocks(tuple(slice(math.floor(low[k]), math.ceil(high[k])) for k in (1, 0)), 2**20):
        around = raster.window(grown(box, 1))
        z, beside = (
            around[1:-1, 1:-1],
            (around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]),
        )
        if (is_marker := np.isin(z, GAP_MARKERS)).any():
            jumps = np.fmax.reduce([abs(other - z) for other in beside])
            for index in np.argwhere(is_marker & (jumps > max(3 * mesh.spacing[0], 200)))[:1]:
                marker, jump = z[tuple(index)], jumps[tuple(index)]
                yield (
                    f"{raster.path}: the elevation {marker:g} at {mesh.place(box, index)} is {jump:g} m from "
                    f"its neighbour, and probably missing data; set the raster's no-data value to "
                    f"{marker:g}, or fill the gap"
                )
                return


def _filled_domain(raster: Any, crs: str) -> tuple[float, ...] | None:
    """Around a raster's values above 0."""
    found = [
        box for block in blocks(raster.mesh.whole, 2**20) if (box := hull(block, raster.window(block) > 0))
    ]
    if not found:
        return None
    x, y = (np.concatenate([raster.mesh.along(k, box[-1 - k]) for box in found]) for k in range(2))
    x, y = np.meshgrid([x.min(), x.max()], [y.min(), y.max()])
    if not coincide(raster.mesh.crs, crs, raster.mesh.domain):
        x, y = transformation(raster.mesh.crs, crs)(x, y)
    return x.min(), x.max(), y.min(), y.max()


def _check_release(field: Field, mesh: Mesh, is_cropped: bool) -> Iterator[str]:
    source: Any = field.source
    domain = source.domain if field.is_polygons else _filled_domain(source, mesh.crs)
    if domain is None:
        return
    if field.is_polygons:
        share = source.share_within(mesh.domain)
    else:
        ends = np.reshape(domain, (2, 2))
        lines = np.linspace(ends[:, 0], ends[:, 1], 1000)
        share = math.prod(((lines >= mesh.domain[::2]) & (lines <= mesh.domain[1::2])).mean(axis=0))
    if share < 0.999:
        where = ["x = {:.9g} to {:.9g}, y = {:.9g} to {:.9g}".format(*ends) for ends in (domain, mesh.domain)]
        extent = f"by {1 - share:.1%} " * bool(share)
        fault = f"the release at {where[0]} lies {extent}outside the domain, {where[1]}"
        if not (share and is_cropped):
            raise InputError(f"{fault}; check the coordinate systems of both, or extend the terrain")
        yield f"{field.label}: {fault}"


def aligned(
    mesh: Mesh, elevation: Elevation | None, fields: Mapping[str, Field], is_cropped: bool
) -> tuple[Mesh, dict[str, Field], list[str], list[str]]:
    """The mesh with its coordinate system, the fields in that system, notes and warnings."""
    fields, notes = dict(fields), []
    warnings: list[str] = []
    maps: dict[str, Any] = {name: field.source for name, field in fields.items() if field.is_map}
    terrain: Any = elevation.source if elevation and elevation.own_mesh else None
    for name, source in maps.items():
        if _system_of(source) == "DEGREES":
            is_local = not (terrain and terrain.mesh.crs) and source.share_within(mesh.domain) > 0
            maps[name] = replace(source, crs="" if is_local else "EPSG:4326")
    if elevation and terrain:
        try:
            warnings += terrain_faults(elevation, mesh.domain)
            mesh = replace(mesh, crs=terrain.mesh.crs)
            if mesh.crs:
                check_metres(terrain.path, mesh.crs, mesh.domain)
        except InputError as error:
            raise InputError(f"{elevation.label}: {error}") from None
    for name in sorted(maps, key=lambda name: not _system_of(maps[name])):
        source, field = maps[name], fields[name]
        try:
            if (crs := _system_of(source)) and not mesh.crs:
                if parsed(crs).is_geographic:
                    raise InputError(
                        f"{source.path} is in degrees, and the terrain names no coordinate system; assign it "
                        "one, or save this file in the terrain's"
                    )
                check_metres(source.path, crs, mesh.domain)
                mesh = replace(mesh, crs=parsed(crs).to_wkt())
                notes.append(
                    f"the terrain names no coordinate system, and gets {parsed(crs).name} from "
                    f"{source.path.name}"
                )
            elif mesh.crs and not crs:
                notes.append(
                    f"{source.path.name} names no coordinate system, and gets {parsed(mesh.crs).name}"
                )
            elif not coincide(crs, mesh.crs, source.domain if field.is_polygons else source.mesh.domain):
                notes.append(
                    f"{source.path.name} is converted from {parsed(crs).name} to {parsed(mesh.crs).name}"
                )
            fields[name] = replace(field, source=source.in_system(mesh.crs) if field.is_polygons else source)
            if name == "initial_h":
                warnings += _check_release(fields[name], mesh, is_cropped)
            elif field.is_polygons and not fields[name].source.share_within(mesh.domain):  # type: ignore[union-attr]
                warnings.append(f"{field.label}: all polygons of {source.path.name} lie outside the domain")
            if field.is_polygons and source.covered and name not in DEPTHS:
                warnings.append(
                    f"{field.label}: feature {source.covered[0]} of {source.path.name} overlaps one with a "
                    "larger value, which counts there; to keep it, cut it out of the other"
                )
        except InputError as error:
            raise InputError(f"{field.label}: {error}") from None
    return mesh, fields, notes, warnings
