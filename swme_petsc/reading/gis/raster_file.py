"""Read one raster file through GDAL, which loads only the windows that are asked for.

`read_raster` in `derived_rasters.py` calls this for each GeoTIFF, ASCII grid, XYZ grid or VRT. A VRT is
GDAL's virtual raster, an XML file that joins other files.
"""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, overlap, shape_of, within
from ..text.table import NO_DATA
from . import ascii_grid, xyz_grid
from .crs import parsed
from .description import Description, Request, describe
from .formats import ASCII_GRID, GEOTIFF, VRT, XYZ, check_size, map_format
from .raster import Raster
from .side_files import Staging

MAX_MEGABYTES, MAX_CELLS = 16384, 4 * 10**9
_CACHE_BYTES = 2**26
_DRIVERS = {GEOTIFF: "GTiff", ASCII_GRID: "AAIGrid", XYZ: "GTiff", VRT: "VRT"}
# Many files mark missing data by these values without declaring them, in double or in single precision.
_MARKERS = [float(kind(value)) for value in NO_DATA if value < -9000 for kind in (np.float32, float)]
# These tags are all that a VRT needs to join files. Any other could make GDAL open an unchecked file.
_VRT_TAGS = """
    VRTDataset SRS GeoTransform VRTRasterBand NoDataValue UnitType Offset Scale SimpleSource ComplexSource
    AveragedSource SourceFilename SourceBand SrcRect DstRect NODATA UseMaskBand ScaleOffset ScaleRatio
""".split()
_VRT_ATTRIBUTES = "rasterXSize rasterYSize dataType band resampling xOff yOff xSize ySize".split()
_VRT_IDLE = "Metadata Histograms OverviewList Overview ColorInterp Description SourceProperties".split()


@contextlib.contextmanager
def gdal_errors(path: Path) -> Iterator[None]:
    """Configure GDAL for reading within the context, and turn its errors into an InputError about `path`."""
    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, AAIGRID_DATATYPE="Float64"),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error.__cause__ or error}; export it again") from None


class _Opened(NamedTuple):
    data: Any
    staging: Staging
    sources: list[Path]  #: These are the files that a VRT joins. Other formats have none.


def _staged_vrt(path: Path, staging: Staging, sources: list[Path]) -> Path:
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not valid XML ({error}); build it again") from None
    for element in root.iter():
        element[:] = [child for child in element if child.tag not in _VRT_IDLE]
        if element.tag not in _VRT_TAGS or "subClass" in element.attrib:
            raise InputError(
                f"{path} does more than join files; save it as a GeoTIFF, as gdal_translate does"
            )
        if element.tag == "SRS" and element.text:
            element.text = parsed(element.text).to_wkt()
        if element.tag == "SourceFilename":
            source = Path((element.text or "").strip())
            map_format(source)  # This refuses a URL.
            if element.get("relativeToVRT") == "1":
                source = next(filter(Path.exists, [path.parent / source]), path.resolve().parent / source)
            if map_format(source) not in (GEOTIFF, ASCII_GRID, XYZ):
                raise InputError(f"{path} names {source}, which is no GeoTIFF or grid here; build it again")
            sources.append(source)
            element.text = str(_staged(source, staging, []))
        element.attrib = {name: value for name, value in element.items() if name in _VRT_ATTRIBUTES}
    target = staging.new_name(".vrt")
    target.write_bytes(ElementTree.tostring(root))
    return target


def _staged(path: Path, staging: Staging, sources: list[Path]) -> Path:
    kind = map_format(path)
    if kind == VRT:
        return _staged_vrt(path, staging, sources)
    if kind == GEOTIFF:
        target = staging.link(path, ".tif")
    elif kind == ASCII_GRID:
        ascii_grid.write_for_gdal(path, target := staging.beside(path, ".asc"))
    elif kind == XYZ:
        xyz_grid.write_for_gdal(path, target := staging.beside(path, ".tif"))
    else:
        raise InputError(f"cannot read {path}: it is no raster file; check the path")
    for name in filter(Path.exists, (target, Path(f"{target}.msk"))):
        with rasterio.open(name, driver=_DRIVERS[kind] if name == target else "GTiff") as data:
            if data.tags(ns="OVERVIEWS"):  # GDAL would open whatever this names.
                raise InputError(f"{path} names another file for its overviews; save it again without them")
    return target


@functools.lru_cache(maxsize=64)
def _opened(path: Path, reading: object) -> _Opened:
    """Open a raster and keep it open, as GDAL finds a row of an ASCII grid only by reading all before it.

    `reading` only serves as a key of the cache, so that a file that is read anew is also opened anew.
    """
    staging, sources = Staging(), list[Path]()
    staged = _staged(path, staging, sources)
    return _Opened(rasterio.open(staged, driver=_DRIVERS[str(map_format(path))]), staging, sources)


def _check(path: Path, data: Any) -> None:
    dx, shear_x, _, shear_y, dy, _ = data.transform[:6]
    if data.transform.is_identity:
        raise InputError(f"{path} has no map coordinates; export it from a GIS as a GeoTIFF")
    if shear_x or shear_y or not dx * dy:
        raise InputError(f"{path} is a rotated grid; resample it along the axes, as gdalwarp -r cubic does")
    if data.width * data.height > MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {MAX_CELLS} cells; crop it")
    if sum(kind.name != "alpha" for kind in data.colorinterp) != 1 or "complex" in data.dtypes[0]:
        raise InputError(
            f"{path} has {data.count} bands, like a picture; export the one band with the values"
        )


@dataclass(frozen=True, eq=False)
class RasterFile(Raster):
    """A raster whose values are read from a single file, one window at a time."""

    nodata: float  #: This value marks missing data, in addition to the file's own marker.
    #: This random key tells one reading of the file from another, as the file may have changed in between.
    reading: bytes

    @staticmethod
    def read(path: Path, request: Request) -> "RasterFile":
        """Open and check a raster file, and find its grid, its coordinate system and its unit."""
        path, reading = path.absolute(), np.random.default_rng().bytes(8)
        if not path.is_file():
            raise InputError(f"cannot read {path}: no such file; check the path")
        check_size(path, MAX_MEGABYTES, "crop it, or save it as a compressed GeoTIFF")
        if map_format(path) == ASCII_GRID:
            ascii_grid.check_grid(path)
        with gdal_errors(path):
            data, _, sources = _opened(path, reading)
            _check(path, data)
            dx, _, x0, _, dy, y0 = data.transform[:6]
            own = data.crs.to_wkt() if data.crs else "", data.units[0] or ""
            description = describe(path, request, *own, has_heights=True)
        if sources:
            description = _with_sources(
                path, description, [RasterFile.read(item, request) for item in sources]
            )
        domain = (*sorted([x0, x0 + dx * data.width]), *sorted([y0, y0 + dy * data.height]))
        return RasterFile(
            path, Mesh(data.shape, domain, description.crs), description, request.nodata, reading
        )

    @property
    def format_2_fingerprint(self) -> str:
        """Return the file's checksum as checkpoints of format 2 have it, or "" if its unit is converted."""
        if self.description.factor != 1:
            return ""
        with self.path.open("rb") as file:
            return f"a raster with checksum {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"

    def window(self, box: Box) -> Array:
        """Return the values in a box of cells in the wanted unit, with NaN in gaps and beyond the edges."""
        values, inside = np.full(shape_of(box), np.nan), overlap(box, self.mesh.whole)
        if 0 in shape_of(inside):
            return values
        with gdal_errors(self.path):
            data = _opened(self.path, self.reading).data
            steps = [1 if size > 0 else -1 for size in (data.transform.e, data.transform.a)]
            stored = [
                (part.start, part.stop) if step > 0 else (count - part.stop, count - part.start)
                for part, step, count in zip(inside, steps, data.shape, strict=True)
            ]
            read = data.read(1, window=tuple(stored), masked=True).astype(float).filled(np.nan)
        is_missing = ~(abs(read) < 1e30) | (read == self.nodata) | (read == float(np.float32(self.nodata)))
        is_missing[read < 0] |= np.isin(read[read < 0], _MARKERS)
        read[is_missing] = np.nan
        read = (read * data.scales[0] + data.offsets[0]) * self.description.factor
        values[within(inside, box)] = read[:: steps[0], :: steps[1]]
        return values


def _with_sources(path: Path, own: Description, sources: list[RasterFile]) -> Description:
    """Complete the description of a VRT from the files that it joins.

    The tool gdalbuildvrt drops the unit of its files, and does not see every .prj.
    """
    if len({source.description.factor for source in sources}) > 1:
        raise InputError(f"the files of {path} have different units; name them as a list instead")
    return replace(own, crs=own.crs or sources[0].mesh.crs, unit=own.unit or sources[0].description.unit)
