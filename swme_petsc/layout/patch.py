"""Describe where a rank's cells lie in its arrays.

An array holds row after row, ghost rows included. A row holds padding, ghost cells, the rank's own cells,
ghost cells and padding again. Lanes that hang over the end of a row compute values that nobody reads.
`solver/ranks/grid.py` makes each rank's `Patch`, and the kernels index with it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled.lanes import LINE

#: A rank holds this many layers of ghost cells beyond each side.
GHOSTS = 3


def aligned_zeros(*shape: int) -> Array:
    """Return an array of zeros that starts on a cache line, so that an aligned pack never straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LINE)
    skip = -memory.ctypes.data // 8 % LINE
    return memory[skip : skip + size].reshape(shape)


class Patch(NamedTuple):
    """A patch is the rectangle of cells that a rank owns.

    The cell in a given row and column has the index first + row * pitch + column.
    """

    columns: int
    rows: int
    pitch: int  #: This is the length of a row in the arrays, with its ghost cells and padding.
    first: int  #: This is the index of the rank's first own cell.

    @staticmethod
    def of(shape: tuple[int, ...]) -> "Patch":
        """Return the patch for cells of the shape (columns,) or (rows, columns)."""
        pitch = LINE * (-(-shape[-1] // LINE) + 3)
        rows, ghost_rows = (shape[0], GHOSTS) if len(shape) == 2 else (1, 0)
        return Patch(shape[-1], rows, pitch, ghost_rows * pitch + LINE)

    @property
    def ghost_rows(self) -> int:
        """Return the number of ghost rows on each side, which is 0 in one dimension."""
        return self.first // self.pitch

    @property
    def size(self) -> int:
        """Return the length of an array, with a spare pack into which the last one may look ahead."""
        return (self.rows + 2 * self.ghost_rows) * self.pitch + LINE

    def zeros(self, *columns: int) -> Array:
        """Return an aligned array of zeros with the shape (size, *columns)."""
        return aligned_zeros(self.size, *columns)

    def view(self, array: Array, box: tuple[slice, ...]) -> Array:
        """Return a view of the cells in `box`, whose slices count from the rank's first own cell.

        The box may reach into the ghost cells.
        """
        rows = array[: self.size - LINE].reshape(-1, self.pitch, *array.shape[1:])
        columns = slice(box[-1].start + LINE, box[-1].stop + LINE)
        return rows[slice(box[0].start + GHOSTS, box[0].stop + GHOSTS) if len(box) == 2 else 0, columns]

    def place(self, cell: int) -> tuple[int, int]:
        """Return the row and column of the cell with the index `cell`."""
        return cell // self.pitch - self.ghost_rows, cell % self.pitch - LINE
