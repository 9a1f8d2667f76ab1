"""Find a cell to name in a message."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...mesh import blocks
from .flow import Flow


def first_place(flow: Flow, test: Callable[[Array], Array], every: int = 1, offset: int = 0) -> str | None:
    """The first cell, on any rank, whose conserved variables pass `test`. It gets them as [cell, field].

    Of each row, one cell in `every` is looked at; `offset` says which.
    """
    grid, found = flow.grid, []
    for box in blocks(grid.box, 2**14):
        state = grid.view(flow.state, box)
        is_sampled = (sum(np.ogrid[box]) + offset) % every == 0
        if (wet := (state[..., 0] != 0) & is_sampled).any():
            cells = np.argwhere(wet)[test(state[wet])] + [part.start for part in box]
            found += [tuple(cell) for cell in cells[:1].tolist()]
            if found and grid.mesh.dimensions == 1:
                break
    first = min((cell for cells in grid.comm.allgather(found) for cell in cells), default=None)
    return first and grid.mesh.place(grid.mesh.whole, first)
