"""Work out what a map's numbers mean: its coordinate system, its unit and its marker of missing data.

`raster_file.py` and `features.py` call `describe`, so one rule serves all formats. An option counts first,
then what GDAL finds in the file and its side files, and last the .prj file.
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
    """What the user's options say about a map, and the unit in which its values are needed.

    `option` is the NAME of the option that gives the map. `crs`, `unit` and `nodata` hold the values of
    -NAME_crs, -NAME_unit and -NAME_nodata.
    """

    option: str = ""
    wanted_unit: str = "m"
    crs: str = ""
    unit: str = ""
    nodata: float = math.nan

    def cure(self, suffix: str, value: str, otherwise: str) -> str:
        """Return the advice "give -NAME_suffix value" for a message, or `otherwise` if there is no option."""
        return f"give -{self.option}_{suffix} {value}" if self.option else otherwise


@dataclass(frozen=True)
class Description:
    """The coordinate system of a map and the unit of its values, with any warnings about them."""

    crs: str  #: The horizontal coordinate system is given as WKT, and is empty if it is unknown.
    #: The values' unit comes with its size in the wanted unit. It is None if no usable unit is named.
    unit: Unit | None
    warnings: tuple[str, ...] = ()

    @property
    def factor(self) -> float:
        """Return the factor that converts the stored values to the wanted unit."""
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
    if re.match(r"projection\s+unknown|\{[0-9a-f-]+\}", text, re.I):  # ArcGIS writes these for no system.
        return ""
    raise InputError(
        f"the .prj beside {path} is no coordinate system: {excerpt(text)}; assign one anew in a GIS, or "
        "delete that file"
    )


def _z_units(prj: str) -> str:
    """Return the unit of height in a .prj in ArcInfo's form, or "" if it names none.

    Its line Zunits holds either a name or the number of units in a metre.
    """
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
    """Return the coordinate system and the unit of a map, from the options, the file itself and its .prj.

    `own_crs` and `own_unit` are what the file itself names. `has_heights` is true for a raster, whose values
    may take their unit from a vertical coordinate system or from Zunits in the .prj.
    """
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
