"""Let the members of a study share what they have in common, such as their terrain.

A study makes one `Cache`, and hands it to `build_case` for each member. A single run gets one of its own, as
a file may change between two runs.
"""

import collections
import itertools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..mesh import Box, overlap, shape_of, within

Value = TypeVar("Value")

# A tile of the ground has this many cells along each side, and all tiles together take at most so many bytes.
_TILE_SIDE, _TILE_BYTES = 128, 80_000_000


class Cache:
    """What the last member of a study used, and what the present one has used so far.

    Only with `keeps_ground` does it hold the tiles of the ground that were last in use.
    """

    def __init__(self, keeps_ground: bool = False) -> None:
        self.keeps_ground = keeps_ground
        self._last: dict[Hashable, Any] = {}
        self._present: dict[Hashable, Any] = {}
        self._tiles: collections.OrderedDict[Hashable, Array] = collections.OrderedDict()
        self._tile_bytes = 0
        #: These small values, such as checksums, are kept for all members. One rank may send them to others.
        self.facts: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.keeps_ground,)  # A case that is sent to another rank leaves the contents behind.

    def next_member(self) -> None:
        """Forget all that the present member has not used, apart from the facts."""
        self._last, self._present = self._present, {}

    def clear(self) -> None:
        """Have the next member read all of its files again."""
        self._last, self._present, self.facts = {}, {}, {}
        self._tiles.clear()
        self._tile_bytes = 0

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return compute(), or what that gave for the same key. Callers must not change the value."""
        if key not in self._present:
            self._present[key] = self._last[key] if key in self._last else compute()
        value: Value = self._present[key]
        return value

    def fact(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Do what `get` does, for a small value that is kept however many members have not used it."""
        if key not in self.facts:
            self.facts[key] = compute()
        value: Value = self.facts[key]
        return value

    def _tile(self, key: Hashable, tile: Box, compute: Callable[[Box], Array]) -> Array:
        key = key, *(part.start for part in tile)
        if key not in self._tiles:
            self._tiles[key] = np.array(compute(tile))
            self._tile_bytes += self._tiles[key].nbytes
            while self._tile_bytes > _TILE_BYTES:
                self._tile_bytes -= self._tiles.popitem(last=False)[1].nbytes
        self._tiles.move_to_end(key)
        return self._tiles[key]

    def tiled(self, key: Hashable, box: Box, compute: Callable[[Box], Array]) -> Array:
        """Return compute(box), an array [..., cells], from tiles that are kept for later members."""
        if 0 in shape_of(box):
            return compute(box)
        starts = (range(part.start // _TILE_SIDE * _TILE_SIDE, part.stop, _TILE_SIDE) for part in box)
        result = None
        for corner in itertools.product(*starts):
            tile = tuple(slice(start, start + _TILE_SIDE) for start in corner)
            values, common = self._tile(key, tile, compute), overlap(box, tile)
            if result is None:
                result = np.empty((*values.shape[: -len(box)], *shape_of(box)))
            result[(..., *within(common, box))] = values[(..., *within(common, tile))]
        assert result is not None
        return result
