"""Tell a map's format by its content, before any GIS library sees the file.

The packages `case`, `studies` and `analysis` call `map_format` to choose the reader for a file.
"""

import os
import re
import zlib
from pathlib import Path

from ...errors import InputError
from ..text.decoding import decode, is_gzip
from ..text.table import Layout

GEOTIFF, ASCII_GRID, XYZ, VRT, TILES = RASTERS = ("GeoTIFF", "ASCII grid", "XYZ grid", "VRT", "tiles")
SHAPEFILE, GEOPACKAGE, GEOJSON, KML, ZIP = POLYGONS = ("shapefile", "GeoPackage", "GeoJSON", "KML", "zip")
RASTER_SUFFIXES = ".tif .tiff .asc .xyz .tt2 .tt3".split()

_SIGNATURES = {
    GEOTIFF: (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    SHAPEFILE: (b"\0\0\x27\x0a",),
    GEOPACKAGE: (b"SQLite format 3\0",),
}
_MAP_SUFFIXES = ".tif .tiff .vrt .shp .shx .dbf .prj .gpkg .geojson .kml .kmz .gml .zip .nc .img".split()
_GRID_SIZE = re.compile(r"^[\s\"']*((ncols|cols)\W+\d+\W*|\d+\s+(ncols|mx)\b.*)$", re.M)
#: Some programs put such comments before the first brace of GeoJSON.
JSON_COMMENTS = re.compile(r"(\s|(//|#)[^\n]*\n|/\*.*?\*/)*+", re.S)
_PROBE_BYTES = 4096


def tile_paths(path: Path) -> list[Path]:
    """Return the raster files in a folder, sorted by name and without hidden files."""
    found = (item for item in path.iterdir() if item.suffix.lower() in RASTER_SUFFIXES and item.is_file())
    return sorted(item for item in found if not item.name.startswith("."))


def _text(data: bytes) -> str:
    try:
        return decode(data).lstrip("\ufeff").replace("\r", "\n").lower()
    except UnicodeDecodeError:
        return ""


def _is_lattice(path: Path, start: str, end: str) -> bool:
    """Return whether a table begins and ends as the rows of an XYZ grid do, and so is no profile."""
    try:
        first, last = (Layout.of(path, lines) for lines in (start.split("\n")[:-1], end.split("\n")[1:]))
    except InputError:
        return False
    if len(first.numeric) < 3:
        return False
    if path.suffix.lower() == ".xyz":
        return True
    rows = [cells for _, cells in (*first.rows[first.start :][:3], *last.rows[-3:])]
    if len(rows) < 6 or any(len(cells) <= max(first.numeric) for cells in rows):
        return False
    counts = sorted(
        [len({cells[k] for cells in part}) for part in (rows[:3], rows[3:], rows)] for k in first.numeric[:2]
    )
    return counts[0] == [1, 1, 2] and counts[1][:2] == [3, 3]


def _text_format(text: str) -> str | None:
    """Return the format of a map that begins with this text, if it is GeoJSON or an ASCII grid."""
    if JSON_COMMENTS.sub("", text, count=1).startswith("{"):
        return GEOJSON
    if _GRID_SIZE.search(text) or re.match(r"\s*(nrows|[xy]llc\w+|cellsize)\s", text):
        return ASCII_GRID
    return None


def _packed_format(path: Path, packed: bytes) -> str | None:
    """Return the format of the text in a gzip file that begins with these bytes. Refuse a binary map."""
    try:
        start = zlib.decompressobj(wbits=31).decompress(packed, _PROBE_BYTES)
    except zlib.error as error:
        raise InputError(f"cannot unpack {path}: {error}; copy it again") from None
    text = _text(start[: len(start) // 4 * 4])
    if "\0" in text or text.lstrip().startswith("<") or ".xyz" in path.name.lower():
        raise InputError(f"{path} is packed with gzip; unpack it with gunzip, and name the file in it")
    return _text_format(text)


def map_format(path: Path) -> str | None:
    """Return the format of a file or folder, as one of the names in RASTERS and POLYGONS.

    The result is None for a missing file, and for one that may be a profile. A URL raises InputError, and so
    does a file that has the suffix of a map but is empty or in no known format.
    """
    if re.match(r"[a-z0-9+]{2,}:/|/vsi", str(path), re.I):
        raise InputError(f"{path} is no local file; download or unpack it first")
    if os.path.isdir(path):
        return TILES if os.access(path, os.R_OK) and tile_paths(path) else None
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with path.open("rb") as file:
        start = file.read(_PROBE_BYTES)
        file.seek(max(path.stat().st_size - _PROBE_BYTES, 0) // 4 * 4)
        end = file.read()
    if is_gzip(path):
        return _packed_format(path, start)
    suffix, text = path.suffix.lower(), _text(start)
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if start.startswith(b"PK") and suffix in (".zip", ".kmz", ".shz"):
        return ZIP
    if not text.strip() and len(start) < _PROBE_BYTES and suffix in (*_MAP_SUFFIXES, *RASTER_SUFFIXES):
        raise InputError(f"{path} is empty; export or copy it again")
    if text.lstrip().startswith("<") and (root := re.search(r"<(vrtdataset|(\w+:)?kml)\b", text)):
        return VRT if root[1] == "vrtdataset" else KML
    if found := _text_format(text):
        return found
    if suffix in _MAP_SUFFIXES:
        raise InputError(
            f"{path} is not in a format that is read here; name a GeoTIFF, an ASCII or XYZ grid or a VRT, or "
            "the .shp, .zip, GeoPackage, GeoJSON or KML of polygons"
        )
    return XYZ if _is_lattice(path, text, _text(end)) else None


def check_size(path: Path, megabytes: int, cure: str) -> None:
    """Refuse a file that is larger than `megabytes`, with the advice `cure` in the message."""
    if path.stat().st_size > megabytes * 2**20:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB; {cure}")
