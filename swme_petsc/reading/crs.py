"""Coordinate reference systems, given as WKT. An empty one is unknown."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from ..errors import InputError

# Map lengths may be off by this share. National grids and UTM stay far below it.
_LARGEST_DISTORTION = 0.01


@functools.cache
def parsed(crs: str) -> pyproj.CRS:
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"the coordinate system {crs[:60]!r} is unknown; assign it anew in a GIS") from None


@functools.cache
def transformation(source: str, target: str) -> Callable[..., Any]:
    """From x, y to x, y. Without `always_xy`, some national grids would swap them."""
    try:
        return pyproj.Transformer.from_crs(parsed(source), parsed(target), always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{parsed(source).name} cannot be converted to {parsed(target).name}; save all files in one "
            "system"
        ) from None


def coincide(first: str, second: str, domain: tuple[float, ...]) -> bool:
    """Whether coordinates mean the same in both. One system is written in many ways."""
    if not first or not second or first == second:
        return True
    corners = np.array([domain[:2], domain[2:]])
    return bool(abs(np.array(transformation(first, second)(*corners)) - corners).max() < 1e-4)


def check_metres(path: Path, crs: str, domain: tuple[float, ...]) -> None:
    """Refuse a terrain whose coordinates are not metres on the ground."""
    system, fault = parsed(crs), None
    if system.is_geographic:
        fault = "is in degrees"
    elif units := [
        axis.unit_name for axis in system.axis_info if abs(axis.unit_conversion_factor - 1) > 1e-4
    ]:
        fault = f"has the unit {units[0]}; multiply elevations in feet by 0.3048 too"
    elif system.is_projected:
        projection = pyproj.Proj(system)
        centre = projection(np.mean(domain[:2]), np.mean(domain[2:]), inverse=True)
        factors = projection.get_factors(*centre)
        scale = max(factors.meridional_scale, factors.parallel_scale, key=lambda value: abs(value - 1))
        if np.isfinite(scale) and abs(scale - 1) > _LARGEST_DISTORTION:
            fault = f"stretches lengths here by a factor of {scale:.3g}"
    if fault:
        raise InputError(
            f"{path}: {system.name} {fault}; reproject the terrain to a local system in metres, as with "
            "gdalwarp -r cubic -t_srs EPSG:CODE for your UTM zone"
        )
