"""Make rasters from other rasters: join tiles, and convert a terrain to another coordinate system.

Cases, studies and comparisons open every raster through `read_raster`. `case/fields/map_system.py` converts
the terrain.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, grown, overlap, shape_of, within
from . import reprojection
from .crs import coincide, converted_domain, name_of, transformation
from .description import Request
from .formats import tile_paths
from .raster import Raster
from .raster_file import RasterFile, gdal_errors

# Tiles that overlap must agree to this share of their values, but for a few cells.
_AGREEMENT = 0.002


def _meeting(domains: Array, domain: tuple[float, ...]) -> list[int]:
    """Return the indices of the rectangles [tile, (x0, x1, y0, y1)] that overlap `domain`."""
    meets = (domains[:, ::2] < domain[1::2]) & (domains[:, 1::2] > domain[::2])
    return list(np.flatnonzero(meets.all(axis=1)).tolist())


@dataclass(frozen=True, eq=False)
class Mosaic(Raster):
    """A raster that is joined from tiles whose cells line up."""

    tiles: tuple[Raster, ...]
    paths: tuple[Path, ...]  #: These are the folders or tiles as the user named them.

    @property
    def text(self) -> str:
        """Return the text of an option that reads these tiles again, which lists their paths."""
        return ",".join(str(path.absolute()) for path in self.paths)

    @functools.cached_property
    def _domains(self) -> Array:
        return np.array([tile.domain for tile in self.tiles])

    def window(self, box: Box) -> Array:
        """Return the values in a box of cells, each from the first tile that has data there, or else NaN."""
        values = np.full(shape_of(box), np.nan)
        for k in _meeting(self._domains, self.mesh.part(box).domain):
            tile = self.tiles[k]
            shared = overlap(box, self.mesh.covering(tile.domain))
            if 0 not in shape_of(shared):
                part = values[within(shared, box)]
                np.copyto(part, tile.sample(replace(self.mesh, crs=tile.crs), shared), where=np.isnan(part))
        return values


def _check_overlap(first: Raster, second: Raster) -> None:
    """Refuse two tiles that overlap and disagree.

    A folder of tiles may also hold another survey of the same ground, or its hillshade.
    """
    shared = overlap(first.mesh.whole, first.mesh.covering(second.domain))
    if 0 in shape_of(shared):
        return
    centre = tuple(slice((part.start + part.stop) // 2, (part.start + part.stop) // 2) for part in shared)
    shared = overlap(shared, grown(centre, 100))
    own, other = first.window(shared), second.sample(first.mesh, shared)
    known = np.isfinite(own + other)
    if known.any() and np.median(abs(own - other)[known]) > _AGREEMENT * abs(own[known]).max():
        raise InputError(f"{first.path} and {second.path} overlap and disagree; leave one of them out")


def read_raster(paths: Sequence[Path], request: Request) -> Raster:
    """Open one raster file, or join the tiles in several files and folders into one raster.

    Tiles must share a coordinate system, have cells that line up, and agree where they overlap.
    """
    files = [item for path in paths for item in (tile_paths(path) if path.is_dir() else [path])]
    tiles = [RasterFile.read(path, request) for path in files]
    if len(tiles) == 1:
        return tiles[0]
    first = min(tiles, key=lambda tile: not tile.crs)
    for tile in tiles:
        if not coincide(tile.crs, first.crs, tile.domain):
            raise InputError(
                f"{tile.path} is in {name_of(tile.crs)}, and {first.path} in {name_of(first.crs)}; bring the "
                "tiles into one system, as gdalwarp -r cubic does"
            )
        if not np.allclose(tile.mesh.spacing, first.mesh.spacing, rtol=1e-6, atol=0) or not np.allclose(
            shift := np.subtract(tile.domain, first.domain)[::2] / first.mesh.spacing,
            shift.round(),
            atol=0.01,
        ):
            raise InputError(
                f"the cells of {tile.path} do not line up with those of {first.path}; join the tiles with "
                "gdalwarp -r cubic"
            )
        for other in tiles[:1]:
            if tile.description.factor != other.description.factor and not (
                tile.description.unit and other.description.unit
            ):
                cure = request.cure("unit", "for all", "give each its unit in a GIS")
                raise InputError(f"only one of {tile.path} and {other.path} names its unit; {cure}")
    domains = np.array([tile.domain for tile in tiles])
    for k, tile in enumerate(tiles):
        for later in _meeting(domains[k + 1 :], tile.domain):
            _check_overlap(tile, tiles[k + 1 + later])
    ends = np.array([tile.domain for tile in tiles])
    domain = ends[:, 0].min(), ends[:, 1].max(), ends[:, 2].min(), ends[:, 3].max()
    counts = np.round(np.diff(domain)[::2] / first.mesh.spacing).astype(int).tolist()
    mesh = Mesh(tuple(counts[::-1]), tuple(map(float, domain)), first.crs)
    return Mosaic(paths[0].absolute(), mesh, first.description, tuple(tiles), tuple(paths))


@dataclass(frozen=True, eq=False)
class ConvertedTerrain(Raster):
    """A terrain that is interpolated onto a grid in another coordinate system as its windows are read."""

    original: Raster

    @staticmethod
    def of(original: Raster, crs: str) -> "ConvertedTerrain":
        """Return the terrain `original` on a grid of square cells in the system `crs`.

        The side of a cell is the shorter side of the original's central cell, rounded to two significant
        digits.
        """
        x, y, (dx, dy) = np.mean(original.domain[:2]), np.mean(original.domain[2:]), original.mesh.spacing
        east, north = np.array(transformation(original.crs, crs)([x, x + dx, x], [y, y, y + dy]))
        ends = converted_domain(original.domain, original.crs, crs)
        if not np.isfinite([*east, *north, *ends]).all():
            raise InputError(f"{original.path} has no place in {name_of(crs)}; check both coordinate systems")
        size = float(f"{np.hypot(east[1:] - east[0], north[1:] - north[0]).min():.2g}")
        west, east_end, south, north_end = (
            outward(end / size) for end, outward in zip(ends, (math.floor, math.ceil) * 2, strict=True)
        )
        domain = tuple(size * edge for edge in (west, east_end, south, north_end))
        mesh = Mesh((north_end - south, east_end - west), domain, crs)
        return ConvertedTerrain(original.path, mesh, original.description, original)

    @property
    def text(self) -> str:
        """Return the text of an option that reads the original terrain again."""
        return self.original.text

    def window(self, box: Box) -> Array:
        """Return the interpolated heights in a box of the new cells, with NaN where there are no data."""
        with gdal_errors(self.path):
            return reprojection.heights(self.original, self.mesh, box)
