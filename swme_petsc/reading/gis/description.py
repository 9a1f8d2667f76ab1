"""What a map's numbers mean: its coordinate system, unit and missing data. One rule serves all formats.

An option counts first, then what GDAL finds in the file and its side files, then the .prj.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import rasterio

from ...errors import InputError
from ..text.decoding import excerpt
from ..text.length_units import Unit, unit_of_label
from ..text.units import unit_size
from ..text.values import NUMBER
from . import crs as systems
from .side_files import Staging, prj_text

# A map of these quantities is refused if its unit is unknown. Any other gets a warning.
_CONVERTIBLE = ("m", "m/s", "Pa", "degrees", "m/s^2", "s")
_NO_UNIT = ("", "1", "-", "none", "unknown", "unspecified", "dimensionless", "unitless")


@dataclass(frozen=True)
class Request:
    """What the options -NAME_crs, -NAME_unit and -NAME_nodata say of a map, and what its option needs."""

    option: str = ""
    wanted_unit: str = "m"
    crs: str = ""
    unit: str = ""
    nodata: float = math.nan

    def cure(self, suffix: str, value: str, otherwise: str) -> str:
        return f"give -{self.option}_{suffix} {value}" if self.option else otherwise


@dataclass(frozen=True)
class Description:
    crs: str  #: horizontal, as WKT; empty if unknown
    unit: Unit | None  #: of the values, with its size in the wanted unit; None if nothing names one
    warnings: tuple[str, ...] = ()

    @property
    def factor(self) -> float:
        return self.unit.size if self.unit else 1.0


def _system_in_prj(path: Path, text: str) -> str:
    try:
        return systems.parsed(text).to_wkt()
    except InputError:
        pass
    staging = Staging()  # Only GDAL reads ArcInfo's older form, and only beside a grid.
    grid = staging.beside(path, ".asc")
    grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n")
    with rasterio.Env(), rasterio.open(grid, driver="AAIGrid") as data:
        if data.crs:
            return str(data.crs.to_wkt())
    if re.match(r"projection\s+unknown|\{[0-9a-f-]+\}", text, re.I):  # ArcGIS's ways to name none.
        return ""
    raise InputError(
        f"the .prj beside {path} is no coordinate system: {excerpt(text)}; assign one anew in a GIS, or "
        "delete that file"
    )


def _z_units(prj: str) -> str:
    """ArcInfo's Zunits: a name, or the units in a metre."""
    match = re.search(r"^zunits\s+(\S+)", prj, re.I | re.M)
    if not match or match[1].lower() == "no":
        return ""
    if NUMBER.fullmatch(match[1]):
        sizes = {1.0: "m", 3.281: "ft", 10.0: "dm", 100.0: "cm", 1000.0: "mm"}
        return sizes.get(round(float(match[1]), 3), f"Zunits {match[1]}")
    return match[1]


def _unit(text: str, wanted: str) -> Unit | None:
    """Return the unit that `text` names, if it has the dimension of the `wanted` one."""
    in_words = unit_of_label(text) if wanted == "m" and "/" not in text else None
    name = in_words.name if in_words else text.strip()
    return Unit(name, size) if (size := unit_size(name, wanted)) else None


def describe(path: Path, request: Request, own_crs: str, own_unit: str, has_heights: bool) -> Description:
    """Only a raster `has_heights`, to which a vertical system or Zunits applies."""
    prj = prj_text(path)
    crs = request.crs or own_crs
    if not request.crs and prj and (not crs or systems.is_undefined(crs)):
        crs = _system_in_prj(path, prj)
    text = request.unit or own_unit
    if text.lower() in _NO_UNIT and has_heights and request.wanted_unit == "m":
        text = _z_units(prj) or systems.vertical_unit(crs)
    crs = systems.horizontal(path, crs)
    if text.lower() in _NO_UNIT:
        return Description(crs, None)
    if unit := _unit(text, request.wanted_unit):
        return Description(crs, unit)
    wanted = request.wanted_unit or "1"
    cure = request.cure("unit", f"{wanted!r} if the values are in that", "correct its unit in a GIS")
    fault = f"{path} has the unit {excerpt(text)}, which cannot be converted to {wanted}"
    if request.unit or wanted in _CONVERTIBLE:
        raise InputError(f"{fault}; {cure}")
    return Description(crs, None, (f"{fault}, so its values are taken as they are; {cure}",))
