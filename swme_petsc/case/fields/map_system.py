"""Bring the maps of a case into one coordinate system in metres.

`build_case` imports this module only for a case with a map or -crs, since it loads the GIS libraries.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...errors import InputError
from ...mesh import Mesh, grown
from ...reading.gis import crs as systems
from ...reading.gis.crs import name_of
from ...reading.gis.derived_rasters import ConvertedTerrain
from ...reading.gis.polygons import Polygons
from ...reading.gis.raster import Raster
from ...reading.reuse import Cache
from ...reading.text.entries import Entry, errors_prefixed_by
from ..ground.domain import make_mesh
from ..ground.elevation import Elevation
from ..options.run_options import Options
from .field import Field, field_kind

Map = Raster | Polygons


def maps_of(fields: Mapping[str, Field]) -> dict[str, Map]:
    """Return the rasters and polygons among the sources of these fields, by option name."""
    return {name: cast(Map, item.source) for name, item in fields.items() if item.is_map}


def meet(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    """Return whether two domains, each given as (x0, x1, y0, y1), overlap."""
    return all(first[k] < second[k + 1] and second[k] < first[k + 1] for k in (0, 2))


def _check_not_degrees(terrain: Raster) -> None:
    mesh = terrain.mesh
    if max(map(abs, mesh.domain)) > 360:
        return
    steps = abs(np.diff(terrain.window(grown(tuple(slice(n // 2, n // 2) for n in mesh.shape), 128))))
    if (steps > 0).any() and np.median(steps[steps > 0]) > 50 * mesh.spacing[0]:
        raise InputError(
            f"{terrain.path} has cells of {mesh.spacing[0]:g}, so it is probably in degrees, but it names no "
            "coordinate system; if it is, add -elevation_crs EPSG:4326"
        )


@dataclass
class MapSystem:
    """The coordinate system that a case computes in, with the notes and warnings from converting its maps."""

    crs: str = ""
    of_terrain: str = ""  #: This is the system of the terrain before it is converted.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def choose(
        self, given: Entry | None, maps: Mapping[str, Map], domain: tuple[float, ...], own: str
    ) -> None:
        """Set the system of the terrain, and the one to compute in, which is the same unless -crs is `given`.

        `own` is the system that the terrain names, and `domain` its extent. A terrain that names none takes
        that of a map that lies on it, and a release is tried first.
        """
        if given:
            with given.named_in_errors():
                self.crs = systems.horizontal(given.path, systems.parsed(given.text).to_wkt())
        self.of_terrain = own
        ranked = sorted(maps, key=lambda name: not field_kind(name).is_origin)
        for source in (maps[name] for name in ranked if not own):
            if source.crs and meet(source.domain, domain) and not systems.parsed(source.crs).is_geographic:
                if not self.crs or systems.why_not_metres(source.crs, domain):
                    self.of_terrain = systems.parsed(source.crs).to_wkt()
                    self.notes.append(
                        f"the terrain names no coordinate system, and gets {name_of(source.crs)} from "
                        f"{source.path.name}"
                    )
                break
        self.of_terrain = self.of_terrain or self.crs
        if not self.of_terrain:
            return
        if not self.crs:
            self.crs = self.of_terrain
        elif given and (fault := self._fault(domain)):
            raise InputError(f"{given.label}: {name_of(self.crs)} {fault}; give a local system in metres")

    def _fault(self, domain: tuple[float, ...]) -> str:
        converted = systems.converted_domain(domain, self.of_terrain, self.crs)
        return systems.why_not_metres(self.crs, converted) if np.isfinite(converted).all() else "is far away"

    def _note_reading(self, label: str, source: Map, option: str) -> None:
        self.warnings += [f"{label}: {warning}" for warning in source.description.warnings]
        if (unit := source.description.unit) and unit.size != 1:
            self.notes.append(f"the values of {source.path.name} are converted from {unit.name}")
        if systems.coincide(source.crs, self.crs, source.domain):
            return
        self.notes.append(
            f"{source.path.name} is converted from {name_of(source.crs)} to {name_of(self.crs)}"
        )
        if systems.guesses_datum_shift(source.crs, self.crs):
            self.warnings.append(
                f"{label}: the datum shift from {name_of(source.crs)} to {name_of(self.crs)} is unknown, so "
                f"{source.path.name} may lie some hundred metres off; name the systems by their codes, as in "
                f"{' or '.join(dict.fromkeys(['-elevation_crs', f'-{option}_crs']))} EPSG:2056"
            )

    def converted_terrain(
        self, elevation: Elevation, given: Entry | None, maps: Mapping[str, Map]
    ) -> Elevation:
        """Choose the system, and return the elevation raster in it. `given` is the entry of -crs, if any.

        Without -crs, a terrain whose own system is not in true metres is converted to its UTM zone.
        """
        terrain = cast(Raster, elevation.source)
        self.choose(given, maps, terrain.domain, terrain.crs)
        with errors_prefixed_by(elevation.label):
            if not terrain.crs:
                _check_not_degrees(terrain)
                terrain = terrain.assigned(self.of_terrain)
            if systems.is_in_feet(terrain.crs) and not terrain.description.unit:
                raise InputError(
                    f"{terrain.path} has x and y in feet, and does not say what its elevations are in; add "
                    "-elevation_unit ft or -elevation_unit m"
                )
            if terrain.crs and not given and systems.why_not_metres(terrain.crs, terrain.domain):
                self.crs = systems.utm_zone(terrain.path, terrain.crs, terrain.domain)
            self._note_reading(elevation.label, terrain, "elevation")
            if not systems.coincide(terrain.crs, self.crs, terrain.domain):
                terrain = ConvertedTerrain.of(terrain, self.crs)
        return replace(elevation, source=terrain, data_spacing=max(terrain.mesh.spacing))

    def _with_a_system(self, source: Map, mesh: Mesh) -> Map:
        """Return the map with the coordinate system that it most likely has, if its file names none."""
        if isinstance(source, Polygons) and source.may_be_degrees:
            is_local = not self.crs and meet(source.domain, mesh.domain)
            source = source.assigned("" if is_local else "EPSG:4326")
        if source.crs and not self.crs and systems.parsed(source.crs).is_geographic:
            raise InputError(
                f"{source.path} is in degrees, and the terrain names no coordinate system; give that by "
                "-crs, or save this file in the terrain's"
            )
        if source.crs or not self.crs:
            return source
        is_converted = not systems.coincide(self.crs, self.of_terrain, mesh.domain)
        crs = self.of_terrain if is_converted and not meet(source.domain, mesh.domain) else self.crs
        self.notes.append(f"{source.path.name} names no coordinate system, and gets {name_of(crs)}")
        return source.assigned(crs)

    def converted_field(self, item: Field, mesh: Mesh, cache: Cache) -> Field:
        """Return the field with its polygons converted to the system. A raster is converted when sampled."""
        with errors_prefixed_by(item.label):
            source = self._with_a_system(cast(Map, item.source), mesh)
            if self.crs and (fault := systems.why_not_metres(self.crs, mesh.domain)):
                raise InputError(f"{name_of(self.crs)} {fault}; give the domain in a local system, as -crs")
            self._note_reading(item.label, source, item.name)
            if isinstance(source, Polygons):
                polygons, key = source, (item.source, source.crs, mesh)
                source = cache.get(key, lambda: polygons.in_system(self.crs).widened(min(mesh.spacing)))
            return replace(item, source=source)


def in_one_system(
    options: Options,
    given: Mapping[str, Entry],
    elevation: Elevation | None,
    fields: Mapping[str, Field],
    cache: Cache,
) -> tuple[Mesh, Elevation | None, dict[str, Field], MapSystem]:
    """Return the mesh, the elevation and the fields in one coordinate system, and that system."""
    system = MapSystem()
    if elevation and elevation.own_mesh:
        elevation = system.converted_terrain(elevation, given.get("crs"), maps_of(fields))
    mesh = make_mesh(options, given, elevation)
    if not (elevation and elevation.own_mesh):
        system.choose(given.get("crs"), maps_of(fields), mesh.domain, "")
    mesh = replace(mesh, crs=system.crs)
    converted = {
        name: system.converted_field(item, mesh, cache) if item.is_map else item
        for name, item in fields.items()
    }
    top = converted["initial_h"].source if options.initial_h_surface and "initial_h" in converted else None
    if isinstance(top, Raster) and not systems.coincide(top.crs, mesh.crs, top.domain):
        # A surface is converted as the ground is, so that the two agree beside the slide.
        converted["initial_h"] = replace(converted["initial_h"], source=ConvertedTerrain.of(top, mesh.crs))
    return mesh, elevation, converted, system
