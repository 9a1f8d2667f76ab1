"""Compare the area that a flow reached with that of other results, rasters and outlines.

The command `compare` uses this module, and so does a calibration against an observed outline.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags
from ..errors import InputError
from ..io.result import Result
from ..mesh import Box, Mesh, blocks
from ..reading import resampling
from ..reading.gis.crs import coincide, transformation
from ..reading.gis.derived_rasters import read_raster
from ..reading.gis.description import Request
from ..reading.gis.features import Features
from ..reading.gis.formats import POLYGONS, RASTERS, map_format
from ..reading.gis.polygons import Polygons
from .quantities import Quantity, require_two_dimensions


@dataclass(frozen=True)
class Figures:
    """The numbers that `compare` prints for one reached area."""

    area: float  #: This is the area as it is seen on the map.
    overlap: float  #: This is the intersection over the union with the area of the first result.
    runout: float  #: This is the largest horizontal distance from the centre of the first result's release.


class Reach(NamedTuple):
    """The area that a flow reached, as a flag for each cell of a mesh."""

    cells: Flags
    share_outside: float  #: This share of the area lies beyond the mesh.


def _share_outside(own: Mesh, peaks: Callable[[Box], Array], mesh: Mesh, depth: float) -> float:
    """Return the share of the cells of `own` with `peaks` above `depth` that lie outside `mesh`."""
    (x0, x1, y0, y1), outside, total = mesh.domain, 0, 0
    is_converted = not coincide(own.crs, mesh.crs, own.domain)
    for box in blocks(own.whole, 2**20):
        rows, columns = np.nonzero(peaks(box) > depth)
        x, y = own.along(0, box[1])[columns], own.along(1, box[0])[rows]
        if is_converted:
            x, y = transformation(own.crs, mesh.crs)(x, y)
        outside, total = outside + int(((x < x0) | (x > x1) | (y < y0) | (y > y1)).sum()), total + len(x)
    return outside / max(total, 1)


def _of_result(other: Result, mesh: Mesh, depth: float, field: str) -> Reach:
    require_two_dimensions(other, "compare")
    if not coincide(other.mesh.crs, mesh.crs, mesh.domain):
        raise InputError(
            f"{other.path} is in another coordinate system; export its {field} as a GeoTIFF, and name that"
        )
    peak = np.nan_to_num(Quantity(other, field)(-1, other.mesh.whole))
    outside = _share_outside(other.mesh, peak.__getitem__, mesh, depth)
    if (other.mesh.shape, other.mesh.domain) == (mesh.shape, mesh.domain):
        return Reach(peak > depth, outside)
    for axis in range(2):
        edges = mesh.along(axis, slice(0, mesh.shape[-1 - axis] + 1), 0)
        edges = (edges - other.mesh.domain[2 * axis]) / other.mesh.spacing[axis]
        before, after = max(-math.floor(edges[0]), 0), max(math.ceil(edges[-1]) - peak.shape[-1 - axis], 0)
        padded = np.pad(peak, [(before, after) if k == 1 - axis else (0, 0) for k in range(2)])
        peak = resampling.averaged(padded, -before, edges, -1 - axis)
    return Reach(peak > depth, outside)


def reached(path: Path, mesh: Mesh, depth: float, field: str = "max_h") -> Reach:
    """Return the cells where a raster or a result's `field` exceeds `depth`, or that polygons cover."""
    form = map_format(path)
    if form in RASTERS:
        raster = read_raster([path], Request())
        outside = _share_outside(raster.mesh, raster.window, mesh, depth)
        return Reach(raster.sample(mesh, mesh.whole, 0.0) > depth, outside)
    if form in POLYGONS:
        features = Features.read(path, Request())
        outline = Polygons.of(replace(features, shapes=features.shapes_on(mesh)), 1.0)
        return Reach(outline.sample(mesh, mesh.whole, 0.0) >= 0.5, 1 - outline.share_within(mesh.domain))
    return _of_result(Result(path), mesh, depth, field)


def figures(result: Result, own: Flags, other: Flags) -> Figures:
    """Return the area and the runout of the cells `other`, and their overlap with the cells `own`.

    Both are flags on the mesh of `result`, from whose release the runout is measured.
    """
    facts, cosine = result.attributes, math.cos(math.radians(result.attributes["slope"]))
    rows, columns = np.nonzero(other)
    distances = np.hypot(
        (result.x[columns] - facts["release_x"]) * cosine, result.y[rows] - facts["release_y"]
    )
    return Figures(
        len(rows) * math.prod(result.mesh.spacing) * cosine,
        float((own & other).sum() / max((own | other).sum(), 1)),
        float(distances.max()) if len(rows) else math.nan,
    )
