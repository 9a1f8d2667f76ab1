"""A regular grid of cells in one or two dimensions, and boxes of its cells."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array

#: Cells in the order of an array's dimensions: (x,) or (y, x). So axis 0, x, is box[-1].
Box = tuple[slice, ...]

#: Cells handled at a time wherever NumPy makes temporary arrays.
PIECE = 2**16


def pieces(start: int, stop: int, size: int = PIECE) -> Iterator[slice]:
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def blocks(box: Box, cells: int = PIECE) -> Iterator[Box]:
    """Squares of so many cells, or pieces in one dimension."""
    side = max(round(cells ** (1 / len(box))), 1)
    return itertools.product(*(pieces(part.start, part.stop, side) for part in box))


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(max(part.stop - part.start, 0) for part in box)


def grown(box: Box, cells: int) -> Box:
    return tuple(slice(part.start - cells, part.stop + cells) for part in box)


def shifted(box: Box, axis: int, cells: int) -> Box:
    """Return the box that lies so many cells further along `axis`."""
    moved = list(box)
    moved[-1 - axis] = slice(box[-1 - axis].start + cells, box[-1 - axis].stop + cells)
    return tuple(moved)


def overlap(first: Box, second: Box) -> Box:
    starts = [max(a.start, b.start) for a, b in zip(first, second, strict=True)]
    return tuple(slice(k, max(k, min(a.stop, b.stop))) for k, a, b in zip(starts, first, second, strict=True))


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the first cell of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def hull(box: Box, chosen: np.ndarray) -> Box | None:
    """The smallest box around the chosen cells of `box`."""
    if not chosen.any():
        return None
    found = [
        np.flatnonzero(np.moveaxis(chosen, k, 0).reshape(n, -1).any(axis=1))
        for k, n in enumerate(chosen.shape)
    ]
    return tuple(
        slice(a.start + int(k[0]), a.start + int(k[-1]) + 1) for a, k in zip(box, found, strict=True)
    )


@dataclass(frozen=True)
class Mesh:
    shape: tuple[int, ...]
    domain: tuple[float, ...]  #: x0, x1 and, in two dimensions, y0, y1
    crs: str = ""  #: as WKT

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def whole(self) -> Box:
        return tuple(slice(0, count) for count in self.shape)

    @property
    def spacing(self) -> tuple[float, float]:
        """dx and dy. One dimension stands for a strip of unit width."""
        sizes = [(self.domain[2 * k + 1] - self.domain[2 * k]) / n for k, n in enumerate(self.shape[::-1])]
        return sizes[0], (*sizes, 1.0)[1]

    def along(self, axis: int, cells: slice, offset: float = 0.5) -> Array:
        """The coordinates of the centres, or with `offset` 0 of the lower edges."""
        return self.domain[2 * axis] + (np.arange(cells.start, cells.stop) + offset) * self.spacing[axis]

    def part(self, box: Box) -> "Mesh":
        """The cells of `box`, as a mesh of their own."""
        ends = [
            self.domain[2 * axis] + cell * self.spacing[axis]
            for axis, cells in enumerate(box[::-1])
            for cell in (cells.start, cells.stop)
        ]
        return Mesh(shape_of(box), tuple(ends), self.crs)

    def covering(self, domain: tuple[float, ...], slack: float = 1e-6) -> Box:
        """The cells that a domain reaches into by over `slack` of a cell. They may lie beyond the mesh."""
        ends = [(end - self.domain[k & 2]) / self.spacing[k // 2] for k, end in enumerate(domain)]
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return tuple(slice(math.floor(low + slack), math.ceil(high - slack)) for low, high in pairs)[::-1]

    def centres(self, box: Box) -> dict[str, Array]:
        """x and y, as arrays that broadcast to the box."""
        x = {"x": self.along(0, box[-1])}
        return x | {"y": self.along(1, box[0])[:, None]} if self.dimensions == 2 else x

    def place(self, box: Box, index: tuple[int, ...] | np.ndarray) -> str:
        """Of the cell with this index in `box`, for a message."""
        cells = [slice(part.start + k, part.start + k + 1) for part, k in zip(box, index, strict=True)]
        digits = 6 if max(map(abs, self.domain)) < 1e5 else 9
        return ", ".join(
            f"{name} = {at.item():.{digits}g}" for name, at in self.centres(tuple(cells)).items()
        )
