"""Tell a map file's format by its content, before any library sees it.

GDAL opens URLs, archives and files that name other files. It gets only plain local files from us.
"""

import hashlib
import os
import re
from pathlib import Path

from ..errors import InputError
from .text import decode

RASTERS, POLYGONS = ("GTiff", "AAIGrid"), ("ESRI Shapefile", "GPKG", "GeoJSON")
_SIGNATURES = {
    "GTiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "ESRI Shapefile": (b"\0\0\x27\x0a",),
    "GPKG": (b"SQLite format 3\0",),
}
_MAP_SUFFIXES = ".tif .tiff .vrt .shp .shx .dbf .prj .gpkg .geojson .kml .kmz .gml .zip .nc .img".split()


def map_format(path: Path) -> str | None:
    """GDAL's name of the format, or None for what may be a profile."""
    start = b""
    if re.match(r"[a-z0-9+]{2,}:/|/vsi", str(path), re.I):
        raise InputError(f"{path} is no local file; download or unpack it first")
    if os.path.isfile(path) and os.access(path, os.R_OK):
        with path.open("rb") as file:
            start = file.read(256)
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    try:
        text = decode(start).lstrip("\ufeff \t\r\n").lower()
    except UnicodeDecodeError:
        text = ""
    if re.match(r"(ncols|nrows|[xy]llc\w+|cellsize)\s", text):
        return "AAIGrid"
    if text.startswith("{"):
        return "GeoJSON"
    if start and path.suffix.lower() in _MAP_SUFFIXES:
        raise InputError(
            f"{path} is not in a format that is read here; name a GeoTIFF or ESRI ASCII grid, or the .shp, "
            "GeoPackage or GeoJSON of polygons"
        )
    return None


def sidecar(path: Path, suffix: str) -> Path | None:
    return next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def check_size(path: Path, megabytes: int, cure: str) -> None:
    if path.stat().st_size > megabytes * 2**20:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB; {cure}")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]
