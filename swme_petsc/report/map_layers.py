"""Reduce the maps of a report's runs to what its map to explore can hold.

A large region is kept in coarse cells, each with the worst of the cells that it covers, and in full detail in
tiles around the buildings and gauges. A layer is one flat array: the coarse cells, and then each tile.
"""

import base64
import gzip
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.runs import Run
from ..analysis.zones.hazard_zones import Zones
from ..arrays import Array
from ..mesh import Box, Mesh, blocks, grown, overlap, shape_of, within

# The coarse cells of all layers together number at most this many, and so do the cells of their tiles.
_MOST_VALUES = 9_000_000
_LONGEST_SIDE = 1200
# A tile has the first of these sides that keeps within that number.
_TILE_SIDES = (64, 32, 16, 8)
# A value is kept as a whole multiple of a power of ten, with up to so many steps.
_STEPS = 10_000


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(gzip.compress(values.astype(kind).tobytes(), 6, mtime=0)).decode()


class LayerGrid:
    """The coarse cells that cover a `box` of the mesh, and the tiles that are kept in full detail."""

    def __init__(self, mesh: Mesh, box: Box, detailed: Sequence[Box], layers: int) -> None:
        self.mesh, self.box, self.step = mesh, box, 1
        while max(self.shape) > _LONGEST_SIDE or math.prod(self.shape) * layers > _MOST_VALUES:
            self.step *= 2
        for side in _TILE_SIDES:
            self.side = max(side, self.step)
            tiles = (
                {tile for cells in detailed for tile in self._tiles_at(grown(cells, 2))}
                if self.step > 1
                else set()
            )
            if len(tiles) * self.side**2 * layers <= _MOST_VALUES:
                break
        #  This gives the place of each tile in a layer, by its row and its column among all squares of that
        # size.
        self.tiles = {tile: k for k, tile in enumerate(sorted(tiles))}

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the number of rows and columns of the coarse cells."""
        return tuple(-(-count // self.step) for count in shape_of(self.box))

    def _tiles_at(self, cells: Box) -> list[tuple[int, ...]]:
        own = within(overlap(cells, self.box), self.box)
        if 0 in shape_of(own):
            return []
        return list(
            itertools.product(*(range(part.start // self.side, -(-part.stop // self.side)) for part in own))
        )

    def zeros(self, kind: str) -> np.ndarray:
        """Return an empty layer."""
        return np.zeros(math.prod(self.shape) + len(self.tiles) * self.side**2, kind)

    def _parts(self, layer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coarse, tiles = np.split(layer, [math.prod(self.shape)])
        return coarse.reshape(self.shape), tiles.reshape(-1, self.side, self.side)

    def raise_to(
        self, layer: np.ndarray, cells: Box, values: Array, sources: np.ndarray | None = None, source: int = 0
    ) -> None:
        """Raise a layer to the `values` of these cells, and note `source` in `sources` wherever it rises."""
        own = within(cells, self.box)
        pooled = values
        for axis, part in enumerate(own):
            firsts = np.arange(part.start // self.step * self.step, part.stop, self.step) - part.start
            pooled = np.fmax.reduceat(pooled, firsts.clip(0), axis)
        pieces: list[tuple[int, Any, Array]] = [
            (0, tuple(slice(part.start // self.step, -(-part.stop // self.step)) for part in own), pooled)
        ]
        for tile in (tile for tile in self._tiles_at(cells) if tile in self.tiles):
            square = tuple(slice(k * self.side, (k + 1) * self.side) for k in tile)
            common = overlap(square, own)
            pieces.append((1, (self.tiles[tile], *within(common, square)), values[within(common, own)]))
        for kind, index, new in pieces:
            target = self._parts(layer)[kind][index]
            rises = new.astype(layer.dtype) > target
            target[rises] = new[rises]
            if sources is not None:
                self._parts(sources)[kind][index][rises] = source

    def packed(self, layer: np.ndarray, kind: str) -> str:
        """Return a layer as compressed text, without the coarse cells that lie under a tile."""
        layer, count = layer.copy(), self.side // self.step
        for row, column in self.tiles:
            self._parts(layer)[0][row * count : (row + 1) * count, column * count : (column + 1) * count] = 0
        return _packed(layer, kind)

    def description(self) -> dict[str, Any]:
        """Return what the page's script needs in order to find a cell in a layer."""
        corner = self.mesh.part(self.box).domain[::2]
        return dict(
            corner=corner,
            spacing=self.mesh.spacing,
            shape=self.shape,
            step=self.step,
            side=self.side,
            tiles=list(self.tiles),
        )


def field_layer(
    grid: LayerGrid, runs: Sequence[Run], name: str, factor: float, numbers: dict[int, int]
) -> dict[str, Any]:
    """Return the envelope of a map times `factor`, with the run that governs each cell.

    `numbers` gives for each run's number its place in the page's list of runs.
    """
    values, sources = grid.zeros("f4"), grid.zeros("u4")
    for run in runs:
        for cells in blocks(overlap(run.reach, grid.box), 2**22):
            grid.raise_to(values, cells, factor * run.map(name, cells), sources, numbers[run.number])
    digits = math.floor(math.log10(_STEPS / (float(values.max()) or 1.0)))
    steps = np.round(values.astype(float) * 10.0**digits)
    return dict(
        digits=digits,
        largest=float(values.max()),
        values=grid.packed(steps, "<u2"),
        sources=grid.packed(sources * (steps > 0), "<u4") if len(runs) > 1 else None,
    )


def zones_layer(grid: LayerGrid, zones: Zones) -> dict[str, Any]:
    """Return the levels of the zones."""
    levels = grid.zeros("u2")
    for cells in blocks(overlap(zones.box, grid.box), 2**22):
        grid.raise_to(levels, cells, zones.levels[within(cells, zones.box)])
    return dict(digits=0, values=grid.packed(levels, "<u2"), sources=None)
