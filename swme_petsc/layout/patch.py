"""Where a rank's cells lie in its arrays.

An array holds row after row, ghost rows included. A row holds padding, ghost cells, the rank's own
cells, ghost cells and padding again. Lanes that hang over its end compute rubbish that nobody reads.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled.lanes import LINE

GHOSTS = 3


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that a pack never straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LINE)
    skip = -memory.ctypes.data // 8 % LINE
    return memory[skip : skip + size].reshape(shape)


class Patch(NamedTuple):
    """The cell in a row and column of the rank's own is at first + row * pitch + column."""

    columns: int
    rows: int
    pitch: int
    first: int

    @staticmethod
    def of(shape: tuple[int, ...]) -> "Patch":
        pitch = LINE * (-(-shape[-1] // LINE) + 3)
        rows, ghost_rows = (shape[0], GHOSTS) if len(shape) == 2 else (1, 0)
        return Patch(shape[-1], rows, pitch, ghost_rows * pitch + LINE)

    @property
    def ghost_rows(self) -> int:
        return self.first // self.pitch

    @property
    def size(self) -> int:
        """With a spare pack, into which the last one may look ahead."""
        return (self.rows + 2 * self.ghost_rows) * self.pitch + LINE

    def zeros(self, *columns: int) -> Array:
        return aligned_zeros(self.size, *columns)

    def view(self, array: Array, box: tuple[slice, ...]) -> Array:
        """The cells of `box`, counted from the rank's first; it may reach into the ghosts."""
        rows = array[: self.size - LINE].reshape(-1, self.pitch, *array.shape[1:])
        columns = slice(box[-1].start + LINE, box[-1].stop + LINE)
        return rows[slice(box[0].start + GHOSTS, box[0].stop + GHOSTS) if len(box) == 2 else 0, columns]

    def place(self, cell: int) -> tuple[int, int]:
        """The row and column of an index."""
        return cell // self.pitch - self.ghost_rows, cell % self.pitch - LINE
