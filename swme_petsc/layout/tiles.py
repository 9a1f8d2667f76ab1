"""How a rank's arrays are laid out, and walked in tiles that fit the cache.

Cell arrays hold padding, GHOSTS ghost cells, the rank's own cells from index FIRST, ghost cells
and padding again. Lanes that hang over the end of the cells compute rubbish that nobody reads.
A tile's rows hold cell `first` at position MARGIN; face p lies between positions p and p + 1.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..compiled.lanes import WIDTH
from ..compiled.specialise import inlined
from ..compiled.storage import ROW_LENGTH, prefetch_cells
from ..physics.basis import Array
from ..physics.models import Model

GHOSTS = 3
FIRST = WIDTH
MARGIN = WIDTH // 2
TILE = ROW_LENGTH - 2 * MARGIN
# A state up to this size stays in the cache, and fetching ahead would only cost time.
_CACHED_VALUES = 2**17

Flags: TypeAlias = NDArray[np.bool_]


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that a pack never straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data // 8 % WIDTH
    return memory[skip : skip + size].reshape(shape)


def cell_array(cells: int, *columns: int) -> Array:
    return aligned_zeros(FIRST + cells + 3 * WIDTH, *columns)


def tile_count(cells: int) -> int:
    return -(-cells // TILE)


@inlined
def tile_span(tile: int, cells: int, reach: int) -> tuple[int, int]:
    """A tile's first cell and its length, when the tiles also cover `reach` ghosts at each end."""
    remaining = cells - tile * TILE
    return FIRST + tile * TILE - reach, TILE if remaining > TILE else remaining + 2 * reach


@inlined
def fetch_ahead(model: Model, state: Array, following: Array, rise: Array, cell: int) -> None:
    """While a tile computes, let memory deliver what it will write and what the next one will read."""
    if state.size > _CACHED_VALUES:
        prefetch_cells(state, cell + ROW_LENGTH, model.fields)
        prefetch_cells(following, cell, model.fields)
        prefetch_cells(rise, cell + ROW_LENGTH, 1)


@inlined
def _all_dry(state: Array, start: int, stop: int, depth: float, level: bool, h_min: float) -> bool:
    for cell in range(start, stop):
        if not state[cell, 0] <= h_min or (level and state[cell, 0] != depth):
            return False
    return True


@inlined
def mark_idle_tiles(
    state: Array, following: Array, idle: Flags, cells: int, h_min: float, level: bool
) -> int:
    """Flag the tiles that the next step cannot change, and count the others.

    A tile is idle if it and its surroundings are dry, and `level` too for a scheme that smooths
    dry cells. It is copied to `following` once, and from then on only its edges are looked at.
    """
    busy = 0
    for tile in range(len(idle)):
        first, length = tile_span(tile, cells, 0)
        stop, depth = first + length, state[first, 0]
        quiet = _all_dry(state, first - GHOSTS, first, depth, level, h_min)
        quiet = quiet and _all_dry(state, stop, stop + GHOSTS, depth, level, h_min)
        if quiet and not idle[tile]:
            quiet = _all_dry(state, first, stop, depth, level, h_min)
            for cell in range(first, stop if quiet else first):
                for field in range(state.shape[1]):
                    following[cell, field] = state[cell, field]
        idle[tile] = quiet
        busy += not quiet
    return busy
