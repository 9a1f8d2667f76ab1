"""Join the connected parts that were found in each tile across the seams between tiles, for `finder.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from skimage import measure

from ..arrays import Indices
from ..mesh import Box


class TileParts(NamedTuple):
    """The parts of a tile, in each of which cells of one class share faces. They are numbered from 1."""

    box: Box
    number: int  #: This many parts lie in the tile.
    #: These hold the part and the class of each cell on the south, north, west and east side, as [2, cell].
    sides: tuple[Indices, ...]


def parts_of(box: Box, classes: Indices) -> tuple[Indices, TileParts]:
    """Return the number of each cell's part, which is 0 in the class 0, and the record of the parts."""
    parts, count = measure.label(classes, connectivity=1, return_num=True)
    sides = (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1])
    return parts, TileParts(box, count, tuple(np.array([parts[side], classes[side]]) for side in sides))


def joined_parts(tiles: Sequence[TileParts]) -> list[Indices]:
    """Return for each tile an array that gives each of its parts its number, from 0, in the whole terrain.

    The entry k of an array belongs to the part k + 1.
    """
    firsts = np.cumsum([0, *(tile.number for tile in tiles)])
    by_corner = {(tile.box[0].start, tile.box[1].start): k for k, tile in enumerate(tiles)}
    pairs = [np.zeros((2, 0), int)]
    for k, tile in enumerate(tiles):
        rows, columns = tile.box
        for corner, side in (((rows.stop, columns.start), 1), ((rows.start, columns.stop), 3)):
            if (other := by_corner.get(corner)) is not None:
                (own, own_class), (theirs, their_class) = tile.sides[side], tiles[other].sides[side - 1]
                meet = (own > 0) & (own_class == their_class)
                pairs.append(np.array([firsts[k] + own[meet], firsts[other] + theirs[meet]]) - 1)
    ends = np.concatenate(pairs, axis=1)
    links = sparse.coo_matrix((np.ones(ends.shape[1]), tuple(ends)), shape=(firsts[-1],) * 2)
    return np.split(sparse.csgraph.connected_components(links, directed=False)[1], firsts[1:-1])
