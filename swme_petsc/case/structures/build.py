"""Read -walls and -dams, check them against the ground and the gauges, and add them to a case.

`build_case` calls `with_structures` once the grid and the bare ground are known.
"""

from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...reading import places
from ...reading.reuse import Cache
from ...reading.text.decoding import listed
from ...reading.text.entries import Entry
from ...reading.text.formula import Formula
from ..case import Case
from ..fields.field import map_request
from .crest_lines import is_list_of_points, read_dams, widening_note
from .dams import Dams
from .walls import Walls

if TYPE_CHECKING:
    from ...reading.gis.features import Features


def _features(case: Case, entry: Entry, what: str) -> "Features":
    if not places.is_gis_file(entry.path):
        raise InputError(f"{entry.path} is no file of {what}; give a GeoPackage, a shapefile, GeoJSON or KML")
    if not case.space.two_d:
        raise InputError(
            f"{entry.path} is a map, but the case has one dimension; give -walls as a formula in x"
        )
    from ...reading.gis.features import Features

    layer = case.given.get(f"{entry.name}_layer", Entry("")).text
    return Features.read(
        entry.path, replace(map_request(entry.name, case.given), wanted_unit="m"), layer, what
    )


def _read_walls(case: Case, entry: Entry) -> Walls:
    options = case.options
    if not (entry.names_a_file or PurePath(entry.text).suffix[1:].isalpha()):
        formula = Formula(entry.text, ("x", "y") if case.space.two_d else ("x", "s"))
        walls = Walls(case.mesh, ("wall",), ("",), (), formula, options.walls_height, text=entry.text)
        return replace(walls, distance_at=case.terrain.distance_at) if case.terrain else walls
    features = _features(case, entry, "polygons or lines")
    from .footprints import walls_of  # This loads the GIS libraries.

    return walls_of(features, case.mesh, options, case.given.get("walls_attribute", Entry("")).text)


def _read_dams(case: Case, entry: Entry) -> Dams:
    if not case.space.two_d:
        raise InputError("a dam needs two dimensions; give it as part of the ground, or as -walls")
    if is_list_of_points(entry.text) and not entry.names_a_file:
        return read_dams(case, None)
    return read_dams(case, _features(case, entry, "lines"))


def _check_gauges(case: Case, walls: Walls) -> None:
    gauges = case.places["gauges"]
    points = np.array([(*parts[0][0], 0.0)[:2] for parts in gauges.parts])
    owners = walls.at(*points.T)[1]
    if len(within := np.flatnonzero(owners)):
        others = [gauges.names[k] for k in within[1:]]
        raise InputError(
            f"{case.given['gauges'].label}: the gauge {gauges.names[within[0]]!r} lies within the wall "
            f"{walls.names[owners[within[0]] - 1]!r}, as thick as the grid makes it; move the gauge in front "
            "of the wall" + f", and likewise {listed(others)}" * bool(others)
        )


def _checked_walls(case: Case) -> Walls:
    with case.given["walls"].named_in_errors():
        walls = _read_walls(case, case.given["walls"])
    if "gauges" in case.places:
        _check_gauges(case, walls)
    return walls


def with_structures(case: Case, cache: Cache) -> Case:
    """Return the case with its walls and dams, and with the warnings about them."""
    walls, dams, warnings, notes = None, None, list(case.warnings), list(case.notes)
    if case.options.walls:
        own = [
            (name, entry.text, entry.folder)
            for name, entry in case.given.items()
            if name.startswith(("walls", "gauges", "terrain", "slope", "smoothing"))
        ]
        walls = cache.get((case.mesh, *own), lambda: _checked_walls(case))
        warnings += [f"{case.given['walls'].label}: {warning}" for warning in walls.warnings]
    if case.options.dams:
        with case.given["dams"].named_in_errors():
            dams = _read_dams(case, case.given["dams"])
        warnings += [f"{case.given['dams'].label}: {warning}" for warning in dams.warnings]
        notes += filter(None, [widening_note(dams)])
    elevation = case.elevation and replace(case.elevation, dams=dams)
    return replace(
        case, walls=walls, dams=dams, elevation=elevation, warnings=tuple(warnings), notes=tuple(notes)
    )
