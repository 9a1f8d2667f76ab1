"""Describe a regular grid of cells in one or two dimensions, and rectangular boxes of its cells.

The readers, the solver, the result files and the analysis all address cells by boxes. A box is a tuple of
slices, so it can index an array directly.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices

#: A box has a slice of cells for each dimension of an array, in the order (x,) or (y, x). Axes are numbered
#: the other way round, so the slice of axis 0, which is x, is box[-1].
Box = tuple[slice, ...]

#: This many cells are handled at a time wherever NumPy makes temporary arrays, which limits their memory.
PIECE = 2**16


def pieces(start: int, stop: int, size: int = PIECE) -> Iterator[slice]:
    """Split the range from `start` to `stop` into consecutive slices of at most `size` items."""
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def blocks(box: Box, cells: int = PIECE) -> Iterator[Box]:
    """Split a box into squares of about `cells` cells each, or into intervals in one dimension."""
    side = max(round(cells ** (1 / len(box))), 1)
    return itertools.product(*(pieces(part.start, part.stop, side) for part in box))


def shape_of(box: Box) -> tuple[int, ...]:
    """Return the number of cells along each dimension of a box. An empty box has a 0 among them."""
    return tuple(max(part.stop - part.start, 0) for part in box)


def grown(box: Box, cells: int) -> Box:
    """Return the box widened by `cells` cells on every side. It may then reach beyond the mesh."""
    return tuple(slice(part.start - cells, part.stop + cells) for part in box)


def shifted(box: Box, axis: int, cells: int) -> Box:
    """Return the box moved by `cells` cells along `axis`, which is 0 for x and 1 for y."""
    moved = list(box)
    moved[-1 - axis] = slice(box[-1 - axis].start + cells, box[-1 - axis].stop + cells)
    return tuple(moved)


def overlap(first: Box, second: Box) -> Box:
    """Return the box of the cells that lie in both boxes. It is empty if they do not meet."""
    starts = [max(a.start, b.start) for a, b in zip(first, second, strict=True)]
    return tuple(slice(k, max(k, min(a.stop, b.stop))) for k, a, b in zip(starts, first, second, strict=True))


def within(box: Box, outer: Box) -> Box:
    """Return `box` counted from the first cell of `outer`, so that it indexes an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def joined(boxes: Sequence[Box]) -> Box:
    """Return the smallest box that holds all of these boxes."""
    return tuple(
        slice(min(a.start for a in parts), max(a.stop for a in parts)) for parts in zip(*boxes, strict=True)
    )


def outside(box: Box, hole: Box) -> list[Box]:
    """Return boxes that together cover the cells of `box` which do not lie in `hole`."""
    found, rest = [], box
    if 0 in shape_of(hole := overlap(box, hole)):
        return [box]
    for k, (whole, part) in enumerate(zip(box, hole, strict=True)):
        for side in (slice(whole.start, part.start), slice(part.stop, whole.stop)):
            found.append((*rest[:k], side, *rest[k + 1 :]))
        rest = (*rest[:k], part, *rest[k + 1 :])
    return [part for part in found if 0 not in shape_of(part)]


def hull(box: Box, chosen: np.ndarray) -> Box | None:
    """Return the smallest box around the chosen cells, or None if no cell is chosen.

    `chosen` is a Boolean array with an entry for each cell of `box`.
    """
    if not chosen.any():
        return None
    found = [
        np.flatnonzero(np.moveaxis(chosen, k, 0).reshape(n, -1).any(axis=1))
        for k, n in enumerate(chosen.shape)
    ]
    return tuple(
        slice(a.start + int(k[0]), a.start + int(k[-1]) + 1) for a, k in zip(box, found, strict=True)
    )


def sampled(values: Callable[[Box], Array], box: Box, worst: np.ufunc | None = None) -> Array:
    """Return a map at the cells of a box with steps, from a function that takes only a box without them.

    The map is made block by block, so a large box takes no more memory than its sample. With a function
    such as np.fmax as `worst`, each value is the worst of the cells up to the next, so that no peak is lost.
    """
    steps = [part.step or 1 for part in box]
    result = np.empty(
        [len(range(part.start, part.stop, step)) for part, step in zip(box, steps, strict=True)]
    )
    for block in blocks(tuple(slice(0, count) for count in result.shape), 16 * PIECE // math.prod(steps)):
        cells = tuple(
            slice(part.start + own.start * step, min(part.start + own.stop * step, part.stop))
            for part, own, step in zip(box, block, steps, strict=True)
        )
        found = values(cells)
        for axis, step in enumerate(steps):
            firsts = np.arange(0, found.shape[axis], step)
            found = worst.reduceat(found, firsts, axis) if worst else found.take(firsts, axis)
        result[block] = found
    return result


def take_cells(sample: Callable[[Box], Array], indices: list[Indices]) -> Array:
    """Return the values of `sample` at the rows and columns that `indices` lists.

    The result equals sample(whole mesh)[..., rows, columns], but only the boxes with those cells are sampled.
    """
    cells = [np.unique(line) for line in indices]
    runs = [
        [slice(run[0], run[-1] + 1) for run in np.split(line, np.flatnonzero(np.diff(line) > 1) + 1)]
        for line in cells
    ]
    parts = [
        np.concatenate([sample((*row, run)) for run in runs[-1]], -1) for row in itertools.product(*runs[:-1])
    ]
    values = np.concatenate(parts, -len(indices)) if len(parts) > 1 else parts[0]
    for dimension, (line, wanted) in enumerate(zip(cells, indices, strict=True), -len(indices)):
        values = (
            values if np.array_equal(line, wanted) else values.take(np.searchsorted(line, wanted), dimension)
        )
    return values


@dataclass(frozen=True)
class Mesh:
    """A regular grid of equal cells, with the extent and the coordinate system that place it on a map.

    `shape` counts the cells in the order of an array's dimensions, which is (x,) or (y, x).
    """

    shape: tuple[int, ...]
    domain: tuple[float, ...]  #: The outer edges are x0, x1 and, in two dimensions, y0, y1.
    #: The coordinate reference system is given as well-known text (WKT), and is empty if it is unknown.
    crs: str = ""

    @property
    def dimensions(self) -> int:
        """Return the number of horizontal dimensions, which is 1 or 2."""
        return len(self.shape)

    @property
    def cells(self) -> int:
        """Return the total number of cells."""
        return math.prod(self.shape)

    @property
    def whole(self) -> Box:
        """Return the box that holds all cells."""
        return tuple(slice(0, count) for count in self.shape)

    @property
    def spacing(self) -> tuple[float, float]:
        """Return the cell sizes dx and dy. A mesh in one dimension is a strip of unit width, so dy is 1."""
        sizes = [(self.domain[2 * k + 1] - self.domain[2 * k]) / n for k, n in enumerate(self.shape[::-1])]
        return sizes[0], (*sizes, 1.0)[1]

    def along(self, axis: int, cells: slice, offset: float = 0.5) -> Array:
        """Return the coordinates of the cell centres along `axis`, or with `offset` 0 of the lower edges."""
        return self.domain[2 * axis] + (np.arange(cells.start, cells.stop) + offset) * self.spacing[axis]

    def part(self, box: Box) -> "Mesh":
        """Return the cells of `box` as a mesh of their own."""
        ends = [
            self.domain[2 * axis] + cell * self.spacing[axis]
            for axis, cells in enumerate(box[::-1])
            for cell in (cells.start, cells.stop)
        ]
        return Mesh(shape_of(box), tuple(ends), self.crs)

    def covering(self, domain: tuple[float, ...], slack: float = 1e-6) -> Box:
        """Return the box of the cells that `domain` reaches into by more than `slack` of a cell's size.

        The box is not clipped, so it may reach beyond the mesh.
        """
        ends = [(end - self.domain[k & 2]) / self.spacing[k // 2] for k, end in enumerate(domain)]
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return tuple(slice(math.floor(low + slack), math.ceil(high - slack)) for low, high in pairs)[::-1]

    def centres(self, box: Box) -> dict[str, Array]:
        """Return the cell centres' coordinates under the keys x and y, as arrays that broadcast to `box`."""
        x = {"x": self.along(0, box[-1])}
        return x | {"y": self.along(1, box[0])[:, None]} if self.dimensions == 2 else x

    def around(self, points: Array) -> tuple[tuple[Indices, Indices], Array]:
        """Return the rows and columns of the four cell centres around each point, and their bilinear weights.

        `points` is an array [point, axis] in two dimensions. Each of the three results is indexed [corner,
        point].
        """
        places = (points - self.domain[::2]) / self.spacing - 0.5
        corners = np.floor(places) + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
        cells = np.clip(corners, 0, np.array(self.shape[::-1]) - 1).astype(int)
        return (cells[..., 1], cells[..., 0]), (1 - abs(corners - places)).prod(axis=-1)

    def place(self, box: Box, index: tuple[int, ...] | np.ndarray) -> str:
        """Return text such as "x = 12.5, y = 40" for a message. `index` locates the cell within `box`."""
        cells = [slice(part.start + k, part.start + k + 1) for part, k in zip(box, index, strict=True)]
        digits = 6 if max(map(abs, self.domain)) < 1e5 else 9
        return ", ".join(
            f"{name} = {at.item():.{digits}g}" for name, at in self.centres(tuple(cells)).items()
        )
