"""Find the possible release areas of a terrain, in two passes over its tiles.

The first pass finds the connected steep slopes, and a sample of their cells from which `splitting.py` makes
clusters. The second gives each cell to its cluster, and traces the outlines. The ranks take the tiles in
turn.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import rasterio.features
import shapely
from mpi4py import MPI

from ..arrays import Array, Indices
from ..case.case import Case
from ..errors import InputError
from ..mesh import Box, Mesh, blocks
from ..reading.gis.polygons import area_of
from ..solver.ranks.collective import errors_shared, on_root
from .seams import TileParts, joined_parts, parts_of
from .splitting import Clusters, features, sample_step
from .survey import survey

Found = TypeVar("Found")

TILE_CELLS = 512**2
_PICTURE_CELLS = 1200


class Criteria(NamedTuple):
    """What makes an area a release."""

    slopes: tuple[float, ...]  #: These are the least and the largest slope, in degrees.
    min_area: float
    max_area: float


class Releases(NamedTuple):
    """The releases of a terrain, from north to south."""

    shapes: Any
    #: These are the name, the area on the map, the mean slope and altitude, and the aspect from north.
    columns: dict[str, Any]
    relief: Array  #: These are the heights of every `step`-th cell along each axis, for a picture.
    step: int
    terrain_area: float


class _Slopes(NamedTuple):
    """What the first pass finds in a tile."""

    parts: TileParts
    cells: Indices  #: This is the number of cells in each part.
    samples: Array  #: These are the features of some cells.
    sampled_parts: Indices
    relief: Array
    known_cells: int
    steepest: float


class _Pieces(NamedTuple):
    """What the second pass finds in a tile."""

    parts: TileParts
    sums: Array  #: These are the cells, slopes, altitudes and downhill vectors of each part, as [sum, part].
    outlines: dict[int, Any]  #: These are in cells of the whole terrain, by the index of the part.


def _every(step: int, box: Box) -> Box:
    """Return the index into `box` of the cells whose row and column are multiples of `step`."""
    return tuple(slice(-part.start % step, None, step) for part in box)


def _picture_step(mesh: Mesh) -> int:
    return math.ceil(max(mesh.shape) / _PICTURE_CELLS)


def _slopes_in(case: Case, box: Box, criteria: Criteria) -> _Slopes:
    ground = survey(case, box, criteria.slopes)
    numbers, parts = parts_of(box, ground.may_release.astype(int))
    is_sampled = np.zeros(numbers.shape, bool)
    is_sampled[_every(sample_step(case.mesh, criteria.max_area), box)] = True
    is_sampled &= ground.may_release
    has_data = ~np.isnan(ground.z)
    return _Slopes(
        parts,
        np.bincount(numbers.ravel())[1:],
        features(case.mesh, box, ground, is_sampled, criteria.max_area),
        numbers[is_sampled] - 1,
        ground.z[_every(_picture_step(case.mesh), box)].copy(),
        int(has_data.sum()),
        float(ground.slope[has_data].max(initial=0.0)),
    )


def _pieces_in(
    case: Case, box: Box, criteria: Criteria, slope_of_part: Indices, clusters: Clusters
) -> _Pieces:
    ground = survey(case, box, criteria.slopes)
    classes = ground.may_release.astype(int)
    slopes = np.append(-1, slope_of_part)[parts_of(box, classes)[0]]
    if (is_split := ground.may_release & clusters.is_split[slopes]).any():
        points = features(case.mesh, box, ground, is_split, criteria.max_area)
        classes[is_split] = 2 + clusters.nearest(points, slopes[is_split])
    numbers, parts = parts_of(box, classes)
    summed = (None, *(values[ground.may_release] for values in (ground.slope, ground.z, *ground.downhill)))
    sums = np.array([np.bincount(numbers[ground.may_release] - 1, values, parts.number) for values in summed])
    may_count = np.append(False, sums[0] * math.prod(case.mesh.spacing) >= criteria.min_area)
    may_count[np.concatenate([side[0] for side in parts.sides])] = True  # These may go on in the next tile.
    corner = rasterio.Affine.translation(box[1].start, box[0].start)
    traced = rasterio.features.shapes(numbers.astype("i4"), may_count[numbers] & (numbers > 0), 4, corner)
    return _Pieces(
        parts,
        sums.astype(float),
        {int(number) - 1: shapely.geometry.shape(outline) for outline, number in traced},
    )


def _of_all_tiles(comm: MPI.Comm, count: int, work: Callable[[int], Found]) -> list[Found]:
    """Share the tiles out among the ranks, and return on rank 0 what `work` gives for each, in order."""
    with errors_shared(comm):
        own = [work(k) for k in range(comm.rank, count, comm.size)]
    shares = comm.gather(own)
    return [shares[k % comm.size][k // comm.size] for k in range(count)] if shares else []


def _clusters_of(mesh: Mesh, tiles: list[_Slopes], criteria: Criteria) -> tuple[list[Indices], Clusters]:
    """Return the slope that each part of each tile belongs to, and the clusters of the large slopes."""
    if not any(tile.parts.number for tile in tiles):
        low, high = criteria.slopes
        raise InputError(
            f"-slopes: the terrain has no open slope from {low:g} to {high:g} degrees, and its steepest has "
            f"{max(tile.steepest for tile in tiles):.1f}; widen the range, or check the units of -elevation"
        )
    slopes = joined_parts([tile.parts for tile in tiles])
    areas = np.bincount(np.concatenate(slopes), np.concatenate([tile.cells for tile in tiles])) * math.prod(
        mesh.spacing
    )
    sampled = np.concatenate(
        [of_tile[tile.sampled_parts] for of_tile, tile in zip(slopes, tiles, strict=True)]
    )
    return slopes, Clusters(
        np.concatenate([tile.samples for tile in tiles]), sampled, areas, criteria.max_area
    )


def _polygons_of(mesh: Mesh, tiles: list[_Pieces], criteria: Criteria) -> tuple[Any, dict[str, Any]]:
    """Join the pieces of all tiles, and return the polygons that are large enough, with their columns."""
    numbers = joined_parts([tile.parts for tile in tiles])
    sums = np.concatenate([tile.sums for tile in tiles], axis=1)
    cells, slopes, altitudes, east, north = (np.bincount(np.concatenate(numbers), values) for values in sums)
    areas = cells * math.prod(mesh.spacing)
    outlines: dict[int, list[Any]] = {
        int(number): [] for number in np.flatnonzero(areas >= criteria.min_area)
    }
    if not outlines:
        raise InputError(f"-min_area: the largest release has only {areas.max():g} m^2; give less")
    for of_tile, tile in zip(numbers, tiles, strict=True):
        for part, outline in tile.outlines.items():
            outlines.get(of_tile[part], []).append(outline)
    shapes = shapely.simplify([area_of(shapely.GeometryCollection(parts)) for parts in outlines.values()], 0)
    shapes = shapely.transform(shapes, lambda corners: corners * mesh.spacing + mesh.domain[::2])
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    order = np.lexsort([centres[:, 0], -centres[:, 1]])
    kept = np.array(list(outlines))[order]
    return shapes[order], dict(
        name=np.array([f"R{k}" for k in range(1, len(kept) + 1)], object),
        area=areas[kept].round(1),
        slope=(slopes[kept] / cells[kept]).round(1),
        altitude=(altitudes[kept] / cells[kept]).round(1),
        aspect=np.degrees(np.arctan2(east[kept], north[kept])).round(1) % 360,
    )


def find_releases(case: Case, criteria: Criteria, comm: MPI.Comm) -> Releases | None:
    """Return the releases on rank 0, and None on the others. All ranks must call this together."""
    mesh, boxes = case.mesh, list(blocks(case.mesh.whole, TILE_CELLS))
    first = _of_all_tiles(comm, len(boxes), lambda k: _slopes_in(case, boxes[k], criteria))
    slopes, clusters = on_root(comm, lambda: _clusters_of(mesh, first, criteria))
    second = _of_all_tiles(
        comm, len(boxes), lambda k: _pieces_in(case, boxes[k], criteria, slopes[k], clusters)
    )
    with errors_shared(comm):
        if comm.rank == 0:
            shapes, columns = _polygons_of(mesh, second, criteria)
    if comm.rank:
        return None
    across = sum(box[0].start == 0 for box in boxes)
    relief = np.block([[tile.relief for tile in first[k : k + across]] for k in range(0, len(first), across)])
    terrain_area = sum(tile.known_cells for tile in first) * math.prod(mesh.spacing)
    return Releases(shapes, columns, relief, _picture_step(mesh), terrain_area)
