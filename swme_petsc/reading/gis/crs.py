"""Compare, check and convert coordinate reference systems through PROJ.

The readers of maps call this, and so does `case/fields/map_system.py`, which chooses the system of a case. A
system is given as well-known text (WKT) or as a code such as EPSG:32632, and an empty one is unknown. A
domain is a rectangle (x0, x1, y0, y1).
"""

import functools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from ...errors import InputError

Domain = tuple[float, ...]
# Map lengths may be off by this share. National grids and UTM stay far below it.
_LARGEST_DISTORTION = 0.01

pyproj.network.set_network_enabled(False)


@functools.cache
def parsed(crs: str) -> pyproj.CRS:
    """Return PROJ's object for a coordinate system, or raise InputError if PROJ does not know it."""
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"the coordinate system {crs[:60]!r} is unknown; name one by its code, as in EPSG:32632"
        ) from None


def name_of(crs: str) -> str:
    """Return the name of a coordinate system, for a message."""
    return str(parsed(crs).name)


def _flat(crs: str) -> pyproj.CRS:
    system = parsed(crs)
    return system.sub_crs_list[0] if system.is_compound else system


def is_undefined(crs: str) -> bool:
    """Return whether a system is local or "undefined", which is what programs write when they know none."""
    return bool(_flat(crs).is_engineering or _flat(crs).name.lower().startswith("undefined"))


def _other_unit(crs: str) -> str:
    """Return the name of the system's horizontal unit, or "" if that is the metre."""
    axis = _flat(crs).axis_info[0]
    return str(axis.unit_name) if abs(axis.unit_conversion_factor - 1) > 1e-4 else ""


def horizontal(path: Path, crs: str) -> str:
    """Return the horizontal part of the coordinate system of the file `path`, or "" if it is undefined.

    A local system that is not in metres is refused, and so is one that is neither projected nor geographic.
    """
    if not crs:
        return ""
    if is_undefined(crs):
        if _flat(crs).is_engineering and (unit := _other_unit(crs)):
            raise InputError(
                f"{path} has a local system in {unit}; assign the real one, or scale it to metres"
            )
        return ""
    if not (_flat(crs).is_projected or _flat(crs).is_geographic):
        raise InputError(f"{path}: {name_of(crs)} is no system of a map; assign the horizontal one")
    return str(_flat(crs).to_wkt()) if parsed(crs).is_compound else crs


def vertical_unit(crs: str) -> str:
    """Return the name of the unit of the system's upward axis, or "" if it has no such axis."""
    upward = [axis for axis in parsed(crs).axis_info if axis.direction == "up"] if crs else []
    return str(upward[0].unit_name) if upward else ""


def is_in_feet(crs: str) -> bool:
    """Return whether the system's horizontal unit is a foot of any kind."""
    return bool(crs and re.search("foot|feet|ft", _other_unit(crs), re.I))


@functools.cache
def transformation(source: str, target: str) -> Callable[..., Any]:
    """Return a function that converts the coordinates x, y from the system `source` to `target`.

    The easting always comes first. Without `always_xy`, some national grids would swap the two.
    """
    try:
        return pyproj.Transformer.from_crs(parsed(source), parsed(target), always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name_of(source)} cannot be converted to {name_of(target)}; save all files in one system"
        ) from None


def coincide(first: str, second: str, domain: Domain) -> bool:
    """Return whether coordinates in `domain` mean the same in both systems, or one system is unknown.

    One system can be written in many ways, so two that PROJ finds unequal are compared at the domain's
    corners.
    """
    if not first or not second or first == second or parsed(first).equals(parsed(second)):
        return True
    corners = np.array([domain[:2], domain[2:]])
    tolerance = 1e-9 if parsed(first).is_geographic else 1e-4
    try:
        return bool(abs(np.array(transformation(first, second)(*corners)) - corners).max() < tolerance)
    except InputError:
        if parsed(first).to_epsg() and parsed(first).to_epsg() == parsed(second).to_epsg():
            return True  # PROJ lacks this projection, but equal codes need no conversion.
        raise


def converted_domain(domain: Domain, source: str, target: str) -> Domain:
    """Return the smallest rectangle in the system `target` around a domain of the system `source`.

    Parts of the domain that cannot be converted are left out. If none can, all four edges are NaN.
    """
    if coincide(source, target, domain):
        return domain
    x, y = np.meshgrid(np.linspace(domain[0], domain[1], 21), np.linspace(domain[2], domain[3], 21))
    x, y = transformation(source, target)(x, y)
    if not (known := np.isfinite(x + y)).any():
        return (math.nan,) * 4
    return tuple(float(end(values[known])) for values in (x, y) for end in (np.min, np.max))


def guesses_datum_shift(source: str, target: str) -> bool:
    """Return whether PROJ would have to guess the shift between two datums that lie far apart.

    Datums are taken to lie far apart if their ellipsoids differ in size.
    """
    sizes = [parsed(crs).ellipsoid.semi_major_metre for crs in (source, target)]
    if abs(sizes[0] - sizes[1]) < 2:
        return False
    try:
        pyproj.Transformer.from_crs(parsed(source), parsed(target), allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        return True
    return False


def stretch(crs: str, domain: Domain) -> float:
    """Return the ratio of a length on the map to that on the ellipsoid, at the centre of the domain.

    Of the ratios along x and along y, the one further from 1 is returned.
    """
    system, x, y = parsed(crs), np.mean(domain[:2]), np.mean(domain[2:])
    try:
        angles = transformation(crs, system.geodetic_crs.to_wkt())([x, x + 10, x], [y, y, y + 10])
    except InputError:
        return 1.0
    east, north = np.degrees(np.array(angles) * system.geodetic_crs.axis_info[0].unit_conversion_factor)
    lengths = np.array(system.get_geod().inv(east[[0, 0]], north[[0, 0]], east[1:], north[1:])[2])
    scales = np.nan_to_num(10 / lengths, nan=1.0, posinf=1.0)
    return float(scales[abs(scales - 1).argmax()])


def why_not_metres(crs: str, domain: Domain) -> str:
    """Return a phrase that says why the coordinates are not metres on the ground, or "" if they are."""
    if parsed(crs).is_geographic:
        return "is in degrees"
    if unit := _other_unit(crs):
        return f"has the unit {unit}"
    if abs((scale := stretch(crs, domain)) - 1) > _LARGEST_DISTORTION:
        return f"stretches lengths here by a factor of {scale:.3g}"
    return ""


def utm_zone(path: Path, crs: str, domain: Domain) -> str:
    """Return the UTM zone of the domain's centre as WKT, or near a pole the polar stereographic system."""
    east, north = transformation(crs, "EPSG:4326")(np.mean(domain[:2]), np.mean(domain[2:]))
    if not (abs(north) <= 90 and abs(east) <= 360):
        raise InputError(f"{path} does not fit the coordinate system that it names; assign the right one")
    zone = int((east + 180) % 360 // 6) + 1 if -80 <= north <= 84 else 61
    return str(parsed(f"EPSG:{(32600 if north >= 0 else 32700) + zone}").to_wkt())
