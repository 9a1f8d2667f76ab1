"""Fill the ghost cells of the tracers' arrays, between ranks and beyond the boundaries.

`tracers/process.py` and `feedback.py` make a `Ghosts` whenever the ranks have shared the cells out.
"""

import functools

import numpy as np

from ..arrays import Array, Indices
from ..mesh import grown
from ..solver.run.flow import Flow
from ..transport.boundaries import edge_of


class Ghosts:
    """The ghost cells of a rank, up to `reach` cells beyond its own.

    Beyond a wall they mirror the cells inside, and beyond any other boundary they repeat the last cell.
    """

    def __init__(self, flow: Flow, reach: int) -> None:
        self._grid, case, patch = flow.grid, flow.case, flow.patch
        self._kinds = list(case.boundaries.values())
        box, lines, copied = grown(flow.grid.box, reach), [], []
        for axis, part in enumerate(box[::-1]):
            cells = np.arange(part.start, part.stop)
            sources = cells if case.is_periodic(axis) else case.cells_copied_to(axis, cells)
            first, stride = flow.grid.box[-1 - axis].start, patch.pitch if axis else 1
            lines.append((cells - first) * stride)
            copied.append((sources - first) * stride)
        # The index of a cell is the sum of its offsets along the axes.
        targets = patch.first + np.ravel(functools.reduce(np.add.outer, lines))
        sources = patch.first + np.ravel(functools.reduce(np.add.outer, copied))
        is_copy = targets != sources
        self._targets, self._sources = targets[is_copy], sources[is_copy]

    def fill(self, array: Array) -> None:
        """Fill the ghost cells of an array [cell, ...]. All ranks must call this together."""
        if self._grid.exchanges:
            self._grid.exchange_ghosts(array)
        array[self._targets] = array[self._sources]

    def at_boundaries(self, *kinds: str) -> list[tuple[int, Indices, Indices]]:
        """Return each side with one of these kinds of boundary, its cells, and the ghosts next to them."""
        found = []
        for side, kind in enumerate(self._kinds):
            if kind in kinds and self._grid.touches(side):
                first, outward, onward, count = edge_of(self._grid.patch, side)
                cells = first + onward * np.arange(count)
                found.append((side, cells, cells + outward))
        return found
