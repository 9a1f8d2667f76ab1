"""Resample a raster onto a grid in another coordinate system, with GDAL's warper.

`Raster.sample` calls `means`, and `ConvertedTerrain` calls `heights`. The warper's rounding depends on the
window that it is given. It therefore works on fixed squares of the grid, so that a cell gets the same value
whichever MPI rank asks for it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import rasterio
from numpy.lib.stride_tricks import sliding_window_view
from rasterio.warp import Resampling, reproject

from ...arrays import Array
from ...mesh import Box, Mesh, blocks, grown, overlap, shape_of, within
from .crs import converted_domain

# A square of heights has this many cells along its side. The size of a square of means is derived from it.
_SIDE = 256
# Warping is slow, so a finer raster is first summed to about this many parts along the side of a cell.
_PARTS_PER_CELL = 5


class Source(Protocol):
    """The part of a raster that the warper needs."""

    @property
    def mesh(self) -> Mesh:
        """Return the raster's own cells."""

    @property
    def crs(self) -> str:
        """Return the raster's coordinate system, as WKT."""

    def window(self, box: Box) -> Array:
        """Return the values in a box of the raster's own cells, with NaN where there are none."""

    def __hash__(self) -> int:
        """Identify the raster, so that its warped squares can be cached."""


def covering(raster: Source, domain: tuple[float, ...], crs: str) -> Box:
    """Return the box of the raster's cells around a domain of the system `crs`. It may pass their edges."""
    ends = converted_domain(domain, crs, raster.crs)
    return raster.mesh.covering(ends) if np.isfinite(ends).all() else (slice(-9, -9), slice(-9, -9))


def _affine(mesh: Mesh, box: Box) -> Any:
    (dx, dy), (west, _, south, _) = mesh.spacing, mesh.part(box).domain
    return rasterio.Affine(dx, 0, west, 0, dy, south)


def _warp(bands: Any, cells: Mesh, mesh: Mesh, box: Box, method: Any, blank: float) -> Array:
    """Warp `bands` from the grid `cells` to a `box` of `mesh`. Cells that get no value hold `blank`."""
    warped = np.full((len(bands), *shape_of(box)), blank)
    with rasterio.Env():
        reproject(
            np.asarray(bands),
            warped,
            src_transform=_affine(cells, cells.whole),
            src_crs=cells.crs,
            src_nodata=np.nan,
            dst_transform=_affine(mesh, box),
            dst_crs=mesh.crs,
            dst_nodata=np.nan,
            init_dest_nodata=False,
            resampling=method,
            XSCALE=1,
            YSCALE=1,
            SOURCE_EXTRA=3,
        )
    return warped


def _aligned(box: Box, side: int) -> Box:
    return tuple(slice(part.start // side * side, -(-part.stop // side) * side) for part in box)


def _by_squares(square: Callable[[int, int], Array], side: int, box: Box) -> Array:
    result = np.empty(shape_of(box))
    for block in blocks(_aligned(box, side), side**2):
        shared = overlap(block, box)
        result[within(shared, box)] = square(block[0].start, block[1].start)[within(shared, block)]
    return result


def _squares_for_means(raster: Source, mesh: Mesh) -> tuple[int, int]:
    """Return the side of the squares, and how many raster cells along an axis are summed before warping."""
    centre = tuple(slice(count // 2, count // 2 + 1) for count in mesh.shape)
    per_cell = max(*shape_of(covering(raster, mesh.part(centre).domain, mesh.crs)), 1)
    return max(min(2 * _SIDE // per_cell, _SIDE // 4), 1), max(per_cell // _PARTS_PER_CELL, 1)


@functools.lru_cache(maxsize=64)
def _square_of_means(raster: Source, mesh: Mesh, gaps: str, row: int, column: int) -> Array:
    """Return the means in the square of `mesh` that starts at `row` and `column`.

    `gaps` is passed as text, because NaN differs from itself and would never be found in the cache.
    """
    side, group = _squares_for_means(raster, mesh)
    box = slice(row, row + side), slice(column, column + side)
    source = _aligned(grown(covering(raster, mesh.part(box).domain, mesh.crs), 2), group)
    if 0 in shape_of(overlap(source, raster.mesh.whole)):
        return np.full((side, side), float(gaps))
    values = raster.window(source)
    values[np.isnan(values)] = float(gaps)
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if not low < high and (np.isnan(low) or np.isfinite(values).all()):
        return np.full((side, side), low)
    rows, columns = (count // group for count in values.shape)
    bands = np.nan_to_num(values), np.isfinite(values), np.isnan(values)
    sums = [band.reshape(rows, group, columns, group).sum(axis=(1, 3)) for band in bands]
    # GDAL's sum shares each cell out by area, so nothing is lost or counted twice.
    cells = Mesh((rows, columns), raster.mesh.part(source).domain, raster.crs)
    total, known, unknown = _warp(sums, cells, mesh, box, Resampling.sum, 0.0)
    return np.where(known > unknown, np.clip(total / np.maximum(known, 1e-300), low, high), float(gaps))


def means(raster: Source, mesh: Mesh, box: Box, gaps: float) -> Array:
    """Return the raster's area-weighted mean over each cell in a `box` of `mesh`, with `gaps` for no data."""
    square = functools.partial(_square_of_means, raster, mesh, repr(gaps))
    return _by_squares(square, _squares_for_means(raster, mesh)[0], box)


@functools.lru_cache(maxsize=64)
def _square_of_heights(raster: Source, mesh: Mesh, row: int, column: int) -> Array:
    box = slice(row, row + _SIDE), slice(column, column + _SIDE)
    source = grown(covering(raster, mesh.part(box).domain, mesh.crs), 4)
    if 0 in shape_of(overlap(source, raster.mesh.whole)):
        return np.full((_SIDE, _SIDE), math.nan)
    wider = raster.window(grown(source, 1))
    (cubic,) = _warp([wider[1:-1, 1:-1]], raster.mesh.part(source), mesh, box, Resampling.cubic, math.nan)
    # A cubic overshoots, which would put a dam on top of a cliff. Where the bounds lack a neighbour, GDAL
    # has levelled the rim off, and that is left out.
    around = sliding_window_view(wider, (3, 3))
    bounds = [around.min(axis=(2, 3)), around.max(axis=(2, 3))]
    return np.asarray(
        np.clip(cubic, *_warp(bounds, raster.mesh.part(source), mesh, box, Resampling.nearest, math.nan))
    )


def heights(raster: Source, mesh: Mesh, box: Box) -> Array:
    """Return the raster's values at the cell centres in a `box` of `mesh`, by bounded cubic interpolation."""
    return _by_squares(functools.partial(_square_of_heights, raster, mesh), _SIDE, box)
