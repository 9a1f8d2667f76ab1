"""A GeoTIFF or ESRI ASCII grid, of which only the windows that are asked for are read."""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.io import MemoryFile

from ..errors import InputError
from ..physics.basis import Array
from . import ascii_grid, resampling
from .local_files import check_size, checksum, map_format
from .mesh import Box, Mesh, blocks, grown, overlap, shape_of, within
from .table import NO_DATA

MAX_MEGABYTES, MAX_CELLS = 16384, 4 * 10**9
_WINDOW_CELLS = 2**22
# Points along each axis that stand for a cell, in a raster of another coordinate system.
_SUBSAMPLES = 6


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=32, AAIGRID_DATATYPE="Float64"),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError) as error:
        raise InputError(f"cannot read {path}: {error.__cause__ or error}; export it again") from None


@functools.lru_cache(maxsize=8)
def _opened(path: Path, driver: str, digest: str) -> Any:
    """Kept open, as GDAL finds a row of an ASCII grid only by reading all before it."""
    if driver == "AAIGrid" and (copy := ascii_grid.plain_copy(path)):
        memory = MemoryFile(copy, ext=".asc")
        return memory.open(driver=driver), memory
    return rasterio.open(path, driver=driver), None


@dataclass(frozen=True)
class Raster:
    path: Path
    driver: str
    digest: str
    mesh: Mesh  #: its own cells, with x and y rising
    unit: str  #: of the values, if the file names one

    @staticmethod
    def read(path: Path, driver: str) -> "Raster":
        path = path.resolve()
        check_size(path, MAX_MEGABYTES, "crop it, or save it as a compressed GeoTIFF")
        for name in (f"{path}.{suffix}" for suffix in ("msk", "MSK", "ovr", "OVR")):  # GDAL opens these too.
            if Path(name).exists() and map_format(Path(name)) != "GTiff":
                raise InputError(f"{name} is not a TIFF; remove it")
        if driver == "AAIGrid":
            ascii_grid.check_grid(path, ascii_grid.plain_copy(path))
        digest = checksum(path)
        with _reading(path):
            data = _opened(path, driver, digest)[0]
            dx, shear_x, x0, shear_y, dy, y0 = data.transform[:6]
            crs = data.crs.to_wkt() if data.crs else ""
        if data.transform.is_identity and driver == "GTiff":
            raise InputError(f"{path} has no map coordinates; export it from a GIS as a GeoTIFF")
        if shear_x or shear_y or not dx * dy:
            raise InputError(f"{path} is a rotated grid; resample it along the axes, as gdalwarp does")
        if data.width * data.height > MAX_CELLS:
            raise InputError(f"{path} has more than the limit of {MAX_CELLS} cells; crop it")
        if sum(kind.name != "alpha" for kind in data.colorinterp) != 1 or "complex" in data.dtypes[0]:
            raise InputError(
                f"{path} has {data.count} bands, like a picture; export the one band with the values"
            )
        domain = (*sorted([x0, x0 + dx * data.width]), *sorted([y0, y0 + dy * data.height]))
        return Raster(path, driver, digest, Mesh(data.shape, domain, crs), data.units[0] or "")

    @property
    def fingerprint(self) -> str:
        return f"a raster with checksum {self.digest}"

    def window(self, box: Box, smoothing: float = 0.0) -> Array:
        """The values in a box of its own cells, with NaN for no data and beyond its edges."""
        if smoothing:
            widths = [smoothing / size for size in self.mesh.spacing]
            wider = grown(box, resampling.blur_reach(max(widths)))
            values = resampling.blurred(resampling.blurred(self.window(wider), widths[0], 1), widths[1], 0)
            return values[within(box, wider)]
        values, inside = np.full(shape_of(box), np.nan), overlap(box, self.mesh.whole)
        if 0 in shape_of(inside):
            return values
        with _reading(self.path):
            data = _opened(self.path, self.driver, self.digest)[0]
            steps = [1 if size > 0 else -1 for size in (data.transform.e, data.transform.a)]
            stored = [
                (part.start, part.stop) if step > 0 else (count - part.stop, count - part.start)
                for part, step, count in zip(inside, steps, data.shape, strict=True)
            ]
            read = (
                data.read(1, window=tuple(stored), masked=True)
                .astype(float)
                .filled(np.nan)[:: steps[0], :: steps[1]]
            )
        # Many files use these without declaring them.
        read[~(abs(read) < 1e30) | np.isin(read, [value for value in NO_DATA if value < -9000])] = np.nan
        values[within(inside, box)] = read * data.scales[0] + data.offsets[0]
        return values

    def sample(self, mesh: Mesh, box: Box, gaps: float = math.nan, smoothing: float | None = None) -> Array:
        """The mean over each cell of `mesh`, with `gaps` for no data.

        A terrain has a `smoothing`, if only 0. On smaller cells it is interpolated, and gets no terraces.
        """
        if self.mesh.crs and mesh.crs:
            from .crs import coincide

            if not coincide(self.mesh.crs, mesh.crs, self.mesh.domain):
                return self._reprojected(mesh, box, gaps)
        ratios = [mesh.spacing[axis] / self.mesh.spacing[axis] for axis in range(2)]
        result = np.empty(shape_of(box))
        for block in blocks(box, int(_WINDOW_CELLS / max(*ratios, 1) ** 2)):
            edges = [
                self._in_cells(axis, mesh.along(axis, slice(part.start, part.stop + 1), 0))
                for axis, part in zip((1, 0), block, strict=True)
            ]
            source = tuple(slice(math.floor(at[0]) - 4, math.ceil(at[-1]) + 4) for at in edges)
            values = np.nan_to_num(self.window(source, smoothing or 0.0), nan=gaps)
            for dimension, (at, part) in enumerate(zip(edges, source, strict=True)):
                if smoothing is not None and ratios[1 - dimension] < 1 - 1e-9:
                    values = resampling.interpolated(values, part.start, 0.5 * (at[1:] + at[:-1]), dimension)
                elif (np.diff(at) == 1).all() and at[0].is_integer():
                    values = values.take(at[:-1].astype(int) - part.start, dimension)
                else:
                    values = resampling.averaged(values, part.start, at, dimension)
            result[within(block, box)] = values
        return result

    def _in_cells(self, axis: int, coordinates: Array) -> Array:
        places = (coordinates - self.mesh.domain[2 * axis]) / self.mesh.spacing[axis]
        return np.where(abs(places - np.round(places)) < 1e-6, np.round(places), places)

    def _reprojected(self, mesh: Mesh, box: Box, gaps: float) -> Array:
        from .crs import transformation

        x, y = np.broadcast_arrays(*mesh.centres(box).values())
        (dx, dy), convert = mesh.spacing, transformation(mesh.crs, self.mesh.crs)
        centre, east, north = (
            np.nan_to_num(
                [self._in_cells(axis, at) for axis, at in enumerate(convert(*point))], posinf=-9, neginf=-9
            )
            for point in ((x, y), (x + dx, y), (x, y + dy))
        )
        reach = math.ceil(max(abs(east - centre).max(), abs(north - centre).max())) + 1
        around = tuple(
            slice(math.floor(at.min()) - reach, math.ceil(at.max()) + reach) for at in centre[::-1]
        )
        source = grown(overlap(around, self.mesh.whole), 1)
        values, total = np.nan_to_num(self.window(source), nan=gaps), np.zeros(x.shape)
        offsets = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
        for a, b in np.broadcast(offsets[:, None], offsets):
            column, row = np.floor(centre + a * (east - centre) + b * (north - centre)).astype(int)
            cells = (
                np.clip(k, part.start, part.stop - 1) - part.start
                for k, part in zip((row, column), source, strict=True)
            )
            total += values[tuple(cells)]
        return total / _SUBSAMPLES**2
