"""Measure a dam's earthworks from the terrain alone: the basin behind it, and the volume of its fill.

The monitor of the dams finds each basin once, on one rank. It holds only the cells around that basin.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags
from ...mesh import Box, Mesh, blocks, grown, hull, overlap, shape_of, within
from ..case import Case
from .dams import Dam, NearestCrest

# The fill is summed over cells that divide a side of the dam into about this many, but a cell of the grid
# into no more than this many along each axis.
_CELLS_PER_SIDE, _MOST_PARTS = 16, 8


class Basin(NamedTuple):
    """The hollow behind a dam, filled to the level at which it spills."""

    box: Box
    cells: Flags  #: These cells of the box lie below that level.
    storage: float  #: This is the volume of the hollow, which is 0 if the dam encloses none.


def _is_upstream(dam: Dam, crest: NearestCrest, ground: Array, is_beside: Flags) -> Flags:
    """Return the cells on the side of the pool, which is the higher side or the inside of a ring."""
    if dam.is_ring:
        x, y = np.concatenate(dam.parts)[:, :2].T - dam.parts[0][0, :2, None]
        return np.asarray(crest.is_left == (x[:-1] @ y[1:] > x[1:] @ y[:-1]))
    above_the_foot = (ground - (crest.elevation - crest.height))[is_beside]
    return np.asarray(crest.is_left == (above_the_foot @ np.where(crest.is_left[is_beside], 1, -1) > 0))


def _edge(side: int) -> tuple[slice | int, ...]:
    """Return the index of the outermost cells on one side, from 0 to 3, of an array over a box."""
    return (slice(None), -(side % 2)) if side < 2 else (-(side % 2), slice(None))


def _pool_depths(case: Case, dam: Dam, box: Box) -> tuple[Array, bool]:
    """Return the depths of the full basin in a box, and whether it reaches a side beyond which it goes on.

    The pool spills over the crest, round the dam's ends, and at an open boundary or a gap in the terrain. It
    is found by morphological reconstruction (Vincent 1993), which fills each hollow up to its outlet.
    """
    from scipy import ndimage
    from skimage.morphology import reconstruction

    ground, bare, crest = (
        case.ground_height(box),
        case.bare_ground_height(box),
        dam.nearest_crest(case.mesh, box),
    )
    has_data, is_on_dam = np.isfinite(ground), dam.surface(bare, case.mesh, box) > bare
    is_beside = (
        has_data & ndimage.binary_dilation(is_on_dam) & ~crest.is_touched & np.isfinite(crest.distance)
    )
    is_upstream = _is_upstream(dam, crest, bare, is_beside)
    is_outlet = (crest.is_touched & is_on_dam) | (is_beside & ~is_upstream) | ~has_data
    is_cut_off = np.zeros(ground.shape, bool)
    for side, kind in enumerate(case.boundaries.values()):
        part, count = box[-1 - side // 2], case.mesh.shape[-1 - side // 2]
        if (part.stop < count) if side % 2 else (part.start > 0):
            is_cut_off[_edge(side)] = True
        elif kind not in ("wall", "inflow"):
            is_outlet[_edge(side)] = True
    ground = np.where(has_data, ground, np.nanmin(ground))
    faces = ndimage.generate_binary_structure(2, 1)
    depths = reconstruction(np.where(is_outlet, ground, ground.max()), ground, "erosion", faces) - ground
    pools = ndimage.label(depths > 0)[0]
    is_held = np.isin(pools, pools[is_on_dam & is_upstream]) & (depths > 0)
    return np.where(is_held, depths, 0.0), bool((is_held & is_cut_off).any())


def basin_of(case: Case, dam: Dam) -> Basin:
    """Return the basin behind one of the case's dams."""
    mesh, box = case.mesh, dam.box_on(case.mesh)
    depths, goes_on = _pool_depths(case, dam, box) if dam.height else (np.zeros(shape_of(box)), False)
    while goes_on:
        box = overlap(grown(box, max(shape_of(box)) // 2), mesh.whole)
        depths, goes_on = _pool_depths(case, dam, box)
    pool = hull(box, depths > 0) or tuple(slice(part.start, part.start) for part in box)
    return Basin(pool, depths[within(pool, box)] > 0, float(depths.sum() * math.prod(mesh.spacing)))


def fill_of(case: Case, dam: Dam) -> float:
    """Return the volume of a dam's embankment as it would be built, so without the widening for the grid."""
    from scipy import ndimage

    if not dam.height:
        return 0.0
    mesh = case.mesh
    parts = min(math.ceil(_CELLS_PER_SIDE * max(mesh.spacing) / dam.side), _MOST_PARTS)
    fine, total = Mesh(tuple(parts * count for count in mesh.shape), mesh.domain), 0.0
    for box in blocks(dam.box_on(mesh), 2**18 // parts**2):
        wider, fine_box = (
            overlap(grown(box, 1), mesh.whole),
            tuple(slice(parts * part.start, parts * part.stop) for part in box),
        )
        places = [
            (np.arange(part.start, part.stop) + 0.5) / parts - 0.5 - outer.start
            for part, outer in zip(fine_box, wider, strict=True)
        ]
        ground = ndimage.map_coordinates(
            case.bare_ground_height(wider), np.meshgrid(*places, indexing="ij"), order=1, mode="nearest"
        )
        total += np.nansum(dam.surface(ground, fine, fine_box) - ground)
    return float(total * math.prod(fine.spacing))
